// The trends page: the chosen points, in one row for each unit.
import { chart, remember, settings, words } from "./chart.js";
import { axisOf, band, faded, layout, line, literal, local, seriesColour } from "./plot.js";
import { call } from "./server.js";

const boxes = [...document.querySelectorAll("input[name=point]")];
const chosen = () => boxes.filter((box) => box.checked).map((box) => box.value);

async function figure(view) {
  const points = chosen();
  const query = new URLSearchParams([...points.map((id) => ["point", id]), ...Object.entries(view)]);
  const { start, end, trends } = await call("GET", `/api/v1/trends?${query}`);
  const units = [...new Set(trends.map((trend) => trend.symbol))];
  const data = trends.flatMap((trend, number) => {
    const [x, colour] = [trend.times.map(local), seriesColour(number)];
    const shared = { yaxis: axisOf(units.indexOf(trend.symbol)), legendgroup: String(number) };
    const name = literal(trend.simulated ? `${trend.name} (${words.simulated})` : trend.name);
    const mean = line(x, trend.mean, colour, { ...shared, name });
    return trend.step_s ? [band(x, trend.low, trend.high, faded(colour, 0.2), shared), mean] : [mean];
  });
  const remark = !points.length ? words.choose : trends.some((trend) => trend.times.length) ? "" : words.empty;
  const rows = (units.length ? units : [""]).map((title) => ({ title, share: 1 }));
  return { start, end, points, data, layout: layout(rows, start, end, remark) };
}

const draw = chart(figure);

function limitChoice() {
  const full = chosen().length >= Number(settings.most);
  for (const box of boxes) box.disabled = full && !box.checked;
}

document.querySelector(".choices").addEventListener("change", () => {
  limitChoice();
  remember({ point: chosen() });
  draw();
});
document.getElementById("search").addEventListener("input", ({ target }) => {
  const plain = (text) => text.normalize("NFKC").toLowerCase();
  for (const box of boxes) box.parentElement.hidden = !plain(box.parentElement.textContent + box.value).includes(plain(target.value));
});
limitChoice();
