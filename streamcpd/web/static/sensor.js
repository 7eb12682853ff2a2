// The charts of one sensor: readings, expected band, alerts, verdicts and shaded spans.
"use strict";

const UNFOLDED_CHANNELS = 4;
const CONTEXT_ROWS = 150; // on each side of an alert that is revealed
const VERDICT_SOURCES = ["resegment", "engineer"]; // in rising order of authority
const SPAN_WORDS = { label: "labelled event", silent: "silent", muted: "muted" };

const channelOf = (alert) => alert.channel ?? alert.channels?.[0];
const concerns = (alert, channel) =>
  (alert.channels ?? [alert.channel ?? channel]).includes(channel);

/** The verdict that stands on each alert, by the alert's id. */
function standingVerdicts(verdicts) {
  const latest = new Map(verdicts.map((each) => [`${each.source} ${each.alert_id}`, each]));
  const authority = ({ source }) => VERDICT_SOURCES.indexOf(source);
  const standing = [...latest.values()].filter(({ outcome }) => outcome !== "withdrawn");
  standing.sort((a, b) => authority(a) - authority(b));
  return new Map(standing.map((each) => [each.alert_id, each]));
}

/**
 * Draws what `sensor_content` gives in Python. Options:
 * - view: another's, to zoom together
 * - onSelect: called with an alert whose mark is clicked
 * - onPanel: called with each channel's name and element, to add something under its chart
 */
class SensorCharts {
  #panels = new Map();
  #ownsView;
  #chosen;

  constructor(parent, content, { view, onSelect, onPanel } = {}) {
    Object.assign(this, { view, onSelect, onPanel });
    this.#ownsView = !view;
    this.element = element("div", "sensor-charts", parent);
    this.legend = element("ul", "legend", this.element);
    this.unfolded = element("div", "", this.element);
    this.fold = element("details", "more-channels", this.element);
    element("summary", "", this.fold);
    this.update(content);
  }

  update(content) {
    this.content = content;
    const times = unpack(content.times);
    const byRow = content.firstIndex !== null && !isTimeline(times);
    this.axis = new (byRow ? RowAxis : TimeAxis)(times, content.clock);
    this.#fitView();
    const worst = ({ name }) =>
      content.changes.reduce(
        (most, alert) => Math.max(most, concerns(alert, name) ? urgency(stateOf(alert)) : 0),
        0,
      );
    const folds = content.channels.length > UNFOLDED_CHANNELS;
    const channels = folds
      ? content.channels.toSorted((a, b) => worst(b) - worst(a))
      : content.channels;
    for (const channel of channels) this.#updatePanel(channel);
    this.#decorate();
    this.#writeLegend();
    this.#writeFold();
  }

  /** Highlight an alert, and unfold its channel. */
  select(id) {
    this.#chosen = id;
    const alert = this.#alert(id);
    if (alert) this.unfold(channelOf(alert));
    this.#decorate();
  }

  /** If a channel's chart is folded away, put it first. Returns the element that holds it. */
  unfold(name) {
    const panel = this.#panels.get(name)?.panel;
    if (panel?.parentElement === this.fold && !this.fold.open) {
      this.fold.firstChild.after(this.unfolded.lastChild);
      this.unfolded.prepend(panel);
      this.#writeFold();
    }
    return panel;
  }

  /** Select an alert, and zoom to the readings round it. */
  reveal(id) {
    this.select(id);
    const alert = this.#alert(id);
    if (!alert) return;
    const { positions } = this.axis;
    const [began, raised] = this.#extent(alert).map((position) => search(positions, position));
    const reach = Math.max(CONTEXT_ROWS, raised - began);
    const rows = [began - reach, raised + reach].map((row) => clamp(row, 0, positions.length - 1));
    this.view.show(positions[rows[0]], positions[rows[1]]);
  }

  /** The element that holds the chart of an alert's channel. */
  panelOf(id) {
    const alert = this.#alert(id);
    return alert && this.#panels.get(channelOf(alert))?.panel;
  }

