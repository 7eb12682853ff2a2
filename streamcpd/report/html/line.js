// The chart of a series. It draws one stroke a pixel column, so its cost hardly depends on the
// rows. Load chart.js first.
"use strict";

/** One series. Options: title, values (NaN or null for a gap), height, marks, bands, onPick. */
class Line extends Chart {
  #columns = [];

  range() {
    const { values, view } = this;
    const stop = Math.min(Math.ceil(view.to) + 1, values.length);
    const stride = Math.ceil((view.to - view.from) / (this.span * devicePixelRatio));
    let lowest = Infinity,
      highest = -Infinity;
    this.#columns = [];
    for (let start = Math.floor(view.from); start < stop; start += stride) {
      let low = Infinity,
        high = -Infinity;
      for (let row = start, end = Math.min(start + stride, stop); row < end; row++) {
        const value = values[row] ?? NaN;
        if (value < low) low = value;
        if (value > high) high = value;
      }
      this.#columns.push({ row: start + (stride - 1) / 2, low, high });
      lowest = Math.min(lowest, low);
      highest = Math.max(highest, high);
    }
    return padded(lowest, highest);
  }

  plot(pen, { x, y, colour }) {
    const sparse = this.#columns.length < this.span / 8;
    const empty = (column) => !column || column.low > column.high;
    pen.strokeStyle = pen.fillStyle = colour("line");
    pen.lineJoin = "bevel";
    pen.beginPath();
    this.#columns.forEach((column, place, columns) => {
      if (empty(column)) return;
      const { row, low, high } = column,
        afterGap = empty(columns[place - 1]);
      // Turn about, so that neighbouring strokes join at the same end.
      const [first, second] = place % 2 ? [low, high] : [high, low];
      pen[afterGap ? "moveTo" : "lineTo"](x(row), y(first));
      if (low < high) pen.lineTo(x(row), y(second));
      if (sparse || (afterGap && empty(columns[place + 1])))
        pen.fillRect(x(row) - 1.5, y(low) - 1.5, 3, 3);
    });
    pen.stroke();
  }

  reading(row) {
    return present(this.values[row]) ? figure(this.values[row], 7) : "no value";
  }
}
