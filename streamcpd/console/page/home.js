// The first page: incidents, the overview and the list of sensors.
import { Poll, get, post } from "./api.js";
import * as parts from "./parts.js";

const FIRST_INCIDENTS = 6;
const SENSORS_A_PAGE = 50;
const PERIODS = [[0, "Automatic"], [900, "15 minutes"], [HOUR, "1 hour"], [6 * HOUR, "6 hours"], [DAY, "1 day"], [7 * DAY, "7 days"]];

export function showHome(main) {
  const [incidents, overview, sensors, mutes] = ["Incidents", "Overview", "Sensors", "Mutes and feedback"].map(
    (title) => parts.card(main, title.split(" ")[0].toLowerCase(), title),
  );
  const search = Object.assign(element("input", "push", sensors.toolbar), {
    type: "search",
    placeholder: "Name or pattern",
    ariaLabel: "Search sensors",
  });
  const drawers = [incidentList(incidents), muteList(mutes)];
  new Poll(2, () => get("incidents"), (summary) => drawers.forEach((draw) => draw(summary)));
  followOverview(overview, search);
  followSensors(sensors, search);
}

function incidentList({ section, toolbar }) {
  const tally = element("p", "quiet", toolbar);
  const list = element("div", "incidents", section);
  let [most, latest] = [FIRST_INCIDENTS];
  const more = parts.button(section, "Show more", () => draw(latest, (most *= 4)), "more-rows");
  more.hidden = true;

  function draw(summary) {
    const { incidents, counts, states } = (latest = summary);
    const { open = 0, resolved = 0 } = counts;
    const sensors = Object.values(states).reduce((sum, count) => sum + count, 0);
    const odd = ["silent", "gaps", "warming"].filter((state) => states[state]);
    const others = odd.map((state) => `, ${states[state].toLocaleString("en")} ${state}`).join("");
    document.title = `${open ? `(${open}) ` : ""}streamcpd`;
    tally.textContent = `${open} open, ${resolved} resolved · ${counted(sensors, "sensor")}${others}`;
    list.replaceChildren();
    if (!open) element("p", "calm", list, sensors ? "No incident is open." : "No sensor has sent a reading yet.");
    for (const incident of incidents.slice(0, most)) {
      const row = parts.link(list, `incident ${incident.status}`, "", `incidents/${incident.id}`);
      parts.incidentBadges(element("span", "badges", row), incident);
      element("span", "words", row, parts.story(incident));
      element("span", "time quiet", row, parts.toSecond(incident.opened));
    }
    more.hidden = incidents.length <= most;
  }
  return draw;
}

function muteList({ section }) {
  const list = element("div", "", section);
  const outcome = element("p", "failed", section);
  const act = (path, body) => () => post(path, body).catch((error) => (outcome.textContent = error.message));
  section.hidden = true;
  return ({ mutes, rejected }) => {
    section.hidden = !mutes.length && !rejected.length;
    list.replaceChildren();
    for (const { pattern, until, is_maintenance } of mutes) {
      const row = element("div", "toolbar line", list);
      element("span", "words", row, pattern);
      element("span", "quiet", row, `${is_maintenance ? "in maintenance" : "muted"} until ${parts.wallTime(until)}`);
      if (!is_maintenance) parts.button(row, "Unmute", act("unmute", { pattern }), "push");
    }
    for (const { id, channels } of rejected) {
      const row = element("div", "toolbar line", list);
      element("span", "words", row, channels.join(", "));
      element("span", "quiet", row, "alerts like those of");
      parts.link(row, "", `incident ${id}`, `incidents/${id}`);
      element("span", "quiet", row, "do not matter");
      parts.button(row, "Withdraw", act(`incidents/${id}/unreject`), "push");
    }
    if (!rejected.length) return;
    parts.link(element("p", "line", list), "", "Download the feedback", "api/feedback").download = "feedback.json";
  };
}

function followOverview({ section, toolbar }, search) {
  const period = parts.select(toolbar, "Period", PERIODS, () => poll.now());
  period.className = "push";
  const onPick = (name, _, at) => location.assign(new URL(parts.sensorAddress(name, { at }), document.baseURI));
  const overview = new Overview(section, { onPick });
  const fetch = () => get("overview", { seconds: period.value, search: search.value });
  const poll = new Poll(3, fetch, (data) => overview.update(data));
  search.addEventListener("input", () => poll.now());
}

function followSensors({ section }, search) {
  const query = { sort: "state", descending: true, page: 1, size: SENSORS_A_PAGE };
  const ask = (changes) => poll.now(Object.assign(query, changes));
  const columns = [
    { name: "Sensor", sort: "name", className: "words name", draw: (cell, { name }) => parts.link(cell, "", name, parts.sensorAddress(name)) },
    { name: "State", sort: "state", className: "badges", descending: true, draw: parts.sensorBadges },
    { name: "Last reading", sort: "last_value", className: "words", text: parts.lastValues },
    { name: "Heard", sort: "last_heard", className: "time wide-only", text: ({ last_heard }) => parts.ago(last_heard) },
    { name: "Rows", sort: "rows", className: "number wide-only", descending: true, text: ({ rows }) => rows.toLocaleString("en") },
  ];
  const table = new SortableTable(section, columns, { onSort: ({ sort }, descending) => ask({ sort, descending, page: 1 }) });
  table.sortBy(columns[1], true);
  const pager = element("div", "toolbar more-rows", section);
  const place = element("span", "quiet", pager);
  const previous = parts.button(pager, "Previous", () => ask({ page: query.page - 1 }), "push");
  const next = parts.button(pager, "Next", () => ask({ page: query.page + 1 }));
  const poll = new Poll(3, () => get("sensors", { ...query, search: search.value }), ({ sensors, total, page, pages }) => {
    table.update(sensors);
    place.textContent = counted(total, "sensor") + (pages > 1 ? `, page ${page} of ${pages}` : "");
    previous.hidden = next.hidden = pages === 1 && page === 1;
    [previous.disabled, next.disabled] = [page === 1, page >= pages];
  });
  search.addEventListener("input", () => ask({ page: 1 }));
}
