// An incident: its sentence, what can be done about it, its sensors' plots and its alerts.
import { Actions } from "./actions.js";
import { Poll, get } from "./api.js";
import * as parts from "./parts.js";
import { Plot } from "./plot.js";

const PLOTS_AT_A_TIME = 3;

export function showIncident(main, id) {
  let page;
  new Poll(2, () => get(`incidents/${id}`), (detail) => (page ??= new IncidentPage(main, id)).draw(detail));
}

class IncidentPage {
  #plots = new Map();
  #most = PLOTS_AT_A_TIME;

  constructor(main, id) {
    const head = Object.assign(element("section", "card", main), { id: "incident" });
    this.facts = element("div", "toolbar", head);
    this.sentence = element("p", "sentence", head);
    this.#addActions(new Actions(head), `incidents/${id}`);
    this.plots = element("div", "", main);
    this.more = parts.button(main, "", () => this.#drawPlots((this.#most += PLOTS_AT_A_TIME)), "more-plots");
    const alerts = parts.card(main, "alerts", "Alerts");
    this.tally = element("p", "quiet", alerts.toolbar);
    this.table = new SortableTable(alerts.section, [
      { name: "Severity", descending: true, key: ({ severity }) => urgency(severity), draw: (cell, { severity }) => badge(cell, severity) },
      { name: "Began", className: "time wide-only", key: ({ time }) => toSeconds(time), text: ({ time }) => parts.toSecond(time) },
      { name: "What happened", className: "words", key: ({ sentence }) => sentence, draw: drawSentence },
      { name: "Now", text: ({ ended }) => (ended ? parts.ending(ended) : "stands") },
    ]);
  }

  draw(detail) {
    const { incident, faults, fault_count, continued_in } = (this.detail = detail);
    const muted = faults.filter(({ muted_until }) => muted_until);
    const isOpen = incident.status === "open";
    document.title = `${incident.summary} · streamcpd`;
    this.sentence.textContent = parts.story(incident);
    this.facts.replaceChildren();
    parts.incidentBadges(this.facts, incident);
    if (muted.length) {
      const until = parts.wallTime(Math.max(...muted.map(({ muted_until }) => muted_until)));
      badge(this.facts, "muted", `${muted.length < faults.length ? "partly " : ""}muted until ${until}`);
    }
    const period = isOpen ? `open since ${parts.toSecond(incident.opened)}` : [incident.opened, incident.resolved].map(parts.toSecond).join(" to ");
    element("span", "quiet", this.facts, period);
    for (const id of continued_in) parts.link(this.facts, "", `Go on to incident ${id}`, `incidents/${id}`);
    element("span", "quiet push wide-only", this.facts, `incident ${incident.id}`);
    this.accept.hidden = !isOpen;
    this.reject.hidden = incident.rejected || !incident.alert_count;
    this.unreject.hidden = !incident.rejected;
    this.unmute.hidden = !muted.length;
    this.tally.textContent = fault_count > faults.length ? `the largest ${faults.length} of ${fault_count.toLocaleString("en")}` : "";
    this.table.update(faults);
    this.#drawScope();
    this.#drawPlots();
  }

  get #sensors() {
    return [...new Set(this.detail.faults.map(({ sensor }) => sensor))];
  }

  #addActions(actions, path) {
    const add = (text, title, action, done) => actions.add(text, title, () => [`${path}/${action}`, {}, done]);
    this.accept = add("Accept as the new normal", "Close this incident", "accept", "Accepted as the new normal.");
    this.accept.className = "primary";
    this.reject = add("This does not matter", "Close it, and mute later alerts of this sort on any sensor", "reject", "Later alerts of this sort will be muted, on any sensor with a channel of the same name.");
    this.unreject = add("It does matter", "Withdraw the feedback", "unreject", "Alerts of this sort will page again.");
    const group = element("span", "toolbar push", actions.toolbar);
    this.scope = parts.select(group, "Which sensors", [], () => (this.pattern.hidden = this.scope.value !== "pattern"));
    this.pattern = Object.assign(element("input", "", group), { hidden: true, placeholder: "such as hall-2/*", ariaLabel: "Pattern" });
    this.unmute = actions.addSensorButtons(() => this.#chosen(), group);
  }

  #chosen() {
    const [kind, name] = [this.scope.value[0], this.scope.value.slice(1)];
    if (kind === "=") return { sensors: [name], words: name };
    if (this.scope.value === "all") return { sensors: this.#sensors, words: counted(this.#sensors.length, "sensor") };
    return { pattern: this.pattern.value || null, words: this.pattern.value };
  }

  /** Offer all of its sensors only if all are known here. */
  #drawScope() {
    const [names, count] = [this.#sensors, this.detail.incident.sensor_count];
    const all = count > 1 && count === names.length ? [["all", `All ${count} sensors`]] : [];
    const options = [...all, ...names.map((name) => [`=${name}`, name]), ["pattern", "A pattern…"]];
    if (JSON.stringify(options) === this.options) return;
    this.options = JSON.stringify(options);
    const chosen = this.scope.dataset.touched && this.scope.value;
    this.scope.oninput = () => (this.scope.dataset.touched = true);
    this.scope.replaceChildren();
    for (const [value, text] of options) Object.assign(element("option", "", this.scope, text), { value, selected: value === chosen });
  }

  #drawPlots() {
    for (const sensor of this.#sensors.filter((name) => !this.#plots.has(name))) {
      if (this.#plots.size >= this.#most) break;
      const { id, channel, severity } = this.detail.faults.find((fault) => fault.sensor === sensor);
      const query = { alert: severity === "silent" ? null : id, channel };
      const frame = parts.card(this.plots, `plot-${this.#plots.size}`, "");
      parts.link(frame.heading, "", sensor, parts.sensorAddress(sensor, query));
      const state = element("span", "quiet wide-only", frame.toolbar);
      const onAnswer = ({ sensor }) => (state.textContent = sensor ? printable(`last: ${parts.lastValues(sensor, 2)}`) : "");
      const onSelect = ({ id }) => this.table.choose(this.detail.faults.find((fault) => fault.id === id));
      this.#plots.set(sensor, new Plot(frame, { sensor, ...query }, { onAnswer, onSelect }));
    }
    this.more.hidden = this.#sensors.every((name) => this.#plots.has(name));
    this.more.textContent = `Plot more (${this.#plots.size} of ${counted(this.detail.incident.sensor_count, "sensor")} shown)`;
  }
}

function drawSentence(cell, { id, sensor, channel, severity, sentence, verdicts }) {
  parts.link(cell, "", sentence, parts.sensorAddress(sensor, { alert: severity === "silent" ? null : id, channel }));
  for (const verdict of verdicts) element("p", "quiet", cell, parts.verdictText(verdict));
}
