// The close-up and the overview of one series, with its segmentation drawn over the readings.
// View, Line and formatTime come from streamcpd.js, which index.html loads.

const MOST_CHANNELS = 4;
const PIXELS_FOR_A_LINE = 7; // where marks are denser than this, they shrink to ticks

function spread(values, from, to) {
  const stride = Math.ceil((to - from) / 2000);
  let count = 0,
    mean = 0,
    squares = 0;
  for (let row = from; row < to; row += stride) {
    if (Number.isNaN(values[row])) continue;
    const departure = values[row] - mean;
    mean += departure / ++count;
    squares += departure * (values[row] - mean);
  }
  return count ? { mean, std: Math.sqrt(squares / count) } : null;
}

/** Adds `statuses` (sorted pairs of row and status), `marker` and `lens` (a View to outline). */
class Segmented extends Line {
  plot(pen, scale) {
    const { view, statuses = [], marker, lens } = this;
    const shown = statuses.filter(([row]) => row >= view.from && row <= view.to);
    const crowded = shown.length * PIXELS_FOR_A_LINE > this.width;
    if (lens) {
      const width = Math.max(scale.x(lens.to) - scale.x(lens.from), 6);
      pen.globalAlpha = 0.14;
      pen.fillStyle = scale.colour("marker");
      pen.fillRect(scale.x((lens.from + lens.to) / 2) - width / 2, 0, width, this.height);
    }
    pen.globalAlpha = lens ? 0.55 : 0.9;
    super.plot(pen, scale);
    if (!crowded) drawRegimes(pen, scale, this);
    for (const [row, status] of shown) {
      const brief = status === "rejected" || (crowded && status !== "confirmed");
      if (row !== marker)
        drawMark(
          pen,
          scale.x(row),
          scale.colour(status),
          brief ? 0 : this.height,
          status !== "confirmed",
        );
    }
    if (marker)
      drawMark(pen, scale.x(marker), scale.colour("marker"), this.height, false, lens ? 1.5 : 2.5);
  }
}

/** Each regime's mean and standard deviation, as if the marker were a change too. */
function drawRegimes(pen, { x, y, colour }, { view, values, statuses = [], marker, origin, lens }) {
  const dividing = lens ? ["confirmed", "candidate"] : ["confirmed", "candidate", "muted"];
  const cuts = statuses
    .filter(([row, status]) => dividing.includes(status) && (lens || row !== origin))
    .map(([row]) => row);
  if (marker && !lens) cuts.push(marker);
  const [first, last] = lens ? [0, values.length] : [Math.floor(view.from), Math.ceil(view.to) + 1];
  const bounds = [
    first,
    ...cuts.filter((row) => row > first && row < last).sort((a, b) => a - b),
    Math.min(last, values.length),
  ];
  bounds.slice(1).forEach((to, place) => {
    const from = bounds[place],
      regime = to > view.from && from < view.to && spread(values, from, to);
    if (!regime) return;
    const beside = !lens && (from === marker || to === marker);
    const { mean, std } = regime,
      width = x(to) - x(from);
    pen.fillStyle = colour(lens || beside ? "marker" : "muted");
    pen.globalAlpha = 0.13;
    pen.fillRect(x(from), y(mean + std), width, y(mean - std) - y(mean + std));
    pen.globalAlpha = 0.9;
    pen.fillRect(x(from), y(mean) - 1, width, 2);
  });
}

function drawMark(pen, x, colour, height, dashed, width = 1.5) {
  pen.globalAlpha = 1;
  pen.strokeStyle = pen.fillStyle = colour;
  pen.lineWidth = width;
  pen.setLineDash(dashed ? [4, 3] : []);
  pen.stroke(new Path2D(`M${x} 0v${height}`));
  pen.fill(new Path2D(`M${x - 3 * width} ${TOP}h${6 * width}l${-3 * width} ${5 * width}z`));
}

/** `column(channel)` fetches a channel's values, or the times if there is no channel. */
export class Plots {
  #column;
  #charts = [];
  #channels = "";

  constructor(track, times, column, { onPlace, onLook }) {
    this.#column = column;
    this.track = track;
    this.onPlace = (position) => onPlace(Math.round(position));
    this.onLook = (position) => onLook(Math.round(position));
    this.label = (row) => formatTime(times[row], track.clock);
    const axis = new RowAxis(times, track.clock);
    this.near = new View(axis);
    this.whole = new View(axis);
    this.near.onChange(() => this.#charts.at(-1)?.update());
  }

  /** Chart the channels that moved, and as many others as fit. */
  async choose(moved = []) {
    const { channels } = this.track;
    const ranked = [...new Set([...moved, ...channels])].map((name) => channels.indexOf(name));
    const chosen = ranked.slice(0, MOST_CHANNELS).sort((a, b) => a - b);
    if (String([chosen, ranked[0]]) === this.#channels) return;
    const columns = await Promise.all(chosen.map(this.#column));
    this.#channels = String([chosen, ranked[0]]);
    const [closeUp, overview] = ["close-up", "overview"].map((id) => document.getElementById(id));
    for (const chart of this.#charts) chart.remove();
    closeUp.replaceChildren();
    overview.replaceChildren();
    document.body.classList.toggle("joint", channels.length > 1);
    const room = Math.min(Math.max(innerHeight - 500, 220), 460);
    const height = Math.max(Math.round(room / chosen.length) - 12 * (chosen.length > 1), 112);
    const titled = (channel) => ({
      title: channels[channel],
      values: columns[chosen.indexOf(channel)],
    });
    this.#charts = [
      ...chosen.map(
        (channel) =>
          new Segmented(closeUp, this.near, { ...titled(channel), height, onPick: this.onPlace }),
      ),
      new Segmented(overview, this.whole, {
        ...titled(ranked[0]),
        height: 170,
        lens: this.near,
        onPick: this.onLook,
      }),
    ];
  }

  draw(options) {
    for (const chart of this.#charts) chart.update(options);
  }

  /** Pan the close-up just enough to show `row`. */
  reveal(row) {
    const { from, to } = this.near,
      margin = (to - from) / 20;
    this.near.pan(Math.min(row - from - margin, 0) + Math.max(row - to + margin, 0));
  }

  /** Rows in a few pixels of the overview. */
  get tolerance() {
    return (6 * (this.whole.to - this.whole.from)) / this.#charts.at(-1).width;
  }
}
