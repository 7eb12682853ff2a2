// A table that sorts by a click on a heading, and shows its rows a page at a time.
"use strict";

const TABLE_PAGE = 200;
const NATURAL_ORDER = new Intl.Collator("en", { numeric: true });

const compare = (a, b) =>
  typeof a === "string" && typeof b === "string" ? NATURAL_ORDER.compare(a, b) : (a > b) - (a < b);

/**
 * A column is {name, className, text(item), key(item), draw(cell, item), descending}; it sorts by
 * `key`, or else by `text`, and a first click sorts downwards if `descending` is set. Options:
 * - onPick: called with the item of a row that is clicked
 * - onSort: called with the column and whether it descends; the caller then does the sorting
 */
class SortableTable {
  #items = [];
  #lines = new Map();
  #most = TABLE_PAGE;
  #chosen;

  constructor(parent, columns, { onPick, onSort } = {}) {
    Object.assign(this, { columns, onPick, onSort });
    const table = element("table", onPick ? "picks" : "", element("div", "scrolls", parent));
    const head = element("tr", "", element("thead", "", table));
    this.headings = columns.map((column) => {
      const heading = element("th", column.className ?? "", head);
      element("button", "", heading, column.name).onclick = () => {
        this.sortBy(column, column === this.column ? !this.descending : Boolean(column.descending));
        onSort?.(column, this.descending);
      };
      return heading;
    });
    this.body = element("tbody", "", table);
    this.more = element("button", "more-rows", parent, "Show more");
    this.more.hidden = true;
    this.more.onclick = () => {
      this.#most += TABLE_PAGE;
      this.update();
    };
  }

  sortBy(column, descending) {
    Object.assign(this, { column, descending });
    this.headings.forEach((heading, place) => {
      heading.ariaSort =
        this.columns[place] === column ? (descending ? "descending" : "ascending") : null;
    });
    this.update();
  }

  update(items = this.#items) {
    this.#items = items;
    const sorted = this.column && !this.onSort ? this.#sorted() : items;
    this.body.replaceChildren();
    this.#lines = new Map(sorted.slice(0, this.#most).map((item) => [item, this.#addLine(item)]));
    this.more.hidden = items.length <= this.#most;
    this.choose(this.#chosen);
  }

  choose(item) {
    this.#lines.get(this.#chosen)?.classList.remove("chosen");
    this.#lines.get((this.#chosen = item))?.classList.add("chosen");
  }

  #sorted() {
    const key = this.column.key ?? this.column.text;
    const sign = this.descending ? -1 : 1;
    const keyed = this.#items.map((item) => [key(item), item]);
    return keyed.sort(([a], [b]) => sign * compare(a, b)).map(([, item]) => item);
  }

  #addLine(item) {
    const line = element("tr", "", this.body);
    for (const { className = "", text, draw } of this.columns) {
      const cell = element("td", className, line, draw ? "" : text(item));
      draw?.(cell, item);
    }
    if (this.onPick) {
      line.tabIndex = 0;
      line.onclick = () => this.onPick(item);
      line.onkeydown = ({ key, target }) => key === "Enter" && target === line && line.click();
    }
    return line;
  }
}
