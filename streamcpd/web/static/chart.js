// What every chart on canvas has: axes, shaded spans, marks and the pointer.
"use strict";

const [LEFT, RIGHT, TOP, BOTTOM] = [56, 8, 16, 22]; // pixels round the plot
const DRAG_PIXELS = 4;
const MARK_PIXELS = 10; // a click this near to a mark picks it
const TICK_PIXELS = 85;
// Shapes tell the states apart without their colours. Each is centred on the origin.
const SYMBOLS = {
  critical: "M0-6L6 0L0 6L-6 0z",
  warning: "M-5.5-4.5H5.5L0 5.5z",
  other: "M-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0",
};
const DARK = matchMedia("(prefers-color-scheme: dark)");

function shortest(value) {
  const [plain, scientific] = [String(value), value.toExponential()];
  return plain.length > 8 && scientific.length < plain.length ? scientific : plain;
}

function padded(low, high) {
  if (low > high) return [0, 1];
  const margin = high * 0.08 - low * 0.08 || Math.abs(high) * 0.01 || 1;
  return [low - margin, high + margin];
}

/**
 * A subclass provides `range()`, `plot(pen, scale)` and `reading(position)`. Options:
 * - title, height
 * - marks: {position, state, label, text, dashed, chosen}; `onMark` is called with one that is clicked
 * - spans: {from, to, state, text}
 * - onPick: called with the position of any other click
 */
class Chart {
  #due = false;
  #visible = true;
  #endings;

  constructor(parent, view, options) {
    Object.assign(this, { title: "", height: 170, marks: [], spans: [], view }, options);
    this.element = element("figure", "chart", parent);
    const caption = element("figcaption", "", this.element);
    this.heading = element("span", "chart-title", caption, this.title);
    this.readout = element("span", "chart-readout", caption);
    const frame = element("div", "chart-frame", this.element);
    frame.style.height = `${this.height}px`;
    this.canvas = element("canvas", "", frame);
    this.canvas.role = "img";
    this.canvas.ariaLabel = printable(`Chart of ${this.title}`);
    this.cursor = element("div", "chart-cursor", frame);
    this.#listen();
    this.#watch(frame);
  }

