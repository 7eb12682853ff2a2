"""Validating new cycles out of sample, and noticing when a valid one may have shifted in phase."""

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Record
from streamcpd.detectors.auto.charts import HIGH, LEVEL, NOISE, NUMBER, RAW, RESIDUAL
from streamcpd.detectors.auto.usual_range import switches, width
from streamcpd.detectors.preprocessing.despike import LONGEST_GLITCH
from streamcpd.detectors.seasonal import model as seasonal
from streamcpd.detectors.seasonal.shifts import HOUR

_TURNS = 3  # of a new cycle, before its residuals are charted
_ATTEMPTS = 3  # times as long, after which a cycle that still misses is dropped
_WHEN_SWITCHING = 1800  # readings, if that is no more than nine turns


@inlined
def validate_cycles(channel: Record, tuning: Record) -> None:
    """New cycles are valid after three turns.

    A sensor that switches may be regular by chance, so there they must predict every switch for
    up to nine turns.
    """
    level = channel.charts[NUMBER[RESIDUAL, LEVEL, 1, HIGH]].limit.typical
    noise = channel.charts[NUMBER[RAW, NOISE, 1, HIGH]].limit.typical
    error, span = abs(channel.value - channel.cycles - level), width(channel, RAW, LEVEL, 0)
    channel.misses = channel.misses + 1 if error > tuning.level_floor * span + 2 * noise else 0
    if channel.is_cycle_valid:
        # Where an hour is as brief as a glitch, no chart sees a clock change.
        if channel.misses == LONGEST_GLITCH and channel.clock.unit * LONGEST_GLITCH >= HOUR:
            channel.seasonal.due |= seasonal.MAY_HAVE_SHIFTED
        return
    needed = _TURNS * channel.period
    if switches(channel, tuning):
        needed = max(needed, min(_TURNS * needed, _WHEN_SWITCHING))
        if channel.misses > 2 + channel.period / 100:  # a cycle's table is that coarse
            channel.validation_start, channel.is_cycle_suspended = channel.count, True
            if channel.windows[RESIDUAL].count > _ATTEMPTS * needed:
                seasonal.drop_cycles(channel.seasonal)
    channel.is_cycle_valid = channel.count - channel.validation_start >= needed
    channel.is_cycle_suspended *= 1 - channel.is_cycle_valid
