"""Adding a cycle to a seasonal model, and dropping one that no longer fits."""

import numpy as np

from streamcpd._jit.decorators import in_python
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
            _add_to_histories(model, cycle, 1)
            cycle.knots = 0
            model.histories[cycle.level].refusals += 1
            return True
    knots = model.cycles["knots"].tolist()
    for level in range(bins.LEVELS if 0 in knots else 0):
        if due >> level & 1:
            history, free = model.histories[level], model.cycles[knots.index(0)]
            fold = best_fold(bins.read(history, bins.LENGTH), level, floor / bins.WIDTHS[level])
            if fold and not _is_staircase(history, fold) and _is_new(model, level, fold):
                _add(model, free, *_in_days(model, step, *_sharpened(model, level, fold)), floor)
                return True
            history.refusals += 1
    return False


def _add_to_histories(model: Record, cycle: Record, sign: int) -> None:
    """Keep the histories true as residuals, so that a week can be found after its days."""
    for history, width in zip(model.histories, bins.WIDTHS, strict=True):
        count, samples = min(history.closed, bins.LENGTH), min(int(width), _SAMPLES)
        within = (np.arange(samples) + 0.5) * width / samples - 0.5
        starts = width * np.arange(history.open_bin - count, history.open_bin + 1)
        own = cycles.values_at(cycle, (starts[:, None] + within).ravel()).reshape(-1, samples)
        # A bin as wide as the period holds none of the cycle, whatever aliased samples say.
        bins.add(history, sign * own.mean(axis=1) * (width < cycles.period(cycle)))


def _is_new(model: Record, level: int, fold: Fold) -> bool:
    """What a cycle in use leaves in one or two of its turns is for that cycle to learn."""
    turns = [fold.period * bins.WIDTHS[level] / cycles.period(cycle) for cycle in in_use(model)]
    return all(min(abs(each - 1), abs(each - 2)) > _SAME_PERIOD for each in turns)


def _is_staircase(history: Record, fold: Fold) -> bool:
    """A few even steps look like a sawtooth on a slope, but they are changes, not a cycle."""
    values, span = bins.read(history, bins.LENGTH), round(fold.period)
    drifts = np.nan_to_num(values[span:] - values[:-span])
    drifting = np.abs(drifts).mean() > 0.4 * np.ptp(fold.profile)
    stepping = cycles.has_edges(fold.profile, fold.noise)
    return bool(drifting and stepping and len(values) < _MOST_STAIRS * span)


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
    if period := calendar_period(fold.period * seconds):
        fold = fold_at(bins.read(model.histories[level], bins.LENGTH), period / seconds)
    return level, fold


def _add(model: Record, cycle: Record, level: int, fold: Fold, floor: float) -> None:
    history, width, knots = model.histories[level], bins.WIDTHS[level], len(fold.profile)
    cycle.knots, cycle.level, cycle.learned_to = knots, level, history.open_bin
    cycle.profile[:knots] = fold.profile
    cycle.visits[:knots] = np.minimum(fold.visits + 0.7, 16)
    cycle.anchor = bins.bin_tick(history.open_bin, width) - width * len(fold.others)
    cycle.rate = cycle.steady_rate = knots / (fold.period * width)
    cycle.noise = fold.noise + floor / width
    cycle.phase = cycle.lag_sum = cycle.lag_weight = cycle.lag_bins = 0
    cycle.moves_with = cycle.moves_without = 0
    cycles.measure_roughness(cycle)
    _add_to_histories(model, cycle, -1)
