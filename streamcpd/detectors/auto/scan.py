"""The compiled path that every reading takes. It stops wherever a sensor needs a decision."""

import math

from streamcpd._jit.borrowing import borrowed
from streamcpd._jit.decorators import inlined, jit, pasted
from streamcpd._jit.records import layout
from streamcpd.arrays import Floats, Ints, Record, Records
from streamcpd.detectors.auto import joint, models, motifs
from streamcpd.detectors.auto import windows as window
from streamcpd.detectors.auto.channel import ADAGA, BOCPD, QUEUED, SHAPE
from streamcpd.detectors.auto.charts import LEVEL, RAW, RESIDUAL
from streamcpd.detectors.auto.cycle_validation import validate_cycles
from streamcpd.detectors.auto.models import SLOW_SCALES, Models
from streamcpd.detectors.auto.monitoring import has_jumped, monitor
from streamcpd.detectors.auto.usual_range import width
from streamcpd.detectors.bocpd import units
from streamcpd.detectors.preprocessing import quantisation
from streamcpd.detectors.seasonal import model as seasonal

PARTS = ("cycles", "run_lengths", "windows", "motifs", "routine")

# What a slot is asked for. None of it is state.
SETTINGS = layout(false_alarm_every="f8", wants_info="?", **dict.fromkeys(PARTS, "?"))

INFO_DELAY = 32  # rows from its onset in which a model's change may yet become a warning

_GLITCH = 3  # spans from the clipped reading
_LARGEST_VALUE = 1e100
SHORTEST_CHANGE = 5
_WARM_UP = 24  # rows in which the filter only learns the units; more for several channels


@jit
def scan(
    tables: tuple[Records, Records, Records, Records, Records],
    shared: Models,
    tuning: Records,
    pairings: Ints,
    batch: tuple[Ints, Floats, Floats],
    start: int,
    forecasts: Floats,
) -> int:
    """Return the position of the first reading that needs a decision, or the batch's length.

    Unless it is empty, `forecasts` gets each cell's expected value, deviation and score.
    """
    all_settings, groups, sensors, pairs, all_motifs = borrowed(tables)
    slots, times, values = borrowed(batch)
    shared, tuning, pairings, forecasts = borrowed((shared, tuning, pairings, forecasts))
    for i in range(start, len(slots)):
        slot, waiting, step = slots[i], False, 0.0
        settings, group = all_settings[slot], groups[slot]
        every = settings.false_alarm_every * len(group)
        for column in range(len(group)):
            step = _deseasonalise(group[column], column, times[i], values[i, column])
        if settings.run_lengths:
            _filter(group, shared, tuning[0], every, step, len(forecasts) + len(pairings) > 0)
        for column in range(len(group)):
            channel = group[column]
            if channel.value == channel.value:
                _learn(channel, shared, tuning[0], settings, every)
                if settings.motifs:
                    _match_shape(channel, all_motifs[slot, column], tuning[0], every, column)
            waiting |= _needs_decision(channel, settings)
            if len(forecasts):
                _record_forecast(channel, forecasts[i, column])
        if len(pairings):
            waiting |= joint.update(sensors[slot], group, pairs[slot], pairings, tuning[0], every)
        if waiting:
            return i
    return len(slots)


@inlined
def _deseasonalise(channel: Record, column: int, time: float, value: float) -> float:
    """Begin a row, in which `value` may be NaN. Return the time since the last, in usual steps."""
    step = units.time_step(channel.clock, time, 0.0)
    channel.rows, channel.tick = channel.rows + 1, channel.tick + step
    if step > window.RECENT:
        channel.last_outage = channel.count + 1
    channel.cycles, is_known = seasonal.predict(channel.seasonal, channel.tick)
    if value == value:
        value = min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE)
        value = quantisation.observe(channel.quantisation, value)
    channel.value = value
    channel.last_unknown = channel.last_unknown if is_known else channel.count + 1
    channel.removed = 0.0 if channel.is_cycle_suspended else channel.cycles
    channel.residual = _dithered(channel, column) - channel.removed
    channel.residual = channel.residual if is_known or channel.is_cycle_suspended else math.nan
    channel.expected = channel.deviation = channel.innovation = math.nan
    return step


@inlined
def _dithered(channel: Record, column: int) -> float:
    noise = quantisation.dither(channel.rows, column)
    return channel.value + channel.quantisation.resolution * noise


