"use strict";
const table = document.getElementById("all");
const heads = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows].map((element) => {
  const cells = [...element.cells].map((cell) => cell.textContent.trim());
  const text = cells.join(" ").toLowerCase();
  return { element, cells, text, whole: new Set(cells.map((cell) => cell.toLowerCase())) };
});

const VERDICTS = ["ok", "degraded", "failed"];
const collator = new Intl.Collator("en", { numeric: true });
// NaN comes of a run that broke down, so it ranks with the largest.
const number = (text) => (text === "nan" ? Infinity : Number(text.replace("inf", "Infinity")));

function compare(a, b) {
  if (VERDICTS.includes(a) && VERDICTS.includes(b)) return VERDICTS.indexOf(a) - VERDICTS.indexOf(b);
  const [x, y] = [number(a), number(b)];
  if (isNaN(x) || isNaN(y)) return isNaN(x) - isNaN(y) || collator.compare(a, b);
  return (x > y) - (x < y);
}

heads.forEach((head, column) => {
  head.addEventListener("click", () => {
    const sign = head.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    heads.forEach((other) => other.removeAttribute("aria-sort"));
    head.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    // Empty cells come last in both directions.
    rows.sort(({ cells: { [column]: a } }, { cells: { [column]: b } }) => !a - !b || sign * compare(a, b));
    table.tBodies[0].replaceChildren(...rows.map((row) => row.element));
  });
});

const filter = document.querySelector(".filter");
const input = filter.querySelector("input");

function narrow() {
  // A word that is a whole cell somewhere matches only such cells: float16 is not bfloat16.
  const tests = input.value.toLowerCase().split(/\s+/).filter(Boolean).map((word) =>
    rows.some((row) => row.whole.has(word)) ? (row) => row.whole.has(word) : (row) => row.text.includes(word));
  for (const row of rows) row.element.hidden = !tests.every((test) => test(row));
  const count = rows.filter((row) => !row.element.hidden).length;
  filter.querySelector("output").value = `${count} of ${rows.length} rows`;
}

input.addEventListener("input", narrow);
filter.hidden = false;
narrow();
