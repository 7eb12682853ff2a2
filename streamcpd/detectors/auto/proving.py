"""Whether a channel's cycles can be relied on, and when one may have slipped."""

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Record
from streamcpd.detectors.auto.charts import HIGH, LEVEL, NOISE, NUMBER, RAW, RESIDUAL
from streamcpd.detectors.auto.usual import switches, width
from streamcpd.detectors.preprocessing.despike import LONGEST_GLITCH
from streamcpd.detectors.seasonal import model as seasonal
from streamcpd.detectors.seasonal.shifts import HOUR

_TURNS = 3  # of a new cycle, before its residuals are charted
_CHANCES = 3  # times as long, after which a cycle that still misses is dropped
_WHEN_SWITCHING = 1800  # readings, if that is no more than nine turns


@inlined
def check_cycles(channel: Record, tuning: Record) -> None:
    """New cycles must last some turns. A sensor that switches may keep time by chance, so there
    they must last longer, and foretell every switch."""
    level = channel.charts[NUMBER[RESIDUAL, LEVEL, 1, HIGH]].limit.typical
    noise = channel.charts[NUMBER[RAW, NOISE, 1, HIGH]].limit.typical
    error, span = abs(channel.value - channel.cycles - level), width(channel, RAW, LEVEL, 0)
    channel.misses = channel.misses + 1 if error > tuning.level_floor * span + 2 * noise else 0
    if channel.is_cycle_proved:
        # Where an hour is as brief as a glitch, no chart sees a clock change.
        if channel.misses == LONGEST_GLITCH and channel.clock.unit * LONGEST_GLITCH >= HOUR:
            channel.seasonal.due |= seasonal.MAY_HAVE_SLIPPED
        return
    proof = _TURNS * channel.period
    if switches(channel, tuning):
        proof = max(proof, min(_TURNS * proof, _WHEN_SWITCHING))
        if channel.misses > 2 + channel.period / 100:  # a cycle's table is that coarse
            channel.proving_from, channel.has_missed = channel.count, True
            if channel.windows[RESIDUAL].count > _CHANCES * proof:
                seasonal.give_up(channel.seasonal)
    channel.is_cycle_proved = channel.count - channel.proving_from >= proof
    channel.has_missed *= 1 - channel.is_cycle_proved
