// The review page. The server holds the review; this holds only what is being looked at.
// Names of sensors and channels are users' text, so they are only ever set as textContent.
import { Plots } from "./plots.js";

const byId = (id) => document.getElementById(id);
const write = (id, text) => (byId(id).textContent = printable(text ?? ""));
const POLL_MILLISECONDS = 400;
const COUNTS = {
  confirmed: "confirmed",
  candidate: "still open",
  muted: "like those you rejected",
  rejected: "rejected",
};
const REPLIES = { yes: ["confirmed", "Yes"], no: ["rejected", "No"], skip: ["muted", "Skipped"] };
const REASONS = {
  uncertain: "the one I am least sure of",
  unfamiliar: "a sort of alert that you have not judged yet",
  "long shot": "no candidate is left to ask about, so this is a long shot",
};
const STANDINGS = {
  confirmed: "You confirmed this",
  rejected: "You rejected this",
  candidate: "Still open",
  muted: "Like those you rejected",
};

let state; // as the server last gave it
let subject; // the row in the close-up: the question, or one that the reviewer picked
let marker; // where a yes would put the change
let adding = false;
let plots, plotted, poll;
let queue = Promise.resolve();
let answering = false;

async function request(address, body) {
  const options = body && {
    method: "POST",
    body: JSON.stringify({ ...body, revision: state.revision }),
  };
  const response = await fetch(address, options).catch(() => {
    throw new Error(
      "The review has stopped. Your answers are saved: run the same command again, and open the address it prints.",
    );
  });
  if (!response.ok)
    throw Object.assign(new Error((await response.json()).error), { status: response.status });
  return response;
}

const json = async (address, body) => (await request(address, body)).json();

/** Run `work` after all earlier work, and show its error if it has one. */
function inTurn(work) {
  queue = queue.then(work).catch(async (error) => {
    if (error.status === 409) await showQuestion(await json("state")).catch(() => {});
    showProblem(error.message);
  });
}

function showProblem(message) {
  byId("problem").hidden = !message;
  write("problem", message);
}

async function openTrack(number) {
  if (plotted === number) return;
  const columns = new Map();
  const column = async (channel) => {
    const address = `column?track=${number}${channel === undefined ? "" : `&channel=${channel}`}`;
    if (!columns.has(channel))
      columns.set(channel, new Float64Array(await (await request(address)).arrayBuffer()));
    return columns.get(channel);
  };
  plots = new Plots(state.tracks[number], await column(), column, {
    onPlace: place,
    onLook: lookNear,
  });
  plotted = number;
}

async function show(next, nextSubject, nowAdding = false) {
  state = next;
  await openTrack(state.shown);
  await plots.choose(nextSubject?.channels);
  [subject, marker, adding] = [nextSubject, nextSubject?.row, nowAdding];
  plots.near.show(
    ...(subject?.context ?? [0, Infinity].map((row) => Math.min(row, plots.track.rows))),
  );
  if (marker < plots.whole.from || marker > plots.whole.to) plots.whole.reset();
  render();
}

const showQuestion = (next) => show(next, next.question);

function look(track, row) {
  inTurn(async () => {
    const inside = Math.min(Math.max(row, 1), state.tracks[track].rows - 1);
    const [next, picked] = await Promise.all([
      json(`state?track=${track}`),
      json(`subject?track=${track}&row=${inside}`),
    ]);
    const asked = next.question?.track === track && next.question.row === inside;
    await show(
      next,
      asked ? next.question : picked,
      !asked && !next.marks.some(([at]) => at === inside),
    );
  });
}

function lookNear(row) {
  const [nearest] = state.marks
    .map(([at]) => at)
    .sort((a, b) => Math.abs(a - row) - Math.abs(b - row));
  look(state.shown, Math.abs(nearest - row) <= plots.tolerance ? nearest : row);
}

function lookAtMark(direction) {
  const rows = state.marks.map(([row]) => row),
    here = subject?.row ?? 0;
  const row = direction > 0 ? rows.find((at) => at > here) : rows.findLast((at) => at < here);
  if (row) look(state.shown, row);
}