  /** Change any of the options, and draw again at the next frame. */
  update(options = {}) {
    Object.assign(this, options);
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      if (this.#visible && this.canvas.isConnected && this.width > 0) this.#draw();
    });
  }

  remove() {
    for (const end of this.#endings) end();
    this.element.remove();
  }

  /** Of the plot, in pixels. */
  get width() {
    return this.canvas.clientWidth - LEFT - RIGHT;
  }

  positionAt(x) {
    return this.view.from + clamp((x - LEFT) / this.width, 0, 1) * (this.view.to - this.view.from);
  }

  ticks(low, high) {
    const values = roundNumbers(low, high, Math.floor(this.height / 26));
    return values.map((value) => [value, shortest(Number(figure(value, 12)))]);
  }

  #watch(frame) {
    const redraw = () => this.update();
    const onSight = (entries) => {
      this.#visible = entries.at(-1).isIntersecting;
      redraw();
    };
    const observers = [
      new ResizeObserver(redraw),
      new IntersectionObserver(onSight, { rootMargin: "900px" }),
    ];
    for (const observer of observers) observer.observe(frame);
    DARK.addEventListener("change", redraw);
    this.#endings = [
      this.view.onChange(redraw),
      Zone.onChange(redraw),
      () => DARK.removeEventListener("change", redraw),
      () => observers.forEach((observer) => observer.disconnect()),
    ];
  }

  #x(position) {
    return LEFT + ((position - this.view.from) / (this.view.to - this.view.from)) * this.width;
  }

  #draw() {
    const { canvas, width } = this;
    const [pen, style] = [canvas.getContext("2d"), getComputedStyle(canvas)];
    canvas.width = canvas.clientWidth * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    pen.scale(devicePixelRatio, devicePixelRatio);
    pen.font = `11px ${style.fontFamily}`;
    const [low, high] = this.range();
    const depth = this.height - TOP - BOTTOM;
    const scale = {
      x: (position) => this.#x(position),
      // Canvas gives up on a path that strays very far.
      y: (value) => TOP + clamp((high - value) / (high - low), -20, 20) * depth,
      colour: (name) => style.getPropertyValue(`--${name}`),
    };
    this.#drawValueAxis(pen, scale, this.ticks(low, high));
    this.#drawTimeAxis(pen, scale);
    pen.save();
    pen.clip(new Path2D(`M${LEFT} ${TOP}h${width}v${depth}H${LEFT}z`));
    this.#drawSpans(pen, scale, depth);
    this.#drawMarkLines(pen, scale, depth);
    this.plot(pen, scale);
    pen.restore();
    this.#drawMarkHeads(pen, scale);
  }

  #drawValueAxis(pen, { y, colour }, ticks) {
    pen.textAlign = "right";
    for (const [value, text] of ticks) {
      pen.fillStyle = colour("grid");
      pen.fillRect(LEFT, Math.round(y(value)), this.width, 1);
      pen.fillStyle = colour("soft");
      pen.fillText(text, LEFT - 6, y(value) + 4, LEFT - 6);
    }
  }

  #drawTimeAxis(pen, { x, colour }) {
    const { view, width, height } = this;
    const most = Math.max(Math.floor(width / TICK_PIXELS), 5);
    let free = 0;
    pen.textAlign = "left";
    pen.fillStyle = colour("soft");
    for (const [position, text] of view.axis.ticks(view.from, view.to, most)) {
      const room = pen.measureText(text).width;
      const left = clamp(x(position) - room / 2, 0, LEFT + width + RIGHT - room);
      pen.fillRect(Math.round(x(position)), height - BOTTOM, 1, 4);
      if (left < free) continue;
      pen.fillText(text, left, height - 6);
      free = left + room + 6;
    }
  }

  #drawSpans(pen, { x, colour }, depth) {
    for (const { from, to, state, text } of this.spans) {
      if (to < this.view.from || from > this.view.to) continue;
      const left = Math.max(x(from), LEFT);
      const width = Math.max(Math.min(x(to), LEFT + this.width) - left, 2);
      pen.fillStyle = colour(state);
      pen.globalAlpha = width < 6 ? 0.4 : 0.14;
      pen.fillRect(left, TOP, width, depth);
      pen.globalAlpha = 1;
      if (state === "label") pen.fillRect(left, TOP + depth - 3, width, 3);
      if (text && pen.measureText(printable(text)).width < width - 8)
        pen.fillText(printable(text), left + 4, TOP + depth - 6);
    }
  }

  /** The most urgent come last, and so lie on top. */
  get #marksInView() {
    const { from, to } = this.view;
    const shown = this.marks.filter(({ position }) => position >= from && position <= to);
    const rank = (mark) => (mark.chosen ? STATES.length : urgency(mark.state));
    return shown.sort((a, b) => rank(a) - rank(b));
  }

  #drawMarkLines(pen, { x, colour }, depth) {
    for (const { position, state, dashed, chosen } of this.#marksInView) {
      pen.strokeStyle = colour(state);
      pen.lineWidth = chosen ? 3 : dashed ? 1 : 1.5;
      pen.setLineDash(dashed ? [4, 3] : []);
      pen.stroke(new Path2D(`M${x(position)} ${TOP}v${depth}`));
    }
    pen.setLineDash([]);
    pen.lineWidth = 1;
  }

  /** A label is written only where it covers no other mark. */
  #drawMarkHeads(pen, { x, colour }) {
    const marks = this.#marksInView;
    const places = Float64Array.from(marks, ({ position }) => x(position)).sort();
    const labelled = new Set();
    for (const { position, state, chosen } of marks) {
      pen.save();
      pen.translate(x(position), TOP / 2);
      if (chosen) pen.scale(1.3, 1.3);
      pen.fillStyle = colour(state);
      pen.fill(new Path2D(SYMBOLS[state] ?? SYMBOLS.other));
      pen.restore();
    }
    for (const { position, state, label } of marks.reverse()) {
      if (!label || labelled.has(position)) continue;
      const next = places[search(places, x(position) + 0.01)] ?? this.canvas.clientWidth + 8;
      if (x(position) + pen.measureText(label).width + 18 > next) continue;
      pen.fillStyle = colour(state);
      pen.fillText(label, x(position) + 10, TOP / 2 + 4);
      labelled.add(position);
    }
  }

  #markNear(x) {
    const distance = ({ position }) => Math.abs(this.#x(position) - x);
    const near = this.#marksInView.filter((mark) => distance(mark) <= MARK_PIXELS);
    return near.reverse().sort((a, b) => distance(a) - distance(b))[0];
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
      const moved = press && ((press.x - x) / this.width) * (view.to - view.from);
      if (press?.panning) view.pan(press.from + moved - view.from);
      this.#point(press && !press.panning ? press.x : x, x);
    };
    canvas.onpointerup = ({ offsetX: x }) => {
      if (!press) return;
      const ends = [Math.min(press.x, x), Math.max(press.x, x)];
      if (ends[1] - ends[0] < DRAG_PIXELS) this.#click(x);
      else if (!press.panning) view.show(...ends.map((end) => this.positionAt(end)));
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
      view.zoom(Math.exp(clamp(event.deltaY / 100, -0.5, 0.5)), this.positionAt(event.offsetX));
    };
  }

  #click(x) {
    const mark = this.onMark && this.#markNear(x);
    if (mark) this.onMark(mark);
    else this.onPick?.(this.positionAt(x));
  }

  #point(anchor, x) {
    const [left, width] = [Math.min(anchor, x), Math.abs(x - anchor)];
    Object.assign(this.cursor.style, { display: "block", left: `${left}px`, width: `${width}px` });
    this.readout.textContent = this.reading(this.positionAt(x));
    const mark = this.#markNear(x);
    const reach = (span) => [this.#x(span.from) - 3, this.#x(span.to) + 3];
    const span = this.spans.find((each) => clamp(x, ...reach(each)) === x);
    this.canvas.title = printable((mark ?? span)?.text ?? "");
    this.canvas.classList.toggle("over-mark", Boolean(mark && this.onMark));
  }
}
