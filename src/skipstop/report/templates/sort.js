// A cell sorts by the value of its <data>, the largest first, or else by its text. A second click reverses.
document.querySelector("th:has(button)")?.setAttribute("aria-sort", "ascending");
for (const head of document.querySelectorAll("th:has(button)")) {
  head.querySelector("button").onclick = () => {
    const body = head.closest("table").tBodies[0];
    const cell = (row) => row.cells[head.cellIndex];
    const isNumber = head.matches(".right");
    const wasRising = head.getAttribute("aria-sort")?.startsWith("asc") ?? isNumber;
    const value = (one) => one.querySelector("data")?.value ?? 0;
    const order = (a, b) => (isNumber ? value(a) - value(b) : a.textContent.localeCompare(b.textContent, "en", { numeric: true }));
    for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", wasRising ? "descending" : "ascending");
    body.append(...[...body.rows].sort((a, b) => (wasRising ? -1 : 1) * order(cell(a), cell(b))));
  };
}
