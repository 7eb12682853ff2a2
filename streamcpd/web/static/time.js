// The chosen time zone, and round ticks. A time is in seconds since 1970 if it is from a `clock`,
// and otherwise a plain number.
"use strict";

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const MONTH = 30.44 * DAY;
const FIRST_MONDAY = 4 * DAY;
const MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec".split(" ");
const TIME_STEPS = [
  ...[0.001, 0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30],
  ...[1, 2, 5, 10, 15, 30].map((count) => count * MINUTE),
  ...[1, 2, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 4, 7, 14].map((count) => count * DAY),
  ...[1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200, 6000, 24000].map((count) => count * MONTH),
];

/** The zone in which every time on the page is written. */
const Zone = new (class {
  #listeners = new Set();
  #format;
  name = "UTC";

  constructor() {
    this.use(this.remembered);
  }

  /** The viewer's last choice. A browser may forbid storage. */
  get remembered() {
    try {
      return localStorage.getItem("streamcpd.zone");
    } catch {
      return null;
    }
  }

  /** Switch to a zone, unless the browser does not know it. */
  use(name) {
    if (!name) return;
    try {
      this.#format = new Intl.DateTimeFormat("en", { timeZone: name, timeZoneName: "longOffset" });
    } catch {
      return;
    }
    this.name = name;
    for (const listener of this.#listeners) listener();
  }

  /** Switch, and keep the choice for the next visit. */
  choose(name) {
    this.use(name);
    try {
      localStorage.setItem("streamcpd.zone", name);
    } catch {
      // It then lasts until the page is closed.
    }
  }

  /** Returns a function that ends the listening. */
  onChange(listener) {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  }

  /** Seconds ahead of UTC at `time`. */
  offset(time) {
    const found = this.#format?.format(time * 1000).match(/([+\-−])(\d\d):(\d\d)(?::(\d\d))?/);
    if (!found) return 0;
    const [, sign, hours, minutes, seconds = 0] = found;
    return (sign === "+" ? 1 : -1) * (hours * HOUR + minutes * MINUTE + Number(seconds));
  }

  /** A date whose UTC fields are what the zone's clocks show at `time`. */
  wallClock(time) {
    return new Date(Math.round((time + this.offset(time)) * 1000));
  }

  fromWallClock(wall) {
    return wall - this.offset(wall - this.offset(wall));
  }
})();

function zonePicker(parent) {
  const picker = element("select", "zone", parent);
  picker.ariaLabel = picker.title = "Time zone";
  const own = Intl.DateTimeFormat().resolvedOptions().timeZone;
  for (const name of new Set(["UTC", own, Zone.name, ...Intl.supportedValuesOf("timeZone")]))
    element("option", "", picker, name);
  picker.value = Zone.name;
  picker.onchange = () => Zone.choose(picker.value);
  Zone.onChange(() => (picker.value = Zone.name));
  return picker;
}

/** An alert's time, which is RFC 3339 or a number, as a number. */
const toSeconds = (time) => (typeof time === "string" ? Date.parse(time) / 1000 : time);
const hasDate = (time) => time > -6e10 && time < 2.5e11; // the years 69 to 9892

function formatTime(time, clock = true) {
  time = toSeconds(time);
  if (!clock || !hasDate(time)) return figure(time, 15);
  const text = Zone.wallClock(time).toISOString();
  return text.replace("T", " ").replace(/(\.000)?Z$/, "");
}

function formatDuration(seconds) {
  const units = { d: DAY, h: HOUR, min: MINUTE };
  const [unit, size] = Object.entries(units).find(([, size]) => seconds >= 2 * size) ?? ["s", 1];
  return `${figure(seconds / size, 3)} ${unit}`;
}

/** At most about `most` multiples of 1, 2 or 5 times a power of ten. */
function roundNumbers(low, high, most, leastStep = 0) {
  const rough = Math.max(high / most - low / most, leastStep);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step);
  const count = clamp(Math.floor(high / step) - first + 1, 0, most + 1) || 0;
  return Array.from({ length: count }, (_, place) => (first + place) * step);
}

const timeStep = (from, to, most) => TIME_STEPS.find((step) => step * most >= to - from);

/** At most about `most` times that are round on the zone's clocks. */
function roundTimes(from, to, most, clock) {
  const step = timeStep(from, to, most);
  if (!clock || !step || !hasDate(from) || !hasDate(to)) return roundNumbers(from, to, most);
  const multiples = (value, size) =>
    Array.from({ length: most + 3 }, (_, place) => (Math.floor(value / size) + place) * size);
  const offset = Zone.offset(from);
  let times;
  if (step <= HOUR) {
    // These steps stay round when the clocks change, and the repeated hour gets its ticks.
    times = multiples(from + offset, step).map((wall) => wall - offset);
  } else if (step < MONTH) {
    const walls = multiples(from + offset - FIRST_MONDAY, step);
    times = walls.map((wall) => Zone.fromWallClock(wall + FIRST_MONDAY));
  } else {
    const date = Zone.wallClock(from);
    const months = multiples(
      12 * date.getUTCFullYear() + date.getUTCMonth(),
      Math.round(step / MONTH),
    );
    times = months.map((month) => Zone.fromWallClock(new Date(0).setUTCFullYear(0, month) / 1000));
  }
  return times.filter((time) => time >= from && time <= to);
}

/** Pairs of a round time and its text, which leaves out what the tick before has said. */
function timeTicks(from, to, most, clock) {
  const step = timeStep(from, to, most);
  const times = roundTimes(from, to, most, clock);
  if (!clock || !step || !hasDate(from) || !hasDate(to))
    return times.map((time) => [time, figure(time, 15)]);
  let lastDay, lastYear;
  return times.map((time) => {
    const date = Zone.wallClock(time);
    const [year, month] = [date.getUTCFullYear(), MONTHS[date.getUTCMonth()]];
    const day = `${date.getUTCDate()} ${month}`;
    const ofDay = date.toISOString().slice(11, step < 1 ? 23 : step < MINUTE ? 19 : 16);
    const newYear = year === lastYear ? "" : ` ${year}`;
    let text = day === lastDay ? ofDay : ofDay === "00:00" ? day : `${day} ${ofDay}`;
    if (step >= DAY) text = (step >= MONTH ? month : day) + newYear;
    if (step >= 12 * MONTH) text = String(year);
    [lastDay, lastYear] = [day, year];
    return [time, text];
  });
}
