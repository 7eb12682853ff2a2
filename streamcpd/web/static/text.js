// Text, numbers and elements. Users' text reaches a page only as textContent, made printable.
"use strict";

const ESCAPES = { "\n": "\\n", "\r": "\\r", "\t": "\\t" };

/** Escape control and direction codes, as `printable` does in Python. */
function printable(text) {
  return String(text).replace(/(?! )[\p{C}\p{Z}]/gu, (character) => {
    const code = character.codePointAt(0);
    const [letter, digits] = code < 0x100 ? ["x", 2] : code < 0x10000 ? ["u", 4] : ["U", 8];
    return ESCAPES[character] ?? `\\${letter}${code.toString(16).padStart(digits, "0")}`;
  });
}

function element(tag, className, parent, text = "") {
  const made = parent.appendChild(document.createElement(tag));
  made.className = className;
  made.textContent = printable(text);
  return made;
}

const badge = (parent, state, text = state) => element("span", `badge ${state}`, parent, text);
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
const figure = (value, digits = 6) => String(Number(value.toPrecision(digits)));
const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/** The states that have a colour, from the least to the most urgent. */
const STATES = ["normal", "muted", "all-clear", "info", "silent", "warning", "critical"];
const urgency = (state) => STATES.indexOf(state);

function stateOf(alert) {
  if (alert.muted) return "muted";
  return alert.returns_from ? "all-clear" : alert.severity;
}

/** A key to colours. Each entry is a class of swatch and its words. */
function fillLegend(legend, entries) {
  legend.replaceChildren();
  for (const [className, words] of entries) element("li", className, legend, words);
}

function bytes(base64) {
  const text = atob(base64);
  const decoded = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) decoded[at] = text.charCodeAt(at);
  return decoded;
}

/** Read an array that packing.py wrote. */
function unpack({ doubles, singles, offset, start, step, count }) {
  if (doubles !== undefined) return new Float64Array(bytes(doubles).buffer);
  if (singles === undefined) return new Float64Array(count).map((_, at) => start + at * step);
  return new Float64Array(new Float32Array(bytes(singles).buffer)).map((value) => value + offset);
}

/** The first place in ascending `values` that is not below `sought`. */
function search(values, sought) {
  let [low, high] = [0, values.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (values[middle] < sought) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The place in ascending `values` that is closest to `sought`. */
function nearest(values, sought) {
  const after = Math.min(search(values, sought), values.length - 1);
  return after > 0 && sought - values[after - 1] < values[after] - sought ? after - 1 : after;
}
