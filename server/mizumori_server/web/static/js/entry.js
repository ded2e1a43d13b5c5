// Shows the chosen point's unit and latest value beside the field, so that a slipped digit is noticed.
const { point } = document.getElementById("entry").elements;

function show() {
  const { unit = "", last = "" } = point.selectedOptions[0].dataset;
  document.getElementById("unit").textContent = unit && `(${unit})`;
  document.getElementById("last").textContent = last;
}

point.addEventListener("change", show);
show();
