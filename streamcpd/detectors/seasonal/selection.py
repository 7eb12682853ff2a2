"""Adding a cycle to a seasonal model, and dropping one that no longer fits."""

import numpy as np

from streamcpd._jit.decorators import in_python, jit
from streamcpd.arrays import Record
from streamcpd.detectors.seasonal import bins
from streamcpd.detectors.seasonal import cycle as cycles
from streamcpd.detectors.seasonal.folding import Fold, fold_at, refine
from streamcpd.detectors.seasonal.model import in_use
from streamcpd.detectors.seasonal.periods import best_fold
from streamcpd.detectors.seasonal.shifts import calendar_period

_SAMPLES = 16  # of a cycle, for its mean over a bin
_SAME_PERIOD = 0.1
_MOST_STAIRS = 20  # more even steps than this are a cycle on a slope


def revise(model: Record, step: float, floor: float) -> bool:
    """Act on `model.due`, and return whether a cycle was added or dropped.

    `step` is the seconds in a tick, and `floor` the variance of the readings' rounding.
    """
    due, model.due = int(model.due), 0
    for cycle in in_use(model):
        if in_python(cycles.is_harmful)(cycle):
            _add_to_histories(model, cycle, 1.0)
            cycle.knots = 0
            model.histories[cycle.level].failures += 1
            return True
    knots = model.cycles["knots"].tolist()
    for level in range(bins.LEVELS if 0 in knots else 0):
        if due >> level & 1:
            history, free = model.histories[level], model.cycles[knots.index(0)]
            fold = best_fold(bins.read(history, bins.LENGTH), level, floor / bins.WIDTHS[level])
            if fold and not _is_staircase(history, fold) and _is_new(model, level, fold):
                _add(model, free, *_in_days(model, step, *_sharpened(model, level, fold)), floor)
                return True
            history.failures += 1
    return False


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


def _is_new(model: Record, level: int, fold: Fold) -> bool:
    """What a cycle in use leaves in one or two of its turns is for that cycle to learn."""
    turns = [
        fold.period * bins.WIDTHS[level] / in_python(cycles.period)(cycle)
        for cycle in in_use(model)
    ]
    return all(min(abs(each - 1), abs(each - 2)) > _SAME_PERIOD for each in turns)


def _is_staircase(history: Record, fold: Fold) -> bool:
    """A few even steps look like a sawtooth on a slope, but they are changes, not a cycle."""
    if not cycles.has_edges(fold.profile, fold.noise):
        return False
    values, span = bins.read(history, bins.LENGTH), round(fold.period)
    drifts = np.nan_to_num(values[span:] - values[:-span])
    is_drifting = np.abs(drifts).mean() > 0.4 * np.ptp(fold.profile)
    return bool(is_drifting and len(values) < _MOST_STAIRS * span)


def _sharpened(model: Record, level: int, fold: Fold) -> tuple[int, Fold]:
    """Wide bins show a cycle first, but smear its edges. Use narrower ones if they can hold it."""
    if level and cycles.has_edges(fold.profile, fold.noise):
        lag = round(fold.period * bins.WIDTHS[level] / bins.WIDTHS[level - 1])
        values = bins.read(model.histories[level - 1], bins.LENGTH)
        if lag < cycles.MOST_KNOTS and np.isfinite(values).sum() > 1.8 * lag:
            return level - 1, refine(values, lag)
    return level, fold


def _in_days(model: Record, step: float, level: int, fold: Fold) -> tuple[int, Fold]:
    """A period close to a day or a week is exactly that. Two turns cannot measure it so well."""
    seconds = step * bins.WIDTHS[level]
    if period := in_python(calendar_period)(fold.period * seconds):
        fold = fold_at(bins.read(model.histories[level], bins.LENGTH), period / seconds)
    return level, fold


def _add(model: Record, cycle: Record, level: int, fold: Fold, floor: float) -> None:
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
