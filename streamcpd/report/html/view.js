// Which rows are on show, and how a time is written. Charts that share a View move together.
"use strict";

const FEWEST_ROWS = 8;

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** `time` is in seconds since 1970 if it is from a `clock`, and otherwise a plain number. */
function formatTime(time, clock) {
  const date = new Date(Math.round(time * 1000));
  if (!clock || Number.isNaN(date.getTime())) return String(Number(time.toPrecision(15)));
  return date
    .toISOString()
    .replace("T", " ")
    .replace(/(\.000)?Z$/, "");
}

/** The rows on show. `label` writes a row for the axis. */
class View {
  #listeners = [];

  constructor(count, { label = String } = {}) {
    this.count = count;
    this.label = label;
    this.reset();
  }

  onChange(listener) {
    this.#listeners.push(listener);
  }

  show(from, to) {
    const last = Math.max(this.count - 1, 1);
    const span = Math.min(Math.max(to - from, FEWEST_ROWS), last);
    this.from = clamp((from + to - span) / 2, 0, last - span);
    this.to = this.from + span;
    for (const listener of this.#listeners) listener(this);
  }

  reset() {
    this.show(0, this.count);
  }

  zoom(factor, centre = (this.from + this.to) / 2) {
    this.show(centre - (centre - this.from) * factor, centre + (this.to - centre) * factor);
  }

  pan(rows) {
    this.show(this.from + rows, this.to + rows);
  }
}
