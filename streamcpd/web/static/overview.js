// Time by sensor: a row of cells for each sensor, coloured by the worst state in each.
"use strict";

const OVERVIEW_ROWS = 12;
const CELL_PIXELS = 9; // at least
const OVERVIEW_WORDS = { normal: "readings, no alert" };

/** For each cell between `edges`, the spans that touch it, the most urgent first. */
function spansByCell(spans, edges) {
  const cells = edges.slice(1).map(() => []);
  const cellAt = (time) => {
    const after = search(edges, time);
    return clamp(edges[after] === time ? after : after - 1, 0, cells.length - 1);
  };
  for (const [start, end, state, text] of spans) {
    if (end < edges[0] || start > edges.at(-1)) continue;
    for (let at = cellAt(start); at <= cellAt(end); at++)
      cells[at].push({ state, text, isOngoing: state !== "normal" && start < edges[at] && at > 0 });
  }
  return cells.map((cell) =>
    cell.sort((a, b) => urgency(b.state) - urgency(a.state) || a.isOngoing - b.isOngoing),
  );
}

/**
 * `update` takes {clock, start, end, rows, overall, chosen}, where rows are from `overview_row` in
 * Python. Without `start` and `end`, the axis fits the rows on show.
 * `onPick` is called with a row's name, and with a cell's start and end if one is clicked.
 */
class Overview {
  #data = { rows: [] };
  #most = OVERVIEW_ROWS;
  #drawn;

  constructor(parent, { onPick } = {}) {
    this.onPick = onPick;
    this.element = element("div", "overview", parent);
    this.rows = element("div", "", this.element);
    const footer = element("div", "overview-row", this.element);
    element("span", "", footer);
    this.axis = element("div", "overview-axis", footer);
    const toolbar = element("div", "toolbar", this.element);
    this.more = element("button", "", toolbar);
    this.more.onclick = () => {
      this.#most *= 4;
      this.#draw();
    };
    this.legend = element("ul", "legend push", toolbar);
    new ResizeObserver(() => requestAnimationFrame(() => this.#draw())).observe(this.axis);
    Zone.onChange(() => this.#draw());
  }

  update(data) {
    this.#data = { ...this.#data, ...data };
    this.#draw();
  }

  #draw() {
    const { clock, rows, overall, chosen } = this.#data;
    const width = this.axis.clientWidth;
    const shown = rows.filter((row, place) => place < this.#most || row.name === chosen);
    const spans = shown.flatMap((row) => row.spans);
    const {
      start = spans.reduce((least, span) => Math.min(least, span[0]), Infinity),
      end = spans.reduce((most, span) => Math.max(most, span[1]), -Infinity),
    } = this.#data;
    const wanted = JSON.stringify([
      clock,
      start,
      end,
      width,
      Zone.name,
      chosen,
      overall,
      rows.length,
      shown,
    ]);
    if (!width || !(start <= end) || wanted === this.#drawn) return;
    this.#drawn = wanted;
    const last = end > start ? end : start + 1;
    const inner = roundTimes(start, last, Math.floor(width / CELL_PIXELS), clock);
    const edges = [start, ...inner.filter((time) => time > start && time < last), last];
    const focused =
      this.rows.contains(document.activeElement) && document.activeElement.textContent;
    this.rows.replaceChildren();
    if (overall) this.#drawRow(overall, edges, "overall");
    for (const row of shown) this.#drawRow(row, edges, row.name === chosen ? "chosen" : "");
    if (focused)
      [...this.rows.querySelectorAll("button")]
        .find((each) => each.textContent === focused)
        ?.focus({ preventScroll: true });
    this.#drawAxis(start, last, width);
    this.more.hidden = shown.length === rows.length;
    this.more.textContent = `Show more (${(rows.length - shown.length).toLocaleString("en")} hidden)`;
    const states = STATES.toReversed().filter((state) => this.rows.querySelector(`.cell.${state}`));
    const entries = states.map((state) => [state, OVERVIEW_WORDS[state] ?? state]);
    const ongoing = states.find((state) => this.rows.querySelector(`.ongoing.${state}`));
    if (ongoing) entries.push([`${ongoing} ongoing`, "ongoing"]);
    if (this.rows.querySelector(".labelled")) entries.push(["labelled", "labelled event"]);
    fillLegend(this.legend, entries);
  }

  #drawRow({ name, note, spans }, edges, className) {
    const picks = className !== "overall";
    const row = element("div", `overview-row ${className}`, this.rows);
    const heading = element(picks ? "button" : "div", "overview-name", row);
    element("span", "", heading, name);
    element("small", "quiet", heading, note);
    heading.title = printable(name);
    if (picks) heading.onclick = () => this.onPick?.(name);
    const strip = element("div", "overview-cells", row);
    spansByCell(spans, edges).forEach((own, at) => {
      const [from, to] = [edges[at], edges[at + 1]];
      const cell = element("span", own.length ? `cell ${own[0].state}` : "no-cell", strip);
      cell.classList.toggle("ongoing", own[0]?.isOngoing ?? false);
      cell.classList.toggle(
        "labelled",
        own.some(({ state }) => state === "label"),
      );
      cell.style.width = `${(100 * (to - from)) / (edges.at(-1) - edges[0])}%`;
      cell.onpointerenter = () => (cell.title = this.#describe(own, from, to));
      if (picks && own.length) cell.onclick = () => this.onPick?.(name, from, to);
    });
  }

  #describe(spans, from, to) {
    const period = [from, to].map((time) => formatTime(time, this.#data.clock)).join(" to ");
    const notable = spans.filter(({ state }) => state !== "normal");
    const lines = notable
      .slice(0, 4)
      .map(({ state, text }) => printable(text ? `${state}: ${text}` : state));
    if (notable.length > lines.length) lines.push(`and ${notable.length - lines.length} more`);
    return [period, ...(spans.length ? lines : ["no readings"])].join("\n");
  }

  #drawAxis(start, end, width) {
    this.axis.replaceChildren();
    let free = -Infinity;
    const most = Math.max(Math.floor(width / TICK_PIXELS), 5);
    for (const [time, text] of timeTicks(start, end, most, this.#data.clock)) {
      const tick = element("span", "", this.axis, text);
      const left = clamp(
        ((time - start) / (end - start)) * width - tick.offsetWidth / 2,
        0,
        width - tick.offsetWidth,
      );
      tick.style.left = `${left}px`;
      if (left < free) tick.remove();
      else free = left + tick.offsetWidth + 6;
    }
  }
}
