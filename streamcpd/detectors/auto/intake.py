"""The compiled path that every reading takes: it is predicted, scored, weighed and kept."""

import math

import numpy as np

from streamcpd.arrays import Floats, Ints, Record
from streamcpd.compiled import inlined, kernel, pasted
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import grain as grains
from streamcpd.detectors.auto import habits as habit
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto import motifs, periods
from streamcpd.detectors.auto import odds as run_odds
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.channel import MOST_CYCLES, WINDOW, floor, tick_at

_LARGEST_VALUE = 1e100
_FIRST_READINGS = 8  # are only gathered, since they set the usual step
_OUTLIER = 4.5  # deviations
_MOST_HELD = 6
_CALM = 6.0  # log odds
_LONGEST_DOUBT = 256


@pasted
def take(channel: Record, time: float, value: float) -> None:
    """Take in one row, in which `value` may be NaN."""
    place, row = channel.rows % WINDOW, channel.rows
    channel.rows += 1
    channel.score = np.nan
    channel.times[place], channel.values[place], channel.seasonal[place] = time, value, 0.0
    if value != value:
        return
    value = channel.values[place] = min(max(value, -_LARGEST_VALUE), _LARGEST_VALUE)
    usual_move = channel.grain.move_squares
    grains.observe(channel.grain, value)
    channel.out_of_scale |= channel.grain.move_squares < 0.01 * usual_move
    check_step = channel.grain.count == _FIRST_READINGS or channel.grain.count % WINDOW == 32
    starts_over = check_step and _retime(channel)
    first = max(channel.rows - WINDOW, channel.regime_start) if starts_over else row
    for each in range(first, channel.rows if channel.step else 0):
        _learn(channel, each)
    blur = math.sqrt(grains.floor(channel.grain))
    if blur and not starts_over:
        motifs.take(channel.motifs, row, value + blur * grains.dither(row), blur)


@pasted
def _learn(channel: Record, row: int) -> None:
    value, tick = channel.values[row % WINDOW], tick_at(channel, channel.times[row % WINDOW])
    seasonal, sure = _seasonal(channel, tick)
    channel.seasonal[row % WINDOW] = seasonal if sure else np.nan
    if value == value:
        if sure:
            _filter(channel, row, tick, value - seasonal)
        _record(channel, tick, value - seasonal)


@inlined
def _seasonal(channel: Record, tick: float) -> tuple[float, bool]:
    total, sure = 0.0, True
    for c in range(MOST_CYCLES):
        if channel.cycles[c].knots:
            total += cycles.value_at(channel.cycles[c], tick)
            sure &= not cycles.is_unsure(channel.cycles[c], tick)
    return total, sure


@kernel
def _filter(channel: Record, row: int, tick: float, residual: float) -> None:
    lanes, habits = channel.lanes, channel.habits
    if not lanes.seen:
        gp.begin(lanes, tick, residual)
        return
    gp.predict(lanes, tick, residual)
    if lanes.seen < gp.UNSCORED:
        gp.correct(lanes)
        return
    least, variance = floor(channel), lanes.variance[habits.lane]
    usual = habit.scale(habits) * variance
    # Where errors bunch up, a trifling shift would move their ranks far, unless blurred.
    blur = math.sqrt(least + (0.06 + 0.5 * channel.grain.repeat_share) * usual)
    error = lanes.error[habits.lane] + blur * grains.dither(row)
    outlying = habits.count >= 8 and error**2 > _OUTLIER**2 * (usual + least)
    channel.held = channel.held + 1 if outlying else 0
    # The lanes ignore a short run of outliers: a glitch leaves no trace, and a jump stays plain.
    if not 0 < channel.held <= _MOST_HELD:
        habit.rate_lanes(habits, lanes, least)
        gp.correct(lanes)
    if least:
        _weigh(channel, row, error / math.sqrt(variance), least / variance)
    else:
        _weigh_constant(channel, row)


@pasted
def _weigh_constant(channel: Record, row: int) -> None:
    """A sensor that has never moved has no unit yet, so its ranks are those of dither alone."""
    habit.score_dither(channel.habits, grains.dither(row))
    channel.scored_row = row


@pasted
def _weigh(channel: Record, row: int, error: float, least: float) -> None:
    habits, odds = channel.habits, channel.odds
    channel.score = habit.score(habits, error, least)
    run_odds.weigh(odds, channel.score, max(row - channel.scored_row, 1), habits.count > 48)
    channel.scored_row = row
    channel.doubted += 1
    if channel.doubted > _LONGEST_DOUBT:
        run_odds.clear(odds)
    # Nothing is concluded while a change is suspected, or the change would become the habit.
    if odds.best < _CALM and channel.doubted >= min(1 + habits.count // 16, 32):
        habit.conclude(habits)
        run_odds.conclude(odds)
        channel.doubted = 0


@pasted
def _record(channel: Record, tick: float, residual: float) -> None:
    for level in range(tapes.LEVELS):
        tape = channel.tapes[level]
        if not tapes.write(tape, tapes.WIDTHS[level], tick, residual):
            continue
        for c in range(MOST_CYCLES):
            cycle = channel.cycles[c]
            if cycle.knots and cycle.level == level:
                channel.promising |= cycles.tend(cycle, tape) << level
        if tape.closed >= max(tape.search_at, 48) and channel.odds.best < _CALM:
            pause = min(tape.closed // 2, tapes.LENGTH // 2) << min(tape.refusals, 3)
            tape.search_at = tape.closed + pause
            channel.promising |= periods.is_promising(tape, level) << level


@kernel
def refilter(channel: Record, rows: Ints, ticks: Floats, residuals: Floats) -> None:
    """Forget the lanes and habits, and learn them again from these readings."""
    _forget(channel)
    for i in range(len(rows)):
        _filter(channel, rows[i], ticks[i], residuals[i])


@kernel
def _forget(channel: Record) -> None:
    channel.lanes.seen, channel.held, channel.doubted = 0, 0, 0
    habit.forget(channel.habits)
    run_odds.clear(channel.odds)


@kernel
def _retime(channel: Record) -> bool:
    """Forget what was learned, if the usual step is not set or is far from the window's."""
    first = max(channel.rows - WINDOW, 0)
    step = _median_step(channel, first)
    if channel.step / 2.5 < step < 2.5 * channel.step or (channel.step and not step):
        return False
    channel.step, channel.origin = step or 1.0, channel.times[first % WINDOW]
    channel.quiet_until, channel.changes = 0.0, 0
    for c in range(MOST_CYCLES):
        channel.cycles[c].knots = 0
    for level in range(tapes.LEVELS):
        tapes.wipe(channel.tapes[level])
    _forget(channel)
    return True


@kernel
def _median_step(channel: Record, first: int) -> float:
    """Of the last few steps between readings, leaving out repeated stamps; 0 if there is none."""
    steps, count, later = np.zeros(63), 0, np.nan
    for row in range(channel.rows - 1, first - 1, -1):
        if channel.values[row % WINDOW] == channel.values[row % WINDOW]:
            time = channel.times[row % WINDOW]
            if later > time and count < len(steps):
                place, count = count, count + 1
                while place and steps[place - 1] > later - time:
                    steps[place], place = steps[place - 1], place - 1
                steps[place] = later - time
            later = time
    return steps[max(count - 1, 0) // 2]
