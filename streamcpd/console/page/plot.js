// One sensor's charts, kept up to date.
import { Poll, get } from "./api.js";
import { button } from "./parts.js";

/** `query` is that of /api/readings. `onAnswer` is called with each answer, after drawing it. */
export class Plot {
  #focused;

  constructor({ section, toolbar }, query, { onAnswer, onSelect } = {}) {
    Object.assign(this, { query, onAnswer, onSelect });
    const zooms = element("span", "toolbar push", toolbar);
    this.near = button(zooms, query.alert ? "The change" : "Latest", () => this.#focus());
    button(zooms, "All readings", () => this.charts?.view.reset());
    this.frame = element("div", "", section);
    this.notes = element("p", "quiet notes", section, "Loading…");
    let quick = Boolean(query.alert);
    this.poll = new Poll(3, () => get("readings", { ...this.query, quick }), (answer) => {
      this.#draw(answer);
      if (quick) this.poll.now((quick = false));
    });
  }

  /** Ask for another alert or channel, and show that in place of any zoom. */
  change(changes) {
    Object.assign(this.query, changes);
    this.#focused = undefined;
    this.poll.now();
    if (this.charts && changes.alert) this.charts.select(changes.alert);
  }

  #draw(answer) {
    const { content, centre, notes } = (this.answer = answer);
    this.notes.textContent = printable(notes.join(" ") || (content.rows ? "" : "Loading…"));
    if (content.rows) {
      this.near.textContent = centre ? "The change" : "Latest";
      const channels = JSON.stringify(content.channels.map(({ name }) => name).sort());
      const isZoomed = this.#focused && this.#focused !== this.#onShow;
      if (channels === this.channels) this.charts.update(content);
      else {
        this.charts?.remove();
        this.charts = new SensorCharts(this.frame, content, { onSelect: this.onSelect });
      }
      this.channels = channels;
      if (!this.#focused) this.charts.select(centre);
      if (!isZoomed) this.#focus();
    }
    this.onAnswer?.(answer);
  }

  get #onShow() {
    return `${this.charts.view.from} ${this.charts.view.to}`;
  }

  #focus() {
    const { focus, content } = this.answer ?? {};
    if (!this.charts || !focus) return;
    const [from, to] = focus;
    // Leave room for a silence, but not so much that the readings vanish.
    const silence = Math.max(to, ...content.spans.map(({ start, end }) => (start <= to ? end : to)));
    this.charts.view.show(from, Math.min(silence, to + (to - from) / 2));
    this.#focused = this.#onShow;
  }
}
