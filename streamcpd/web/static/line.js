// The chart of a channel's readings and their expected band. It draws one stroke for each column
// of pixels, so its cost hardly depends on the number of readings.
"use strict";

const OUTAGE_STEPS = 15; // a line is broken at a gap of more usual steps than this
const BAND_ROOM = 0.5; // how far the band may widen the value axis on each side, in readings' ranges

/** Values over ascending positions, without the gaps. Each has a low and a high, or just one. */
class Strip {
  constructor(positions, lows, highs = lows) {
    const kept = new Uint32Array(lows.length);
    let count = 0;
    for (let at = 0; at < lows.length; at++)
      if (Number.isFinite(lows[at]) && Number.isFinite(highs[at])) kept[count++] = at;
    const only = (all) =>
      count === lows.length ? all : new Float64Array(count).map((_, at) => all[kept[at]]);
    [this.positions, this.lows, this.highs] = [positions, lows, highs].map(only);
  }

  /** The widest gap that a line may cross, from a sample of the steps. */
  get reach() {
    const { positions } = this;
    const stride = Math.ceil(positions.length / 500);
    const steps = [];
    for (let at = 1; at < positions.length; at += stride)
      if (positions[at] > positions[at - 1]) steps.push(positions[at] - positions[at - 1]);
    return OUTAGE_STEPS * (steps.sort((a, b) => a - b)[steps.length >> 1] ?? Infinity);
  }

  /** Unbroken runs of {position, low, high}, one for each column of pixels that has values. */
  runs({ from, to }, pixels, reach) {
    const { positions, lows, highs } = this;
    const pixel = (to - from) / pixels;
    const stop = Math.min(search(positions, to) + 1, positions.length);
    const runs = [];
    for (let at = Math.max(search(positions, from) - 1, 0); at < stop;) {
      const position = positions[at];
      const isJoined = runs.length && position - positions[at - 1] <= Math.max(reach, 2 * pixel);
      let [low, high] = [lows[at], highs[at]];
      for (at++; at < stop && positions[at] < position + pixel; at++) {
        if (lows[at] < low) low = lows[at];
        if (highs[at] > high) high = highs[at];
      }
      if (!isJoined) runs.push([]);
      runs.at(-1).push({ position: position / 2 + positions[at - 1] / 2, low, high });
    }
    return runs;
  }
}

function extent(runs) {
  let [least, most] = [Infinity, -Infinity];
  for (const { low, high } of runs.flat())
    [least, most] = [Math.min(least, low), Math.max(most, high)];
  return [least, most];
}

function strokeRuns(pen, { x, y }, runs, dotted) {
  pen.lineJoin = "bevel";
  pen.beginPath();
  for (const run of runs) {
    run.forEach(({ position, low, high }, place) => {
      // Turn about, so that neighbouring strokes join at the same end.
      const [first, second] = place % 2 ? [low, high] : [high, low];
      pen[place ? "lineTo" : "moveTo"](x(position), y(first));
      if (low < high) pen.lineTo(x(position), y(second));
      if (dotted(run)) pen.fillRect(x(position) - 1.5, y(low) - 1.5, 3, 3);
    });
  }
  pen.stroke();
}

/**
 * One channel. More options: values (NaN for a gap), axis (whose positions they have; by default
 * the view's), and band: {rows, expected, low, high}.
 */
class Line extends Chart {
  #data;
  #shown;

  /** The strips, made again when the values are replaced. */
  get #strips() {
    const { values, band, axis = this.view.axis } = this;
    if (this.#data?.values !== values) {
      const readings = new Strip(axis.positions, values);
      const places = band?.rows.map((row) => axis.positions[row]);
      const bounds = band && new Strip(places, band.low, band.high);
      const expected = band && new Strip(places, band.expected);
      // A band that was thinned has a wider step than its readings.
      const blockRows = band?.rows.reduce(
        (most, row, at, rows) => Math.max(most, row - (rows[at - 1] ?? row)),
        1,
      );
      const reach = readings.reach;
      const bandReach = reach * (1 + (blockRows - 1) / OUTAGE_STEPS);
      this.#data = { values, readings, bounds, expected, reach, bandReach };
    }
    return this.#data;
  }

  range() {
    const { readings, bounds, expected, reach, bandReach } = this.#strips;
    const runs = (strip, gap) => strip?.runs(this.view, this.width * devicePixelRatio, gap) ?? [];
    const count =
      search(readings.positions, this.view.to) - search(readings.positions, this.view.from);
    this.#shown = {
      readings: runs(readings, reach),
      bounds: runs(bounds, bandReach),
      expected: count < this.width ? runs(expected, reach) : [],
      isSparse: count < this.width / 8,
    };
    const [low, high] = extent(this.#shown.readings);
    // The band is very wide at first and after a jump, and must not flatten the readings.
    const columns = this.#shown.bounds.flat();
    const sorted = (side) => Float64Array.from(columns, (column) => column[side]).sort();
    const share = Math.floor(columns.length / 4);
    const room = (high - low) * BAND_ROOM;
    if (!columns.length || !(room > 0)) return padded(low, high);
    return padded(
      clamp(sorted("low")[share], low - room, low),
      clamp(sorted("high").at(-1 - share), high, high + room),
    );
  }

  plot(pen, scale) {
    const { x, y, colour } = scale;
    const { readings, bounds, expected, isSparse } = this.#shown;
    pen.fillStyle = colour("band");
    pen.beginPath();
    for (const run of bounds) {
      run.forEach(({ position, high }, place) =>
        pen[place ? "lineTo" : "moveTo"](x(position), y(high)),
      );
      for (const { position, low } of run.toReversed()) pen.lineTo(x(position), y(low));
    }
    pen.fill();
    pen.strokeStyle = colour("expected");
    strokeRuns(pen, scale, expected, () => false);
    pen.strokeStyle = pen.fillStyle = colour("line");
    pen.lineWidth = expected.length || isSparse ? 1.5 : 1;
    strokeRuns(pen, scale, readings, (run) => isSparse || run.length === 1);
  }

  reading(position) {
    const { readings, bounds } = this.#strips;
    const { axis = this.view.axis } = this;
    if (!readings.positions.length) return "no readings";
    const at = nearest(readings.positions, position);
    const place = readings.positions[at];
    const text = `${formatTime(axis.timeAt(place), axis.clock)} · ${figure(readings.lows[at], 7)}`;
    const own = bounds ? search(bounds.positions, place) : 0;
    if (bounds?.positions[own] !== place) return text;
    const [low, high] = [bounds.lows[own], bounds.highs[own]];
    const digits = clamp(Math.ceil(Math.log10(Math.abs(high) / (high - low))) + 2 || 3, 3, 12);
    return `${text} (expected ${figure(low, digits)} to ${figure(high, digits)})`;
  }
}
