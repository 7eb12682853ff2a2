"""Whether a chart can raise an alert just now."""

from streamcpd._jit.decorators import inlined
from streamcpd.arrays import Record
from streamcpd.detectors.auto import limits
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.charts import (
    DWELL,
    FLAT,
    LOW,
    MOVE,
    NOISE,
    RAW,
    RESIDUAL,
    SCALE,
    SIDE,
    SIGNAL,
    STATISTIC,
)
from streamcpd.detectors.auto.limits import FAMILIAR
from streamcpd.detectors.auto.usual_range import switches, width
from streamcpd.detectors.auto.windows import BLOCKS


@inlined
def applies(channel: Record, tuning: Record, number: int) -> bool:
    """Whether the chart has history enough, and its statistic means anything."""
    limit, statistic, scale = channel.charts[number].limit, STATISTIC[number], SCALE[number]
    size, is_residual = window.window_size(scale), SIGNAL[number] == RESIDUAL
    # Long windows overlap their blocks, so their maxima are fewer than they seem.
    if limit.seen < FAMILIAR * size * (FAMILIAR if scale >= 2 else 1):
        return False
    if is_residual and not _cycles_help(channel, tuning, number):
        return False
    if statistic == MOVE and not is_residual and _was_predicted(channel, tuning, number):
        return False
    spans_outage = channel.last_outage > 0 and channel.count - channel.last_outage < 3 * size
    if spans_outage and (statistic == MOVE or is_residual):
        return False
    if statistic == DWELL:
        is_known = limit.seen / (2 * FAMILIAR) > limits.bound(limit) > BLOCKS
        return is_known and switches(channel, tuning)
    if statistic == FLAT or (statistic == NOISE and SIDE[number] == LOW):
        # A saturated sensor has no noise, and nor have residuals that were filled in.
        last_noiseless = max(channel.extremes.last_saturated, channel.last_unknown * is_residual)
        return channel.count - last_noiseless >= size
    return True


@inlined
def _was_predicted(channel: Record, tuning: Record, number: int) -> bool:
    """Whether the cycles predicted this switch. They must have done so for two turns."""
    residuals, scale = channel.windows[RESIDUAL], SCALE[number]
    needed = max(2 * channel.period, 3 * window.window_size(scale))
    if not channel.period or residuals.count < needed:
        return False
    unexpected = window.level(residuals, scale) - window.level_before(residuals, scale)
    return abs(unexpected) < channel.charts[number].value / 4 and switches(channel, tuning)


@inlined
def _cycles_help(channel: Record, tuning: Record, number: int) -> bool:
    """Whether the residuals vary clearly less than the readings, in this chart."""
    is_noise = STATISTIC[number] == NOISE
    statistic, scale = (MOVE, 0) if is_noise else (STATISTIC[number], SCALE[number])
    most = tuning.cycle_gain * width(channel, RAW, statistic, scale)
    return channel.is_cycle_valid > 0 and width(channel, RESIDUAL, statistic, scale) < most
