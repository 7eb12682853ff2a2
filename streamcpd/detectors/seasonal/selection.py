"""Adding a cycle to a seasonal model, and dropping one that no longer fits."""

import numpy as np

from streamcpd._jit.decorators import in_python, inlined, jit, pasted
from streamcpd.arrays import Floats, Record
from streamcpd.detectors.seasonal import bins
from streamcpd.detectors.seasonal import cycle as cycles
from streamcpd.detectors.seasonal.folding import Fold, fold_at, refine
from streamcpd.detectors.seasonal.model import MOST_CYCLES
from streamcpd.detectors.seasonal.periods import best_fold, without_gaps
from streamcpd.detectors.seasonal.shifts import calendar_period

_SAMPLES = 16  # of a cycle, for its mean over a bin
_SAME_PERIOD = 0.1
_MOST_STAIRS = 20  # more even steps than this are a cycle on a slope


@pasted
def drop_harmful(model: Record) -> bool:
    """Drop a cycle that has lately made the readings rougher, and return whether there was one."""
    for c in range(MOST_CYCLES):
        cycle = model.cycles[c]
        if cycle.knots and cycles.is_harmful(cycle):
            _add_to_histories(model, cycle, 1.0)
            cycle.knots = 0
            model.histories[cycle.level].failures += 1
            return True
    return False


@pasted
def find(model: Record, due: int, step: float, floor: float) -> tuple[int, Fold] | None:
    """Search the histories whose bits are set in `due` for a new cycle, and give its level too.

    `step` is the seconds in a tick, and `floor` the variance of the readings' rounding.
    """
    for level in range(bins.LEVELS if _free_place(model) >= 0 else 0):
        if due >> level & 1:
            values = bins.read(model.histories[level], bins.LENGTH)
            fold = best_fold(values, level, floor / bins.WIDTHS[level])
            if fold is not None and _is_acceptable(model, level, values, fold):
                # A copy, since numba still types `fold` as optional here.
                found = Fold(fold.period, fold.profile, fold.visits, fold.others, fold.noise)
                best_level, found = _sharpened(model, level, found)
                return best_level, _in_days(model, step, best_level, found)
            model.histories[level].failures += 1
    return None


def add(model: Record, level: int, fold: Fold, floor: float) -> None:
    """Put to use what `find` found."""
    cycle = model.cycles[in_python(_free_place)(model)]
    history, width, knots = model.histories[level], bins.WIDTHS[level], len(fold.profile)
    cycle.level, cycle.learned_to = level, history.open_bin
    cycles.set_profile(cycle, fold.profile)
    cycle.visits[:knots] = np.minimum(fold.visits + 0.7, 16)
    cycle.anchor = bins.bin_tick(history.open_bin, width) - width * len(fold.others)
    cycle.rate = cycle.steady_rate = knots / (fold.period * width)
    cycle.noise = fold.noise + floor / width
    cycle.phase = cycle.lag_sum = cycle.lag_weight = cycle.lag_bins = 0
    cycle.moves_with = cycle.moves_without = 0
    _add_to_histories(model, cycle, -1.0)


@inlined
def _free_place(model: Record) -> int:
    """-1 if there is none."""
    for c in range(MOST_CYCLES):
        if not model.cycles[c].knots:
            return c
    return -1


@jit
def _add_to_histories(model: Record, cycle: Record, sign: float) -> None:
    """Keep the histories true as residuals, so that a week can be found after its days."""
    for level, width in enumerate(bins.WIDTHS):
        # A bin as wide as the period holds none of the cycle, whatever aliased samples say.
        if width >= cycles.period(cycle):
            return
        history, amount = model.histories[level], 0.0
        values = bins.read(history, bins.LENGTH)
        for i in range(len(values)):
            if values[i] == values[i]:
                amount = sign * _mean_in_bin(cycle, history.open_bin - len(values) + i, width)
                values[i] += amount
        bins.rewrite(history, values, history.last + amount)
        history.total += history.count * sign * _mean_in_bin(cycle, history.open_bin, width)


@jit
def _mean_in_bin(cycle: Record, number: int, width: float) -> float:
    samples, total = min(int(width), _SAMPLES), 0.0
    for sample in range(samples):
        total += cycles.value_at(cycle, (number + (sample + 0.5) / samples) * width - 0.5)
    return total / samples


@jit
def _is_acceptable(model: Record, level: int, values: Floats, fold: Fold) -> bool:
    return _is_new(model, level, fold) and not _is_staircase(values, fold)


@pasted
def _is_new(model: Record, level: int, fold: Fold) -> bool:
    """What a cycle in use leaves in one or two of its turns is for that cycle to learn."""
    is_new = True
    for c in range(MOST_CYCLES):
        if model.cycles[c].knots:
            turns = fold.period * bins.WIDTHS[level] / cycles.period(model.cycles[c])
            is_new &= min(abs(turns - 1), abs(turns - 2)) > _SAME_PERIOD
    return is_new


@pasted
def _is_staircase(values: Floats, fold: Fold) -> bool:
    """A few even steps look like a sawtooth on a slope, but they are changes, not a cycle."""
    span, drift, low, high = round(fold.period), 0.0, np.inf, -np.inf
    if len(values) >= _MOST_STAIRS * span or not cycles.has_edges(fold.profile, fold.noise):
        return False
    for i in range(span, len(values)):
        move = abs(values[i] - values[i - span])
        drift += move if move == move else 0.0
    for value in fold.profile:
        low, high = min(low, value), max(high, value)
    return drift / (len(values) - span) > 0.4 * (high - low)


@pasted
def _sharpened(model: Record, level: int, fold: Fold) -> tuple[int, Fold]:
    """Wide bins show a cycle first, but smear its edges. Use narrower ones if they can hold it."""
    if level and cycles.has_edges(fold.profile, fold.noise):
        lag = round(fold.period * bins.WIDTHS[level] / bins.WIDTHS[level - 1])
        values = bins.read(model.histories[level - 1], bins.LENGTH)
        if lag < cycles.MOST_KNOTS and len(without_gaps(values)) > 1.8 * lag:
            return level - 1, refine(values, lag)
    return level, fold


@pasted
def _in_days(model: Record, step: float, level: int, fold: Fold) -> Fold:
    """A period close to a day or a week is exactly that. Two turns cannot measure it so well."""
    seconds = step * bins.WIDTHS[level]
    period = calendar_period(fold.period * seconds)
    if period:
        return fold_at(bins.read(model.histories[level], bins.LENGTH), period / seconds)
    return fold
