// Small pieces that several pages have.
import { queryString } from "./api.js";

const ENDINGS = { returned: "back to normal", accepted_by_time: "accepted by time" };

export const sensorAddress = (name, query = {}) => `sensor?${queryString({ name, ...query })}`;
export const ending = (reason) => ENDINGS[reason] ?? reason;
/** A resolved incident's summary begins with how it ended, which its badge says here. */
export const story = ({ summary, reason }) => (reason ? summary.slice(summary.indexOf(": ") + 2) : summary);
export const toSecond = (time) => formatTime(typeof time === "string" ? Math.floor(toSeconds(time)) : time, typeof time === "string");
export const wallTime = (seconds) => formatTime(Math.round(seconds));

export function link(parent, className, text, href) {
  return Object.assign(element("a", className, parent, text), { href });
}

export function button(parent, text, onclick, className = "") {
  return Object.assign(element("button", className, parent, text), { type: "button", onclick });
}

/** `options` are pairs of a value and its text. */
export function select(parent, label, options, onchange = null) {
  const made = Object.assign(element("select", "", parent), { ariaLabel: label, onchange });
  for (const [value, text] of options) element("option", "", made, text).value = value;
  return made;
}

export function card(parent, id, title) {
  const section = Object.assign(element("section", "card", parent), { id });
  const toolbar = element("div", "toolbar", section);
  return { section, toolbar, heading: element("h2", "", toolbar, title) };
}

export function ago(time) {
  const seconds = Date.now() / 1000 - toSeconds(time);
  return seconds < 20 ? "just now" : `${formatDuration(seconds).replace(/\.\d+/, "")} ago`;
}

export function incidentBadges(parent, { status, severity, reason, quiet, rejected, lead }) {
  if (status === "open") badge(parent, lead.before ? severity : "silent");
  else if (rejected) badge(parent, "muted", "does not matter");
  else badge(parent, reason === "returned" ? "all-clear" : "muted", ending(reason));
  if (quiet) badge(parent, "muted", quiet);
}

export function sensorBadges(parent, { state, severity, silent_channels, muted_until }) {
  if (severity) badge(parent, severity);
  if (["silent", "gaps"].includes(state)) badge(parent, "silent", state);
  else if (!severity) badge(parent, "normal", state);
  if (silent_channels.length) badge(parent, "silent", `${counted(silent_channels.length, "channel")} silent`);
  if (muted_until) badge(parent, "muted").title = `until ${toSecond(muted_until)}`;
}

export function lastValues({ last_values }, most = 3) {
  const all = Object.entries(last_values).map(([channel, value]) => `${channel} ${figure(value)}`);
  return [...all.slice(0, most), ...(all.length > most ? [`${all.length - most} more`] : [])].join(" · ");
}

export function verdictText({ outcome, source, reason }) {
  return `${outcome} by ${source}${reason ? `: ${reason}` : ""}`;
}
