"""Taking up, shifting and giving up a channel's cycles."""

import numpy as np

from streamcpd.arrays import Record
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.channel import WINDOW, floor, in_use
from streamcpd.detectors.auto.diagnosis import Diagnosis
from streamcpd.detectors.auto.folding import Fold, refine
from streamcpd.detectors.auto.periods import best_fold
from streamcpd.detectors.auto.slips import excuses, fitting_shifts, whole_days
from streamcpd.detectors.auto.window import Window, open_window, relearn

_PROBATION = 5  # turns in which a cycle's edges must be punctual, to be held to it
_STAIRS_OF_PROOF = 20
_LONGEST_SILENCE = 600.0  # ticks


def explain(channel: Record, split: int) -> bool:
    """Whether a cycle that has slipped, or one not yet known, accounts for a change at `split`."""
    slipped = bool(in_use(channel)) and realign(channel, open_window(channel), split)
    return slipped or search(channel)


def search(channel: Record, levels: int = -1) -> bool:
    """Check the cycles in use, then look for one more on the tapes with a bit in `levels`."""
    if any(_is_amiss(channel, cycle) for cycle in in_use(channel)):
        return True
    free, least_variance = [cycle for cycle in channel.cycles if not cycle.knots], floor(channel)
    for level, tape in enumerate(channel.tapes if free else ()):
        if levels >> level & 1 and tape.closed >= 24:
            fold = best_fold(tape, level, least_variance, *_demands(channel, level))
            if fold and not (channel.changes and _is_staircase(tape, fold)):
                _take_up(channel, free[0], *_sharpened(channel, level, fold))
                return True
            tape.refusals += levels > 0
    return False


def _demands(channel: Record, level: int) -> tuple[float, float]:
    """The turns that a new cycle must show, and the nats a bin that it must gain.

    More is asked where a few recurring faults, or swings that pass as routine, may fit by chance.
    """
    eventful = level > 1 and channel.changes > 0
    doubts = (eventful or channel.precedents["interval"].any()) + min(channel.letdowns, 20)
    return 1.8 + 2 * doubts, 0.15 if eventful else 0.04


def _is_staircase(tape: Record, fold: Fold) -> bool:
    """A few even steps look like a sawtooth on a slope, but they are changes, not a cycle."""
    values, span = tapes.read(tape, tapes.LENGTH), round(fold.period)
    drifts = np.nan_to_num(values[span:] - values[:-span])
    drifting = np.abs(drifts).mean() > 0.4 * np.ptp(fold.profile)
    return bool(drifting and len(values) < _STAIRS_OF_PROOF * span)


def _sharpened(channel: Record, level: int, fold: Fold) -> tuple[int, Fold]:
    """A coarse tape shows a cycle first, but smears its edges. Use a finer one if it can."""
    if level and cycles.has_edges(fold.profile, fold.noise):
        lag = round(fold.period * tapes.WIDTHS[level] / tapes.WIDTHS[level - 1])
        values = tapes.read(channel.tapes[level - 1], tapes.LENGTH)
        if lag < cycles.MOST_KNOTS and np.isfinite(values).sum() > 1.8 * lag:
            return level - 1, refine(values, lag)
    return level, fold


def _is_amiss(channel: Record, cycle: Record) -> bool:
    """Mend a cycle that has slipped by too little to raise a suspicion, or drop a harmful one."""
    harmful = cycle.moves_with > 1.15 * cycle.moves_without
    if harmful or whole_days(channel, cycle):
        window = open_window(channel)
        last_turn = int(np.searchsorted(window.ticks, _now(channel) - cycles.period(cycle)))
        if 8 <= last_turn < len(window.ticks) and realign(channel, window, last_turn):
            return True
    if harmful:
        _give_up_as_irregular(channel, cycle)
    return bool(harmful)


