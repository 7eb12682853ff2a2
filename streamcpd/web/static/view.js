// The horizontal axis, and which part of it is on show. A *position* is a place on an axis.
"use strict";

const FEWEST_ROWS = 8;

/** Positions are times, which must not go back. */
class TimeAxis {
  constructor(times, clock) {
    Object.assign(this, { times, clock, positions: times });
  }

  timeAt(position) {
    return position;
  }

  positionOf(time) {
    return time;
  }

  ticks(from, to, most) {
    return timeTicks(from, to, most, this.clock);
  }
}

/** Positions are rows, so the times may be in any order. */
class RowAxis {
  constructor(times, clock) {
    Object.assign(this, { times, clock, positions: times.map((_, row) => row) });
  }

  timeAt(position) {
    return this.times[clamp(Math.round(position), 0, this.times.length - 1)];
  }

  positionOf(time) {
    const row = this.times.indexOf(time);
    return row < 0 ? nearest(this.times, time) : row;
  }

  /** Round times if those on show are in order, and otherwise the times of round rows. */
  ticks(from, to, most) {
    const first = Math.ceil(from);
    const shown = this.times.subarray(first, Math.floor(to) + 1);
    if (!isTimeline(shown)) {
      const rows = roundNumbers(from, to, most, 1);
      return rows.map((row) => [row, formatTime(this.timeAt(row), this.clock)]);
    }
    return timeTicks(shown[0], shown.at(-1), most, this.clock).map(([time, text]) => {
      const after = Math.max(search(shown, time), 1);
      const early = (shown[after] - time) / (shown[after] - shown[after - 1]) || 0;
      return [first + after - early, text];
    });
  }
}

function isTimeline(times) {
  for (let row = 1; row < times.length; row++) if (times[row] < times[row - 1]) return false;
  return times[0] < times.at(-1);
}

/** The positions on show. Charts that share a View move together. */
class View {
  #listeners = new Set();
  #first = Infinity;
  #last = -Infinity;
  #narrowest = Infinity;

  constructor(axis) {
    this.axis = axis;
    this.cover(axis.positions);
  }

  get isWhole() {
    return !(this.from > this.#first || this.to < this.#last);
  }

  /** Widen the limits to hold the ascending `positions`. If all was on show, all still is. */
  cover(positions) {
    const readings = positions.length;
    const wasWhole = this.isWhole;
    const [first = 0, last = 0] = [positions[0], positions.at(-1)];
    if (!readings && this.from !== undefined) return;
    this.#first = Math.min(this.#first, first);
    this.#last = Math.max(this.#last, last);
    if (readings > 1 && last > first) {
      const middle = readings >> 1;
      const step = positions[middle] - positions[middle - 1] || Infinity;
      const usual = Math.min(step, (last - first) / (readings - 1));
      this.#narrowest = Math.min(this.#narrowest, FEWEST_ROWS * usual);
    }
    if (wasWhole) this.reset();
  }

  /** Start again on another axis, as when old readings have been dropped, keeping any zoom. */
  replaceAxis(axis) {
    const zoom = this.isWhole ? null : [this.from, this.to];
    [this.axis, this.#first, this.#last] = [axis, Infinity, -Infinity];
    this.cover(axis.positions);
    if (zoom) this.show(...zoom);
  }

  /** Returns a function that ends the listening. */
  onChange(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  show(from, to) {
    const whole = this.#last - this.#first;
    const span = Math.min(Math.max(to - from, this.#narrowest), whole);
    this.from = clamp(from / 2 + to / 2 - span / 2, this.#first, this.#last - span);
    this.to = this.from + span;
    if (span === whole) [this.from, this.to] = [this.#first, whole ? this.#last : this.#first + 1];
    for (const listener of this.#listeners) listener(this);
  }

  reset() {
    this.show(this.#first, this.#last);
  }

  zoom(factor, centre = (this.from + this.to) / 2) {
    this.show(centre - (centre - this.from) * factor, centre + (this.to - centre) * factor);
  }

  pan(distance) {
    this.show(this.from + distance, this.to + distance);
  }
}
