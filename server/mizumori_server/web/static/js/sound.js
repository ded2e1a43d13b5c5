// The optional chime: it repeats while an alert waits to be acknowledged, or while the server is lost.
const REPEAT_MS = 8000;
const SETTING = "mizumori-sound";

const button = document.getElementById("sound");
let audio;
let chimedAt = 0;

const isOn = () => localStorage.getItem(SETTING) === "on";

function show() {
  button.setAttribute("aria-pressed", isOn());
  // Browsers keep a page silent until someone has touched it, and a wall screen must not seem armed when it is not.
  document.getElementById("muted").hidden = !isOn() || audio?.state !== "suspended" || navigator.userActivation?.hasBeenActive === true;
}

function wake() {
  if (!isOn()) return;
  audio ??= Object.assign(new AudioContext(), { onstatechange: show });
  audio.resume();
}

function chime() {
  chimedAt = Date.now();
  [880, 660, 880].forEach((frequency, step) => {
    const start = audio.currentTime + 0.22 * step;
    const tone = new OscillatorNode(audio, { frequency });
    const volume = new GainNode(audio);
    volume.gain.setValueAtTime(0.3, start).exponentialRampToValueAtTime(0.01, start + 0.2);
    tone.connect(volume).connect(audio.destination);
    tone.start(start);
    tone.stop(start + 0.2);
  });
}

button.addEventListener("click", () => {
  localStorage.setItem(SETTING, isOn() ? "off" : "on");
  wake();
  show();
  if (isOn()) chime();
});
document.addEventListener("click", wake);
document.addEventListener("refreshed", () => {
  show();
  const due = document.querySelector("[data-unacknowledged], body.lost") && Date.now() - chimedAt > REPEAT_MS;
  if (due && isOn() && audio?.state === "running") chime();
});
wake();
button.setAttribute("aria-pressed", isOn());