function lookAtTrack(track) {
  if (!state.tracks[track]) return;
  if (state.question?.track === track) back();
  else inTurn(async () => show(await json(`state?track=${track}`), null));
}

function place(row) {
  if (!subject) return lookNear(row);
  marker = Math.min(Math.max(row, 1), plots.track.rows - 1);
  plots.reveal(marker);
  renderSubject();
}

function nudge(direction, far) {
  if (subject)
    place(marker + direction * (far ? Math.ceil((plots.near.to - plots.near.from) / 20) : 1));
}

/** One at a time, so that a double press cannot answer a question that was never seen. */
function send(address, body) {
  if (answering) return;
  answering = true;
  inTurn(() =>
    json(address, body)
      .then(showQuestion)
      .finally(() => (answering = false)),
  );
}

function answer(reply) {
  send("answer", {
    track: subject.track,
    row: adding ? marker : subject.row,
    reply,
    location: marker,
  });
}

function add() {
  if (!subject) return look(state.shown, Math.round((plots.near.from + plots.near.to) / 2));
  adding = true;
  renderSubject();
}

const back = () => inTurn(async () => showQuestion(await json("state")));
const nameOf = ({ sensor, channels }) =>
  channels.length > 1 ? sensor : `${sensor} · ${channels[0]}`;

function render() {
  renderSubject();
  renderCounts();
  renderLists();
  const { answered, answersFile, learning, publishing, problem } = state;
  const parts = [
    answered
      ? `${counted(answered, "answer")} saved in ${answersFile}`
      : `Answers are kept in ${answersFile}`,
  ];
  if (publishing && answered) parts.push(publishing.busy ? "publishing…" : "published");
  if (learning) parts.push("learning…");
  write("status", parts.join(" · "));
  showProblem(
    problem ?? (publishing?.problem && `Saved, but not published yet: ${publishing.problem}`),
  );
  clearTimeout(poll);
  if (learning || publishing?.busy) poll = setTimeout(inTurn, POLL_MILLISECONDS, refresh);
}

async function refresh() {
  const next = await json(`state?track=${state.shown}`);
  if (next.revision !== state.revision) return showQuestion(await json("state"));
  state = next;
  render();
}

function wording() {
  const name = nameOf(plots.track);
  if (!subject && state.question)
    return ["Looking around", name, "Click a chart to look closer, or to add a change."];
  if (!subject)
    return [
      "All done",
      "Nothing is left to ask",
      "Export the changes, or save the feedback to mute the sort of alert that you rejected.",
    ];
  if (adding)
    return [
      "A missed change",
      `Where does ${name} change?`,
      "Put the marker on the first reading of the new behaviour.",
    ];
  const standing = STANDINGS[state.marks.find(([row]) => row === subject.row)?.[1]];
  const reason = subject.reason
    ? `Question ${state.answered + 1} · ${REASONS[subject.reason]}`
    : standing;
  return [reason, `Is this a change that matters in ${name}?`, subject.summary];
}

/** The alerts that an answer would judge, as the operator was sent them. */
function renderAlerts() {
  byId("summary").replaceChildren();
  for (const alert of subject.alerts) {
    const line = element("span", "", byId("summary"));
    badge(line, stateOf(alert));
    element("span", "words", line, alert.summary);
    element("small", "quiet", line, ` · alert raised by ${alert.detector}`);
  }
}

function renderSubject() {
  ["reason", "heading", "summary"].forEach((id, place) => write(id, wording()[place]));
  if (subject?.alerts.length && !adding) renderAlerts();
  const { clock, firstIndex } = plots.track,
    moved = subject ? marker - subject.row : 0;
  const time = subject && plots.label(marker),
    row = String(firstIndex + marker);
  byId("where").textContent = subject
    ? `${time === row ? "" : clock ? `${time} · ` : `time ${time} · `}row ${row}`
    : "";
  byId("yes-label").textContent = adding
    ? "Add it here"
    : moved
      ? `Yes, ${counted(Math.abs(moved), "row")} ${moved > 0 ? "later" : "earlier"}`
      : "Yes";
  const asking = Boolean(subject?.reason) && !adding;
  const offered = {
    yes: subject,
    no: subject && !adding,
    skip: asking,
    back: !asking && (state.question || subject),
    add: !adding,
  };
  for (const [id, isOffered] of Object.entries(offered)) byId(id).hidden = !isOffered;
  byId("hint").style.visibility = subject ? "" : "hidden";
  byId("undo").disabled = !state.answered;
  plots.draw({ statuses: state.marks, marker, origin: adding ? null : subject?.row });
}

