"""One channel's state."""

import numpy as np

from streamcpd.arrays import Ints, Record
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import habits as habit
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto import motifs
from streamcpd.detectors.auto import odds as run_odds
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.layout import layout
from streamcpd.detectors.prefetch import LINE

WINDOW = 512
MOST_CYCLES = 3
PRECEDENTS = 24

_LARGEST_TICK = 1e15

# `interval` is that of the rhythm which a change kept up, or 0.
PRECEDENT = layout(tick="f8", kind="i8", before="f8", after="f8", interval="f8")

CHANNEL = layout(
    rows="i8",
    regime_start="i8",  # the row at which the present regime began
    last_step="f8",  # by how much the level moved as it began
    quiet_until="f8",  # a tick
    origin="f8",
    step="f8",  # the usual time between readings; time from `origin` in these is a tick
    # The last rows. `seasonal` is what the cycles predicted, and NaN where they could not say.
    times=("f8", WINDOW),
    values=("f8", WINDOW),
    seasonal=("f4", WINDOW),
    grain=grains.GRAIN,
    lanes=gp.LANES,
    habits=habit.HABITS,
    odds=run_odds.ODDS,
    score="f8",  # of the latest row, or NaN
    scored_row="i8",
    held="i8",  # outliers in a row
    doubted="i8",  # readings since the last calm moment
    motifs=motifs.MOTIFS,
    tapes=(tapes.TAPE, tapes.LEVELS),
    cycles=(cycles.CYCLE, MOST_CYCLES),
    letdowns="i8",  # signs that the sensor's swings are irregular
    out_of_scale="?",  # whether the habits were learned on wild readings
    promising="i8",  # a bit for each tape on which a cycle may lie, or has slipped
    precedents=(PRECEDENT, PRECEDENTS),
    changes="i8",
)


def _busy_offsets() -> Ints:
    """One in each cache line that every reading touches."""
    at = {name: field[1] for name, field in (CHANNEL.fields or {}).items()}
    tape_ends = at["tapes"] + tapes.TAPE.itemsize * np.arange(1, tapes.LEVELS + 1)
    cycle_heads = at["cycles"] + cycles.CYCLE.itemsize * np.arange(MOST_CYCLES)
    filters = range(at["grain"], at["motifs"] + LINE, LINE)
    ends = at["promising"], at["tapes"] - 1, *tape_ends - 1, *tape_ends - 56
    return np.array([0, *filters, *ends, *cycle_heads])


BUSY = _busy_offsets()


def in_use(channel: Record) -> list[Record]:
    """The cycles that the channel follows."""
    places = channel.cycles
    return [places[c] for c, knots in enumerate(places["knots"].tolist()) if knots]


@inlined
def tick_at(channel: Record, time: float) -> float:
    return min((time - channel.origin) / (channel.step if channel.step else 1.0), _LARGEST_TICK)


@kernel
def floor(channel: Record) -> float:
    least = grains.floor(channel.grain)
    for c in range(MOST_CYCLES):
        if channel.cycles[c].knots:
            least += 0.003 * channel.cycles[c].roughness
    return least
