// Zoomable charts on canvas. The horizontal axis is the row, and charts that share a View move
// together. A chart draws one stroke a pixel column, so its cost hardly depends on the rows.
"use strict";

const Charts = (() => {
  const LEFT = 68,
    RIGHT = 12,
    TOP = 6,
    BOTTOM = 22;
  const FEWEST_ROWS = 8;
  const DRAG_PIXELS = 4;
  const PALETTE = ["#7c3aed", "#0d9488", "#d97706", "#db2777", "#2563eb", "#65a30d"];

  const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
  const figure = (value, digits = 6) => String(Number(value.toPrecision(digits)));
  const shortest = (value) => {
    const plain = String(value),
      scientific = value.toExponential();
    return plain.length > 9 && scientific.length < plain.length ? scientific : plain;
  };
  const present = (value) => value !== null && Number.isFinite(value);

  function element(tag, className, parent, text = "") {
    const made = parent.appendChild(document.createElement(tag));
    made.className = className;
    made.textContent = text;
    return made;
  }

  function roundTicks(low, high, most, least = 0) {
    const rough = Math.max((high - low) / most, least);
    const power = 10 ** Math.floor(Math.log10(rough));
    const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
    const first = Math.ceil(low / step);
    const count = clamp(Math.floor(high / step) - first + 1, 0, most + 1) || 0;
    return Array.from({ length: count }, (_, place) => (first + place) * step);
  }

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

  /** Axes, marks, bands and the pointer. A subclass provides `range`, `plot` and `reading`. */
  class Chart {
    #due = false;
    #visible = true;

    constructor(parent, view, options) {
      Object.assign(this, { title: "", height: 170, marks: [], bands: [], view }, options);
      this.element = element("figure", "chart", parent);
      const caption = element("figcaption", "", this.element);
      this.heading = element("span", "chart-title", caption, this.title);
      this.readout = element("span", "chart-readout", caption);
      const frame = element("div", "chart-frame", this.element);
      frame.style.height = `${this.height}px`;
      this.canvas = element("canvas", "", frame);
      this.canvas.setAttribute("role", "img");
      this.canvas.setAttribute("aria-label", `Chart of ${this.title}`);
      this.cursor = element("div", "chart-cursor", frame);
      this.#listen();
      view.onChange(() => this.update());
      new ResizeObserver(() => this.update()).observe(frame);
      new IntersectionObserver(
        (entries) => {
          this.#visible = entries.at(-1).isIntersecting;
          this.update();
        },
        { rootMargin: "600px" },
      ).observe(frame);
    }

    /** Change any of the options, and draw again at the next frame. */
    update(options = {}) {
      Object.assign(this, options);
      if (this.#due) return;
      this.#due = true;
      requestAnimationFrame(() => {
        this.#due = false;
        if (this.#visible && this.canvas.clientWidth > LEFT + RIGHT) this.#draw();
      });
    }

    get span() {
      return this.canvas.clientWidth - LEFT - RIGHT;
    }

    /** The row under a horizontal position in the canvas. */
    rowAt(x) {
      return this.view.from + clamp((x - LEFT) / this.span, 0, 1) * (this.view.to - this.view.from);
    }

    #draw() {
      const { canvas, view, span } = this;
      const pen = canvas.getContext("2d"),
        style = getComputedStyle(canvas);
      canvas.width = canvas.clientWidth * devicePixelRatio;
      canvas.height = this.height * devicePixelRatio;
      pen.scale(devicePixelRatio, devicePixelRatio);
      pen.font = `11px ${style.fontFamily}`;
      this.heading.textContent = this.title;
      const [low, high] = this.range(),
        depth = this.height - TOP - BOTTOM;
      const scale = {
        x: (row) => LEFT + ((row - view.from) / (view.to - view.from)) * span,
        y: (value) => TOP + ((high - value) / (high - low)) * depth,
        colour: (name) => style.getPropertyValue(`--chart-${name}`),
      };
      this.#drawAxes(pen, scale, this.ticks(low, high));
      pen.beginPath();
      pen.rect(LEFT, TOP, span, depth);
      pen.clip();
      for (const { from, to, colour } of this.bands) {
        pen.fillStyle = colour ?? scale.colour("band");
        pen.fillRect(scale.x(from), TOP, scale.x(to) - scale.x(from), depth);
      }
      this.plot(pen, scale);
      this.#drawMarks(pen, scale, depth);
    }

    ticks(low, high) {
      const values = roundTicks(low, high, Math.floor(this.height / 24));
      return values.map((value) => [value, shortest(Number(figure(value, 12)))]);
    }

    #drawAxes(pen, scale, ticks) {
      const { view, span } = this;
      pen.textAlign = "right";
      for (const [value, text] of ticks) {
        pen.fillStyle = scale.colour("grid");
        pen.fillRect(LEFT, Math.round(scale.y(value)), span, 1);
        pen.fillStyle = scale.colour("text");
        pen.fillText(text, LEFT - 6, scale.y(value) + 4, LEFT - 8);
      }
      pen.textAlign = "center";
      pen.fillStyle = scale.colour("text");
      const room = pen.measureText(view.label(Math.min(Math.floor(view.to), view.count - 1))).width;
      for (const row of roundTicks(view.from, view.to, Math.ceil(span / (room + 40)), 1)) {
        if (row >= view.count) break;
        pen.fillRect(Math.round(scale.x(row)), this.height - BOTTOM, 1, 4);
        const x = Math.min(scale.x(row), LEFT + span + RIGHT - room / 2);
        pen.fillText(view.label(row), x, this.height - 6);
      }
    }

    #drawMarks(pen, scale, depth) {
      let free = 0;
      pen.textAlign = "left";
      pen.lineWidth = 1.5;
      for (const { row, colour, dashed, label } of this.marks) {
        if (row < this.view.from || row > this.view.to) continue;
        const x = scale.x(row);
        pen.strokeStyle = pen.fillStyle = colour ?? scale.colour("mark");
        pen.setLineDash(dashed ? [4, 3] : []);
        pen.beginPath();
        pen.moveTo(x, TOP);
        pen.lineTo(x, TOP + depth);
        pen.stroke();
        if (label && x > free) {
          pen.fillText(label, x + 4, TOP + 10);
          free = x + pen.measureText(label).width + 8;
        }
      }
    }

    #listen() {
      const { canvas, view } = this;
      let press = null;
      canvas.onpointerdown = (event) => {
        if (event.button) return;
        press = { x: event.offsetX, from: view.from, panning: event.shiftKey };
        canvas.setPointerCapture(event.pointerId);
      };
      canvas.onpointermove = ({ offsetX: x }) => {
        const rowsMoved = press && ((press.x - x) / this.span) * (view.to - view.from);
        if (press?.panning) view.pan(press.from + rowsMoved - view.from);
        this.#point(press && !press.panning ? press.x : x, x);
      };
      canvas.onpointerup = ({ offsetX: x }) => {
        if (!press) return;
        const ends = [Math.min(press.x, x), Math.max(press.x, x)];
        if (ends[1] - ends[0] < DRAG_PIXELS) this.onPick?.(this.#nearestRow(x));
        else if (!press.panning) view.show(...ends.map((end) => this.rowAt(end)));
        press = null;
        this.#point(x, x);
      };
      canvas.onpointercancel = canvas.onpointerleave = () => {
        press = null;
        this.cursor.style.display = this.readout.textContent = "";
      };
      canvas.ondblclick = () => view.reset();
      canvas.onwheel = (event) => {
        if (!event.ctrlKey && !event.metaKey) return; // the plain wheel scrolls the page
        event.preventDefault();
        view.zoom(Math.exp(clamp(event.deltaY / 100, -0.5, 0.5)), this.rowAt(event.offsetX));
      };
    }

    #nearestRow(x) {
      return Math.min(Math.round(this.rowAt(x)), this.view.count - 1);
    }

    #point(anchor, x) {
      const row = this.#nearestRow(x);
      const [left, width] = [Math.min(anchor, x), Math.abs(x - anchor)];
      Object.assign(this.cursor.style, {
        display: "block",
        left: `${left}px`,
        width: `${width}px`,
      });
      this.readout.textContent = `${this.view.label(row)} · ${this.reading(row)}`;
    }
  }

  function padded(low, high) {
    if (low > high) return [0, 1];
    const margin = high * 0.08 - low * 0.08 || Math.abs(high) * 0.01 || 1;
    return [low - margin, high + margin];
  }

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

  return { View, Line, Curves, Heat, element };
})();
