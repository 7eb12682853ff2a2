"""The compiled loop over a batch, which stops wherever a sensor needs a closer look."""

from streamcpd.arrays import Floats, Ints, Record, Records
from streamcpd.compiled import inlined, kernel
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import pairs as pairwise
from streamcpd.detectors.auto.bars import youth
from streamcpd.detectors.auto.channel import BUSY
from streamcpd.detectors.auto.despike import LONGEST_GLITCH
from streamcpd.detectors.auto.intake import take
from streamcpd.detectors.auto.layout import layout
from streamcpd.detectors.prefetch import prefetch

SENSOR = layout(next_look="i8", alerted_at="i8")  # both are rows

_IDLE_ODDS = 3.0  # what a healthy channel's log odds seldom pass


@kernel
def scan(
    sensors: Records,
    groups: Records,
    pairs: Records,
    pairings: Ints,
    bars: Records,
    slots: Ints,
    times: Floats,
    values: Floats,
    start: int,
) -> int:
    """Return the position of the first reading that needs attention, or the batch's length."""
    for i in range(start, len(slots)):
        slot, attention, pooled = slots[i], False, 0.0
        if i + 1 < len(slots) and slots[i + 1] != slot:
            prefetch(groups[slots[i + 1], 0], BUSY)
        for column in range(values.shape[1]):
            channel = groups[slot, column]
            take(channel, times[i], values[i, column])
            attention |= _needs_attention(channel, bars[0])
            if channel.held == LONGEST_GLITCH + 1:  # a jump does not wait for a slower suspicion
                sensors[slot].next_look = 0
            pooled += spare_odds(channel, bars[0])
        rows = groups[slot, 0].rows
        for p in range(len(pairings)):
            one, other = groups[slot, pairings[p, 0]], groups[slot, pairings[p, 1]]
            pairwise.weigh(pairs[slot, p], rows - 1, one.score, other.score)
            attention |= pairs[slot, p].best > bars[0].pairs
        if (attention or pooled > bars[0].pooled) and rows >= sensors[slot].next_look:
            return i
    return len(slots)


@inlined
def _needs_attention(channel: Record, bars: Record) -> bool:
    return (
        channel.promising > 0
        or channel.out_of_scale
        or is_suspect(channel, bars)
        or channel.motifs.best > bars.motifs
        or grains.stuck_evidence(channel.grain) > bars.repeats
    )


@inlined
def is_suspect(channel: Record, bars: Record) -> bool:
    """Whether the scores call for a second opinion. After a step, its return is looked out for."""
    if channel.odds.length <= LONGEST_GLITCH or 0 < channel.held <= LONGEST_GLITCH:
        return False
    age = channel.rows - channel.regime_start if channel.last_step else channel.rows
    return channel.odds.best > bars.scores - bars.allowance * youth(bars, age)


@inlined
def spare_odds(channel: Record, bars: Record) -> float:
    """What a channel adds to the pooled log odds. It takes three channels to reach their bar."""
    return min(max(channel.odds.best - _IDLE_ODDS, 0.0), 0.4 * bars.pooled)