@pasted
def _filter(
    group: Records, shared: Models, tuning: Record, every: float, step: float, forecasts: bool
) -> None:
    rows = group[0].rows
    # A short history cannot show that changes are rare, so it starts from a higher hazard.
    initial = tuning.warm_up * len(group) ** 2  # correlated channels overstate the odds
    every = min(every, initial * (1 + (rows / tuning.warm_up) ** 4))
    # The odds of a change are proportional to the hazard, so the threshold is scaled in its place.
    odds = models.ODDS * every * models.HAZARD
    length = models.filter_row(group, shared, step, min(odds / (1 + odds), 1 - 1e-9), forecasts)
    is_found = length > 0 and rows - length >= _WARM_UP + _WARM_UP // 3 * (len(group) - 1)
    for column in range(len(group) if is_found else 0):
        if group[column].count:
            _record_change(group[column], tuning, BOCPD, rows - length)


@pasted
def _learn(channel: Record, shared: Models, tuning: Record, settings: Record, every: float) -> None:
    channel.ticks[channel.count % window.RECENT] = channel.tick
    channel.count += 1
    residual, residuals = channel.value - channel.cycles, channel.windows[RESIDUAL]
    is_known = channel.last_unknown < channel.count
    # Where the cycles are not known, recent residuals repeat, which keeps their level and noise.
    charted = residual if is_known else window.reading(residuals, 3)
    monitor(channel, tuning, every, channel.value, charted)
    if settings.cycles:
        seasonal.learn(channel.seasonal, channel.tick, _for_cycles(channel, residual, is_known))
    if channel.period:
        validate_cycles(channel, tuning)
    if channel.period and has_jumped(channel, RESIDUAL):
        seasonal.skip_step(channel.seasonal)
    if settings.windows:
        _test_means(channel, shared, tuning)


@inlined
def _for_cycles(channel: Record, residual: float, is_known: bool) -> float:
    """The residual with any glitch clipped, but with an edge that the cycles have yet to learn."""
    if is_known and channel.period:
        return channel.windows[RESIDUAL].clipped
    clipped, span = channel.windows[RAW].clipped, width(channel, RAW, LEVEL, 0)
    is_glitch = abs(channel.value - clipped) > _GLITCH * max(span, 0.0) > 0 and channel.period
    return clipped - channel.cycles if is_glitch else residual


@pasted
def _match_shape(channel: Record, state: Record, tuning: Record, every: float, column: int) -> None:
    if channel.quantisation.resolution:
        value = _dithered(channel, column)
        motifs.update(state, channel.rows - 1, value, channel.quantisation.resolution)
    if state.best > math.log(every) + tuning.shape_margin:
        state.count, state.best = 0, 0.0
        _record_change(channel, tuning, SHAPE, state.best_row)


@pasted
def _test_means(channel: Record, shared: Models, tuning: Record) -> None:
    windows = channel.windows[
        RESIDUAL if channel.period and not channel.is_cycle_suspended else RAW
    ]
    for i in range(len(SLOW_SCALES)):
        size = window.block_size(SLOW_SCALES[i])
        if windows.count & (size - 1) == 0:
            mean = window.last_block(windows, SLOW_SCALES[i])
            if models.test_mean(channel.slow_windows[i], shared.features, mean):
                _record_change(channel, tuning, ADAGA + i, channel.rows - models.SUBWINDOW * size)


@jit
def _record_change(channel: Record, tuning: Record, model: int, onset: int) -> None:
    """Keep a model's change as evidence, and as an info alert unless an alert has covered it."""
    evidence = channel.evidence[model]
    models.record_change(evidence, channel.count, onset, tuning.discount_scale)
    if onset < channel.last_alert_row + SHORTEST_CHANGE * (channel.last_alert > 0):
        return
    # A new shape is found only once, and seldom, so it displaces whatever waits.
    if model == SHAPE or (not channel.info_onset and model <= ADAGA):
        channel.info_onset, channel.info_source = onset, model
    elif model == BOCPD and onset >= channel.info_onset + SHORTEST_CHANGE:
        channel.next_info_onset = onset


@inlined
def _needs_decision(channel: Record, settings: Record) -> bool:
    if is_info_due(channel):
        if settings.wants_info:
            return True
        next_info(channel)
    return channel.is_critical or channel.trigger + channel.undone + channel.seasonal.due > 0


@inlined
def is_info_due(channel: Record) -> bool:
    is_old = channel.rows - channel.info_onset >= INFO_DELAY
    return channel.info_onset > 0 and (is_old or channel.next_info_onset > 0)


@inlined
def next_info(channel: Record) -> None:
    channel.info_onset, channel.info_source = channel.next_info_onset, QUEUED
    channel.next_info_onset = 0


@jit
def _record_forecast(channel: Record, forecast: Floats) -> None:
    forecast[0], forecast[1], forecast[2] = channel.expected, channel.deviation, 0.0
    for number in range(len(channel.charts)):
        forecast[2] = max(forecast[2], channel.charts[number].score)
