// One sensor: its state, its plot and its recent alerts.
import { Actions } from "./actions.js";
import * as parts from "./parts.js";
import { Plot } from "./plot.js";

export function showSensor(main, { name = "", alert, at, channel }) {
  document.title = `${printable(name)} · streamcpd`;
  const head = parts.card(main, "sensor", name);
  const facts = element("span", "toolbar", head.toolbar);
  const unmute = new Actions(head.section).addSensorButtons(() => ({ sensors: [name], words: name }));
  unmute.hidden = true;
  const frame = parts.card(main, "plot-0", "Readings");
  const chooser = parts.select(frame.toolbar, "Channel", [], () => plot.change({ channel: chooser.value }));
  chooser.hidden = true;
  const alerts = parts.card(main, "alerts", "Alerts");
  const none = element("p", "quiet", alerts.toolbar);
  const drawWords = (cell, { id, summary }) => {
    element("p", "", cell, summary);
    const own = plot.answer.content.verdicts.filter(({ alert_id }) => alert_id === id);
    for (const verdict of own) element("p", "quiet", cell, parts.verdictText(verdict));
  };
  const columns = [
    { name: "Severity", descending: true, key: (each) => urgency(stateOf(each)), draw: (cell, each) => badge(cell, stateOf(each)) },
    { name: "Began", descending: true, key: ({ time }) => toSeconds(time), text: ({ time }) => parts.toSecond(time) },
    { name: "What happened", className: "words", key: ({ summary }) => summary, draw: drawWords },
  ];
  const list = element("div", "", alerts.section);
  const table = new SortableTable(list, columns, { onPick: ({ id }) => plot.change({ alert: id, at: null }) });
  const choose = (id) => table.choose(plot.answer.content.changes.find((each) => each.id === id));

  function onAnswer({ sensor, content, channels, centre }) {
    facts.replaceChildren();
    if (sensor) {
      parts.sensorBadges(facts, sensor);
      element("span", "quiet", facts, `${parts.lastValues(sensor)} · heard ${parts.ago(sensor.last_heard)}`);
      if (sensor.incident) parts.link(facts, "", "Its incident", `incidents/${sensor.incident}`);
    }
    unmute.hidden = !sensor?.muted_until;
    chooser.hidden = channels.length <= content.channels.length;
    if (!chooser.length) for (const each of ["", ...channels]) element("option", "", chooser, each || "Another channel…").value = each;
    list.hidden = !content.changes.length;
    none.textContent = list.hidden ? "none in the last 7 days" : "";
    table.update(content.changes.toReversed());
    choose(centre);
  }
  const plot = new Plot(frame, { sensor: name, alert, at, channel }, { onAnswer, onSelect: ({ id }) => choose(id) });
}
