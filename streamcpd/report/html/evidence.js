// The charts of what a method shows for its changes. Load chart.js first.
"use strict";

const PALETTE = ["#7c3aed", "#0d9488", "#d97706", "#db2777", "#2563eb", "#65a30d"];

/** The first place in increasing `rows` that is not below `row`. */
function search(rows, row) {
  let low = 0,
    high = rows.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (rows[middle] < row) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Scores over stretches of a series. Options: curves, each with rows and values. */
class Curves extends Chart {
  #shown({ rows, values }) {
    const start = Math.max(search(rows, this.view.from) - 1, 0);
    const stop = search(rows, this.view.to) + 1;
    return { rows: rows.slice(start, stop), values: values.slice(start, stop) };
  }

  get #inView() {
    const { from, to } = this.view;
    return this.curves.map((curve) =>
      curve.rows[0] > to || curve.rows.at(-1) < from ? null : this.#shown(curve),
    );
  }

  range() {
    let low = Infinity,
      high = -Infinity;
    for (const curve of this.#inView) {
      for (const value of curve?.values.filter(present) ?? []) {
        low = Math.min(low, value);
        high = Math.max(high, value);
      }
    }
    // Deep troughs say nothing, and would flatten the peaks.
    return padded(high > 0 ? Math.max(low, -high / 2) : low, high);
  }

  plot(pen, { x, y }) {
    pen.lineWidth = 1.25;
    pen.lineJoin = "bevel";
    this.#inView.forEach((curve, place) => {
      pen.strokeStyle = PALETTE[place % PALETTE.length];
      pen.beginPath();
      curve?.rows.forEach((row, at) => pen.lineTo(x(row), y(curve.values[at])));
      pen.stroke();
    });
  }

  reading(row) {
    const here = this.curves.filter(({ rows }) => rows[0] <= row && row <= rows.at(-1));
    const scores = here.map(({ rows, values }) => values[search(rows, row)]).filter(present);
    return scores.map((score) => figure(score, 4)).join(", ") || "no score";
  }
}

/** A posterior. Options: rows, edges (where each band starts), shades (a byte a row and band). */
class Heat extends Chart {
  range() {
    return [0, this.edges.length];
  }

  ticks() {
    const wanted = Array.from({ length: 10 }, (_, power) => 10 ** power);
    const reached = wanted.filter((length) => length <= this.edges.at(-1));
    return reached.map((length) => [search(this.edges, length) + 0.5, String(length)]);
  }

  #column(row) {
    const place = Math.min(search(this.rows, row), this.rows.length - 1);
    return this.shades.subarray(place * this.edges.length, (place + 1) * this.edges.length);
  }

  plot(pen, { y }) {
    const width = Math.ceil(this.span),
      bands = this.edges.length;
    const picture = new ImageData(width, bands);
    for (let x = 0; x < width; x++) {
      const row = Math.round(this.rowAt(LEFT + x));
      if (row < this.rows[0]) continue;
      this.#column(row).forEach((shade, band) => {
        picture.data.set([124, 58, 237, shade], 4 * ((bands - 1 - band) * width + x));
      });
    }
    const sheet = new OffscreenCanvas(width, bands);
    sheet.getContext("2d").putImageData(picture, 0, 0);
    pen.drawImage(sheet, LEFT, y(bands), width, y(0) - y(bands));
  }

  reading(row) {
    const column = this.#column(row);
    return `likeliest run: about ${this.edges[column.indexOf(Math.max(...column))]} readings`;
  }
}
