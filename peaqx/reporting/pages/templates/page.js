"use strict";
// The table of all pairs. Only the rows shown are in the document, so it stays quick at any size.
const STEP = 200;
const data = JSON.parse(document.getElementById("rows").textContent);
const [filter, shown, more] = ["filter", "shown", "more"].map((id) => document.getElementById(id));
const heads = [...document.querySelectorAll("#pairs th")];
const body = document.querySelector("#pairs tbody");
const isNumber = heads.map((head) => head.classList.contains("n"));
const collator = new Intl.Collator("en", { numeric: true });
const rows = data.rows.map((line) => {
  const cells = line.split("\t");
  cells.push(data.messages[cells.pop()]);
  return cells;
});
let limit = STEP;

function rowOf(cells) {
  const row = document.createElement("tr");
  cells.forEach((text, column) => {
    const cell = row.insertCell();
    cell.textContent = text;
    if (isNumber[column]) cell.className = "n";
  });
  return row;
}

function show() {
  const words = filter.value.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (cells) => {
    const labels = cells.filter((_, column) => !isNumber[column] || data.heads[column][0] === "bitrate");
    const text = labels.join(" ").toLowerCase();
    return words.every((word) => text.includes(word));
  };
  const found = words.length ? rows.filter(matches) : rows;
  body.replaceChildren(...found.slice(0, limit).map(rowOf));
  const counts = [body.rows.length, found.length].map((count) => count.toLocaleString("en"));
  shown.textContent = `${counts.join(" of ")} shown. Click a heading to sort.`;
  more.hidden = found.length <= limit;
}

function sort(column) {
  const sign = heads[column].ariaSort === "ascending" ? -1 : 1;
  const compare = isNumber[column] ? (a, b) => a - b : collator.compare;
  // Missing values go last in both directions.
  rows.sort(({ [column]: a }, { [column]: b }) => !a - !b || sign * compare(a, b));
  heads.forEach((head) => (head.ariaSort = null));
  heads[column].ariaSort = sign > 0 ? "ascending" : "descending";
  restart();
}

function restart() {
  limit = STEP;
  body.closest(".scroll").scrollTop = 0;
  show();
}

heads.forEach((head, column) => head.addEventListener("click", () => sort(column)));
filter.addEventListener("input", restart);
more.addEventListener("click", () => {
  limit *= 2;
  show();
});
filter.hidden = false;
show();
