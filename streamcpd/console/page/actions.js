// The buttons that steer the group.
import { post } from "./api.js";
import { button, select } from "./parts.js";

const LENGTHS = [["2h", "2 hours"], ["15m", "15 minutes"], ["8h", "8 hours"], ["1d", "1 day"], ["7d", "7 days"]];

/** A row of buttons, and under it a line that says what came of the last. */
export class Actions {
  constructor(parent) {
    this.toolbar = element("div", "toolbar actions", parent);
    this.outcome = Object.assign(element("p", "outcome", parent), { role: "status" });
  }

  /** `order` returns [path, body, what to say afterwards], or nothing if the user backs out. */
  add(text, title, order, parent = this.toolbar) {
    const made = button(parent, text, async () => {
      const [path, body, done] = order() ?? [];
      if (!path) return;
      made.disabled = true;
      const [className, words] = await post(path, body).then(() => ["outcome", done], (error) => ["outcome failed", error.message]);
      Object.assign(this.outcome, { className, textContent: printable(words) });
      made.disabled = false;
    });
    return Object.assign(made, { title });
  }

  /** Mute, unmute and reset. `chosen` returns {sensors} or {pattern}, with `words` for them. */
  addSensorButtons(chosen, parent = this.toolbar) {
    const ordered = (action, say, more = {}) => {
      const { words, ...which } = chosen();
      return [action, { ...which, ...more }, say(words)];
    };
    const pair = element("span", "pair", parent);
    const mute = () => ordered("mute", (words) => `Muted ${words} ${length.selectedOptions[0].text}.`, { for: length.value });
    this.add("Mute", "Page nobody about these sensors for a while", mute, pair);
    const length = select(pair, "How long to mute", LENGTHS.map(([value, text]) => [value, `for ${text}`]));
    const unmute = this.add("Unmute", "End the mute", () => ordered("unmute", (words) => `Unmuted ${words}.`), parent);
    const sure = () => confirm(printable(`Reset ${chosen().words}? All that was learned is forgotten, and that cannot be undone.`));
    this.add("Reset", "Learn anew, as after a probe was replaced", () => (sure() ? ordered("reset", (words) => `Reset ${words}.`) : null), parent);
    return unmute;
  }
}
