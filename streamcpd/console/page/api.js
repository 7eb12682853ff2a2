// Talking to the server, and keeping a page up to date.
const PATIENCE_MS = 15_000;
const REDRAW_MS = 20_000; // for words such as "2 min ago"
const polls = new Set();

async function request(path, options) {
  let response;
  try {
    // An address that holds a user and password cannot be fetched.
    const address = Object.assign(new URL(`api/${path}`, document.baseURI), { username: "", password: "" });
    response = await fetch(address, { ...options, signal: AbortSignal.timeout(PATIENCE_MS) });
  } catch {
    throw new Error("The console does not answer, so this page may be out of date.");
  }
  const body = await response.json().catch(() => ({ error: `The console answered ${response.status}.` }));
  if (!response.ok) throw new Error(body.error);
  return body;
}

export function queryString(query) {
  return new URLSearchParams(Object.entries(query).filter(([, value]) => (value ?? "") !== ""));
}

export const get = (path, query = {}) => request(`${path}?${queryString(query)}`);

export async function post(path, body = {}) {
  await request(path, { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) });
  for (const poll of polls) poll.now();
}

function showProblems() {
  const banner = document.getElementById("problem");
  const problems = new Set([...polls].flatMap((poll) => poll.problems));
  banner.hidden = !problems.size;
  banner.textContent = printable([...problems].join(" "));
}

/** Calls `fetch` every few seconds while the page is visible, and `draw` with each new answer. */
export class Poll {
  problems = [];
  #turn = 0;
  #timer;
  #answer;
  #drawn;

  constructor(seconds, fetch, draw) {
    Object.assign(this, { seconds, fetch, draw });
    polls.add(this);
    Zone.onChange(() => this.#answer && draw(this.#answer));
    document.addEventListener("visibilitychange", () => document.hidden || this.now());
    this.now();
  }

  async now() {
    clearTimeout(this.#timer);
    const turn = ++this.#turn;
    const [answer, error] = await this.fetch().then((found) => [found], (error) => [null, error]);
    if (turn !== this.#turn) return; // A later request has overtaken this one.
    this.#timer = setTimeout(() => document.hidden || this.now(), this.seconds * 1000);
    this.problems = error ? [error.message] : (answer.warnings ?? []);
    showProblems();
    // Drawing the same again would take away the focus and any selected text.
    const drawing = JSON.stringify([answer, Math.floor(Date.now() / REDRAW_MS)]);
    if (error || drawing === this.#drawn) return;
    this.#drawn = drawing;
    if (answer.group) document.getElementById("group").textContent = `group ${answer.group}`;
    this.draw((this.#answer = answer));
  }
}
