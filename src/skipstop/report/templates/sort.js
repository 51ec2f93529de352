// A cell sorts by its data-value, the largest first, or else by its text. A second click reverses.
for (const head of document.querySelectorAll("th:has(button)")) {
  head.querySelector("button").onclick = () => {
    const body = head.closest("table").tBodies[0];
    const cell = (row) => row.cells[head.cellIndex];
    const isNumber = "value" in cell(body.rows[0]).dataset;
    const wasRising = head.getAttribute("aria-sort")?.startsWith("asc") ?? isNumber;
    const order = (a, b) =>
      isNumber ? a.dataset.value - b.dataset.value : a.textContent.localeCompare(b.textContent, "en", { numeric: true });
    for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", wasRising ? "descending" : "ascending");
    body.append(...[...body.rows].sort((a, b) => (wasRising ? -1 : 1) * order(cell(a), cell(b))));
  };
}
