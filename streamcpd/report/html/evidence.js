// The charts of what a method shows for its changes. Their data is by row.
"use strict";

const PALETTE = ["#7c3aed", "#0d9488", "#d97706", "#db2777", "#2563eb", "#65a30d"];
const HIGHEST_SCORE = 4; // in thresholds; a taller peak is cut off, or it would hide the threshold

/** Scores over stretches of a series. More options: curves (each a Strip), threshold. */
class Curves extends Chart {
  #shown = [];

  range() {
    const { view, threshold } = this;
    const isInView = ({ positions }) => positions[0] <= view.to && positions.at(-1) >= view.from;
    this.#shown = this.curves.map((curve) =>
      isInView(curve) ? curve.runs(view, this.width * devicePixelRatio, Infinity) : [],
    );
    const [low, high] = extent(this.#shown.flat());
    if (threshold) return padded(0, clamp(high, 1.2 * threshold, HIGHEST_SCORE * threshold));
    // Deep troughs say nothing, and would flatten the peaks.
    return padded(high > 0 ? Math.max(low, -high / 2) : low, high);
  }

  plot(pen, scale) {
    pen.lineWidth = 1.25;
    this.#shown.forEach((runs, place) => {
      pen.strokeStyle = PALETTE[place % PALETTE.length];
      strokeRuns(pen, scale, runs, () => false);
    });
    if (!this.threshold) return;
    pen.strokeStyle = scale.colour("soft");
    pen.setLineDash([4, 3]);
    pen.stroke(new Path2D(`M${LEFT} ${scale.y(this.threshold)}h${this.width}`));
  }

  reading(position) {
    const here = this.curves.filter(
      ({ positions }) => positions[0] <= position && position <= positions.at(-1),
    );
    const scores = here.map(({ positions, lows }) => figure(lows[nearest(positions, position)], 4));
    return scores.join(", ") || "no score";
  }
}

/** A posterior. More options: positions, edges (where each band starts), shades (a byte each). */
class Heat extends Chart {
  range() {
    return [0, this.edges.length];
  }

  ticks() {
    const wanted = Array.from({ length: 10 }, (_, power) => 10 ** power);
    const reached = wanted.filter((length) => length <= this.edges.at(-1));
    return reached.map((length) => [search(this.edges, length) + 0.5, String(length)]);
  }

  #column(position) {
    const place = nearest(this.positions, position);
    return this.shades.subarray(place * this.edges.length, (place + 1) * this.edges.length);
  }

  plot(pen, { y }) {
    const [width, bands] = [Math.ceil(this.width), this.edges.length];
    const picture = new ImageData(width, bands);
    for (let x = 0; x < width; x++) {
      const position = this.positionAt(LEFT + x);
      if (position < this.positions[0]) continue;
      this.#column(position).forEach((shade, band) => {
        picture.data.set([124, 58, 237, shade], 4 * ((bands - 1 - band) * width + x));
      });
    }
    const sheet = new OffscreenCanvas(width, bands);
    sheet.getContext("2d").putImageData(picture, 0, 0);
    pen.drawImage(sheet, LEFT, y(bands), width, y(0) - y(bands));
  }

  reading(position) {
    const column = this.#column(position);
    return `likeliest run: about ${this.edges[column.indexOf(Math.max(...column))]} readings`;
  }
}

function evidenceChart(parent, view, { name, curves, threshold, rows, edges, shades }) {
  const placed = (packed) => unpack(packed).map((row) => view.axis.positions[row]);
  const options = { title: name, height: 130, threshold };
  if (!curves)
    return new Heat(parent, view, {
      ...options,
      positions: placed(rows),
      edges,
      shades: bytes(shades),
    });
  const strips = curves.map((curve) => new Strip(placed(curve.rows), unpack(curve.values)));
  return new Curves(parent, view, { ...options, curves: strips });
}

/** The evidence of a channel, or without a name of the whole sensor. It is drawn once unfolded. */
class EvidenceFold {
  #charts = [];

  constructor(parent, evidence, sensorCharts, channel) {
    Object.assign(this, { sensorCharts, channel });
    const fold = element("details", "evidence", parent);
    element("summary", "", fold, channel === undefined ? "Evidence from all channels" : "Evidence");
    fold.ontoggle = () => {
      if (!this.#charts.length)
        this.#charts = evidence.map((each) => evidenceChart(fold, sensorCharts.view, each));
      this.update();
    };
  }

  update() {
    for (const chart of this.#charts) chart.update(this.sensorCharts.decoration(this.channel));
  }

  remove() {
    for (const chart of this.#charts) chart.remove();
  }
}