  /** The marks and spans of a channel's chart, or without a name those of the whole sensor. */
  decoration(name) {
    const { changes, verdicts, spans } = this.content;
    const isOwn = ({ channel }) => name === undefined || [null, undefined, name].includes(channel);
    const standing = standingVerdicts(verdicts);
    const alerts = changes.filter(isOwn);
    const placed = [...standing.values()].filter(
      (each) => isOwn(each) && ["moved", "missed"].includes(each.outcome),
    );
    const shaded = spans.filter(isOwn).map(({ start, end, state, text }) => {
      const [from, to] = [start, end].map((time) => this.axis.positionOf(time));
      return { from, to, state, text };
    });
    const chosen = alerts.find(({ id }) => id === this.#chosen);
    if (chosen) {
      const [from, to] = this.#extent(chosen);
      if (to > from) shaded.push({ from, to, state: stateOf(chosen), text: "until the alert" });
    }
    const marks = [
      ...alerts.map((alert) => this.#alertMark(alert, standing.get(alert.id), name)),
      ...placed.map((verdict) => this.#verdictMark(verdict)),
    ];
    return { marks, spans: shaded, onMark: ({ alert }) => this.#pick(alert) };
  }

  remove() {
    for (const { chart } of this.#panels.values()) chart.remove();
    this.element.remove();
  }

  #fitView() {
    if (!this.view) this.view = new View(this.axis);
    else if (this.#ownsView) this.view.replaceAxis(this.axis);
    else this.view.cover(this.axis.positions);
    // A silence lies after the last reading.
    for (const { end, state } of this.content.spans)
      if (state === "silent") this.view.cover([this.axis.positionOf(end)]);
  }

  #alert(id) {
    return this.content.changes.find((alert) => alert.id === id);
  }

  #position(index, time) {
    if (this.axis instanceof RowAxis) return index - this.content.firstIndex;
    return toSeconds(time);
  }

  /** Where an alert's change began, and where the alert was raised. */
  #extent({ index, time, detected_index, detected_time }) {
    return [
      this.#position(index, time),
      this.#position(detected_index ?? index, detected_time ?? time),
    ];
  }

  #alertMark(alert, verdict, name) {
    const state = verdict?.outcome === "retracted" ? "muted" : stateOf(alert);
    const outcome = verdict ? ` (${verdict.outcome})` : "";
    return {
      alert,
      state,
      position: this.#extent(alert)[0],
      label:
        (name === undefined || concerns(alert, name)) &&
        !alert.returns_from &&
        alert.kind + outcome,
      text: alert.summary + outcome,
      dashed: ["muted", "all-clear"].includes(state),
      chosen: alert.id === this.#chosen,
    };
  }

  #verdictMark({ alert_id, outcome, source, index, time, reason }) {
    const label = outcome === "moved" ? "moved here" : "missed change";
    const text = `${label}, says ${source}${reason ? `: ${reason}` : ""}`;
    const position = this.#position(index, time);
    return { alert: this.#alert(alert_id), state: "verdict", position, label, text, dashed: true };
  }

  #pick(alert) {
    if (!alert) return;
    this.select(alert.id);
    this.onSelect?.(alert);
  }

  #updatePanel({ name, values, band }) {
    const parts = band && Object.entries(band).map(([key, part]) => [key, unpack(part)]);
    const data = {
      axis: this.axis,
      values: unpack(values),
      band: parts && Object.fromEntries(parts),
    };
    if (this.#panels.has(name)) return this.#panels.get(name).chart.update(data);
    const panel = element(
      "div",
      "panel",
      this.#panels.size < UNFOLDED_CHANNELS ? this.unfolded : this.fold,
    );
    const height = [260, 190][this.content.channels.length - 1] ?? 150;
    this.#panels.set(name, {
      panel,
      chart: new Line(panel, this.view, { title: name, height, ...data }),
    });
    this.onPanel?.(name, panel);
  }

  #decorate() {
    for (const [name, { chart }] of this.#panels) chart.update(this.decoration(name));
  }

  #writeLegend() {
    const { marks } = this.decoration();
    const states = [...STATES.toReversed(), "verdict"].filter((state) =>
      marks.some((mark) => mark.state === state),
    );
    const shaded = new Set(this.content.spans.map(({ state }) => state));
    fillLegend(this.legend, [
      ["stroke", "readings"],
      ...(this.content.channels.some(({ band }) => band) ? [["band", "expected (99% band)"]] : []),
      ...states.map((state) => [`symbol ${state}`, state]),
      ...[...shaded].map((state) => [`shade ${state}`, SPAN_WORDS[state] ?? state]),
    ]);
  }

  #writeFold() {
    const folded = [...this.#panels].filter(([, { panel }]) => panel.parentElement === this.fold);
    const alerted = folded.filter(([name]) =>
      this.content.changes.some((alert) => concerns(alert, name)),
    );
    this.fold.hidden = !folded.length;
    this.fold.firstChild.textContent = `${counted(folded.length, "more channel")}, ${alerted.length || "none"} with alerts`;
  }
}