function renderCounts() {
  byId("counts").replaceChildren();
  Object.entries(COUNTS).forEach(([status, words], place) => {
    const count = state.tracks.reduce((sum, { counts }) => sum + (counts[status] ?? 0), 0);
    (byId("progress").children[place] ?? element("span", status, byId("progress"))).style.flexGrow =
      count;
    if (count || status !== "muted")
      element("b", "", element("li", status, byId("counts"), words), count.toLocaleString("en"));
  });
}

function renderLists() {
  const { tracks, recent, shown } = state;
  byId("series-card").hidden = tracks.length < 2;
  tracks.forEach((track, number) => {
    const button = byId("series").children[number] ?? element("button", "", byId("series"));
    button.replaceChildren();
    element("span", "", button, (button.title = printable(nameOf(track))));
    element("small", "", button, `${track.counts.candidate ?? 0} open`);
    button.ariaCurrent = number === shown;
    button.onclick = () => lookAtTrack(number);
  });
  byId("recent").replaceChildren();
  for (const { track, row, reply, moved, time, summary } of recent) {
    const [status, word] = REPLIES[reply];
    const button = element("button", status, byId("recent"));
    element("b", "", button, moved ? "Moved" : word);
    element("small", "", button, formatTime(time, tracks[track].clock));
    element("small", "wide", button, (button.title = printable(summary)));
    button.onclick = () => look(track, row);
  }
}

function press(id) {
  const button = byId(id);
  if (button.hidden || button.disabled) return;
  button.classList.add("pressed");
  setTimeout(() => button.classList.remove("pressed"), 110);
  button.click();
}

const BUTTONS = {
  y: "yes",
  enter: "yes",
  n: "no",
  s: "skip",
  a: "add",
  u: "undo",
  backspace: "undo",
};
const KEYS = {
  arrowleft: (event) => nudge(-1, event.shiftKey),
  arrowright: (event) => nudge(1, event.shiftKey),
  "+": () => plots.near.zoom(0.5, marker),
  "=": () => plots.near.zoom(0.5, marker),
  "-": () => plots.near.zoom(2, marker),
  ",": () => lookAtMark(-1),
  ".": () => lookAtMark(1),
  "[": () => lookAtTrack(state.shown - 1),
  "]": () => lookAtTrack(state.shown + 1),
  "?": () => byId("keys").toggleAttribute("open"),
  escape: back,
};

document.onkeydown = (event) => {
  const commanded = (event.ctrlKey && !event.getModifierState("AltGraph")) || event.metaKey;
  const key = commanded ? event.key === "z" && "u" : event.key.toLowerCase();
  const onControl = key === "enter" && event.target.closest("a, button, summary");
  if (event.target.closest("select")) return;
  if (
    !plots ||
    onControl ||
    !(BUTTONS[key] || KEYS[key]) ||
    (event.altKey && key.startsWith("arrow"))
  )
    return;
  event.preventDefault();
  if (KEYS[key]) KEYS[key](event);
  else if (!event.repeat) press(BUTTONS[key]);
};

// After a click, Enter should say yes, and not press the same button again.
document.onclick = (event) =>
  event.detail && !event.target.closest("select") && document.activeElement.blur();
for (const reply of Object.keys(REPLIES)) byId(reply).onclick = () => answer(reply);
byId("undo").onclick = () => send("undo", {});
byId("add").onclick = add;
byId("back").onclick = back;
zonePicker(document.querySelector("nav"));
Zone.onChange(() => state && render());
back();