def _take_up(channel: Record, cycle: Record, level: int, fold: Fold) -> None:
    tape, width, knots = channel.tapes[level], tapes.WIDTHS[level], len(fold.profile)
    bin_ticks = tapes.bin_tick(tape.open_bin, width) + width * np.arange(-len(fold.others), 0)
    cycle.knots, cycle.level, cycle.learned_to = knots, level, tape.open_bin
    cycle.profile[:knots] = fold.profile
    cycle.visits[:knots] = np.minimum(fold.visits + 0.7, 16)
    cycle.anchor, cycle.phase = bin_ticks[0], 0.0
    cycle.rate = cycle.steady_rate = knots / (fold.period * width)
    cycle.strict_from = bin_ticks[-1] + _PROBATION * cycles.period(cycle)
    cycle.noise = fold.noise + floor(channel) / width
    cycle.lag_sum = cycle.lag_weight = cycle.moves_with = cycle.moves_without = cycle.lag_bins = 0
    cycle.restlessness = 0
    cycles.measure_roughness(cycle)
    # The window must hold honest residuals, so each turn is predicted from the others.
    ticks = (channel.times - channel.origin) / channel.step
    own = np.where(
        ticks > bin_ticks[-1],
        cycles.values_at(cycle, ticks),
        np.interp(ticks, bin_ticks, fold.others),
    )
    unsure = [tick < bin_ticks[0] or cycles.is_unsure(cycle, tick) for tick in ticks]
    channel.seasonal += np.where(unsure, np.nan, own)
    _wipe_tapes(channel)
    relearn(channel)


def _give_up(channel: Record, cycle: Record) -> None:
    """Drop `cycle`, and keep quiet while whatever replaces it is learned."""
    silence = min(3 * cycles.period(cycle), _LONGEST_SILENCE)
    channel.quiet_until = max(channel.quiet_until, _now(channel) + silence)
    cycle.knots = 0
    _wipe_tapes(channel)


def _give_up_as_irregular(channel: Record, cycle: Record) -> None:
    """Leave its swings to be recognised as routine, and ask more of the next cycle."""
    period, log = cycles.period(cycle), channel.precedents
    # The changes that it made before the cycle was learned have gone on, a turn apart.
    within_a_turn = log["tick"] > log["tick"].max() - period
    log["interval"][within_a_turn] = period
    log["tick"][within_a_turn] += (
        _now(channel) - log["tick"][within_a_turn]
    ) // period * period - period
    _give_up(channel, cycle)
    channel.letdowns += 1
    channel.regime_start = channel.rows
    relearn(channel)


def _now(channel: Record) -> float:
    return float((channel.times[(channel.rows - 1) % WINDOW] - channel.origin) / channel.step)


def _wipe_tapes(channel: Record) -> None:
    for tape in channel.tapes:
        tapes.wipe(tape)


def adapt(channel: Record, change: Diagnosis) -> None:
    """Keep a change out of the cycles, or give up those that it has spoiled."""
    for cycle in in_use(channel):
        if change.kind in ("dynamics", "stuck"):
            _give_up(channel, cycle)
            channel.seasonal[:] = 0
        else:
            _skip_recent(channel, cycle)


def realign(channel: Record, window: Window, split: int) -> bool:
    """Whether a cycle that is merely out of step explains the change. If so, bring it into step."""
    for cycle in in_use(channel):
        for start, shifts, unpunctual in excuses(channel, cycle, window, split):
            fits = fitting_shifts(cycle, window, start, shifts)
            if not len(fits):
                continue
            if unpunctual and shifts[0] in fits:
                return True  # An edge is late, and may yet come.
            if unpunctual:
                _give_up_as_irregular(channel, cycle)
            else:
                _shift(channel, cycle, fits[0])
                channel.seasonal[np.arange(window.rows[start], channel.rows) % WINDOW] = np.nan
                _skip_recent(channel, cycle)
                relearn(channel)
            return True
    return False


def _shift(channel: Record, cycle: Record, ticks: float) -> None:
    now = _now(channel)
    cycle.phase, cycle.anchor = cycle.phase + cycle.rate * (now + ticks - cycle.anchor), now
    # Chasing the slip has bent the rate, and the length of a day is known.
    days = whole_days(channel, cycle)
    cycle.rate = cycle.steady_rate = cycle.knots / days if days else cycle.steady_rate
    cycle.moves_with = cycle.moves_without = cycle.lag_sum = cycle.lag_weight = cycle.lag_bins = 0


def _skip_recent(channel: Record, cycle: Record) -> None:
    cycle.learned_to = channel.tapes[cycle.level].open_bin + cycle.knots // 2
