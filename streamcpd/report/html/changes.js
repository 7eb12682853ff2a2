// A change in words: its row of the table, and the facts under its sentence. Each has its `sensor`.
"use strict";

const delayOf = ({ index, detected_index }) => (detected_index ?? index) - index;

/** A column that would say nothing about these changes is left out. */
function changeColumns(changes) {
  return [
    {
      name: "severity",
      text: stateOf,
      key: (change) => urgency(stateOf(change)),
      draw: (cell, change) => badge(cell, stateOf(change)),
      descending: true,
    },
    {
      name: "time",
      className: "time",
      text: (change) => formatTime(change.time, change.sensor.clock),
      key: (change) => toSeconds(change.time),
    },
    { name: "sensor", className: "name", text: (change) => change.stream },
    { name: "what changed", className: "words", text: (change) => change.summary },
    { name: "kind", className: "wide-only", text: (change) => change.kind },
    { name: "row", className: "number wide-only", text: (change) => change.index },
    changes.some((change) => change.detected_index !== null) && {
      name: "delay in rows",
      className: "number wide-only",
      text: delayOf,
    },
    {
      name: "confidence",
      className: "number wide-only",
      text: (change) => change.confidence.toFixed(3),
    },
    new Set(changes.map((change) => change.detector)).size > 1 && {
      name: "detector",
      className: "wide-only",
      text: (change) => change.detector,
    },
    changes.some((change) => change.details) && {
      name: "evidence",
      className: "details wide-only",
      text: (change) => change.details,
    },
  ].filter(Boolean);
}

function changeFacts(change) {
  const { sensor, time, detected_time, detector, returns_from } = change;
  const late = detected_time === null ? 0 : toSeconds(detected_time) - toSeconds(time);
  const delay =
    counted(delayOf(change), "row") +
    (sensor.clock && late > 0 ? ` (${formatDuration(late)})` : "");
  const cleared = sensor.changes.find((each) => each.returns_from === change.id);
  const undone = sensor.changes.find((each) => each.id === returns_from);
  const facts = [
    `Began at ${formatTime(time, sensor.clock)}`,
    detected_time === null
      ? `found by ${detector}`
      : `raised by ${detector} ${delayOf(change) ? `${delay} later` : "at once"}`,
    cleared && `back to normal at ${formatTime(cleared.time, sensor.clock)}`,
    undone && `ends the alert of ${formatTime(undone.time, sensor.clock)}`,
    `${sensor.changes.indexOf(change) + 1} of ${sensor.changes.length}`,
  ];
  return facts.filter(Boolean).join(" · ");
}
