// What every chart on canvas has. The horizontal axis is the row. Load view.js first.
"use strict";

const LEFT = 68,
  RIGHT = 12,
  TOP = 6,
  BOTTOM = 22;
const DRAG_PIXELS = 4;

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

function padded(low, high) {
  if (low > high) return [0, 1];
  const margin = high * 0.08 - low * 0.08 || Math.abs(high) * 0.01 || 1;
  return [low - margin, high + margin];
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
