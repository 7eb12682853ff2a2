"""What kind of change it was, where exactly, and the figures on either side."""

from typing import NamedTuple

import numpy as np
from streamcpd.detectors.auto.hindsight import SHORTEST_RUN, Hindsight
from streamcpd.detectors.auto.window import Window

from streamcpd.arrays import Floats, Record
from streamcpd.change import Kind, Regime
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import lanes as gp

_CONTEXT = 200  # readings that `before` describes, at most


class Diagnosis(NamedTuple):
    split: int
    """The first reading of the new regime, in the window."""
    kind: Kind
    before: Regime
    after: Regime
    """Slopes are per tick."""


class _Shift(NamedTuple):
    split: int
    size: float
    gain: float
    """The fall in the sum of squared errors."""


def diagnose(channel: Record, window: Window, look: Hindsight, choice: int) -> Diagnosis | None:
    split, lane = int(look.splits[choice]), look.old_lane(choice)
    if channel.grain.repeats >= 4 and channel.grain.repeat_share < 0.3:
        return frozen(channel, window)
    errors = _whitened(look.forward, lane)
    ticks, unit = window.ticks, window.dithered().std()
    step = _best_shift(look, lane, errors, np.ones(len(ticks)))
    ramp = _best_shift(look, lane, errors, ticks - ticks[look.splits[0] - 1])
    old_noise, new_squares = (
        np.mean(errors[gp.UNSCORED : split] ** 2),
        errors[split:] @ errors[split:],
    )
    shift = max(step, ramp._replace(gain=ramp.gain - old_noise), key=lambda each: each.gain)
    new_noise = max(new_squares - shift.gain, 0) / (len(ticks) - split)
    same_process, new_scale, new_process = look.by_extent[:, choice]
    shifted = shift.gain > 16 * max(old_noise, new_noise) and new_process < new_scale + 8
    if _misfits_cycle(channel, window, split):
        return plain(window, split, "dynamics")
    if not shifted and same_process < max(new_scale, new_process):
        if len(ticks) - split > 8 and errors[-4:] @ errors[-4:] > 0.7 * new_squares:
            return None  # The evidence is all in the last few readings, which may be a step.
        return plain(window, split, "dynamics" if new_process > new_scale + 2 else "variance")
    if (
        abs(step.gain - ramp.gain) < 5 * old_noise
        and shift.gain < 80 * old_noise
        and len(ticks) - split < 60
    ):
        return None
    if len(ticks) - shift.split < SHORTEST_RUN:
        return None
    _, _, before, after = plain(window, shift.split, "level")
    if shift is step:
        if abs(after.mean - before.mean - step.size * unit) > 0.3 * abs(step.size * unit):
            before = Regime(after.mean - step.size * unit, before.std, before.slope)
        return Diagnosis(step.split, "level", before, after)
    after = Regime(after.mean, after.std, before.slope + ramp.size * unit)
    return Diagnosis(ramp.split, "trend", before, after)


def frozen(channel: Record, window: Window) -> Diagnosis:
    present = np.flatnonzero(window.values != channel.grain.last)
    split = min(int(present[-1]) + 1 if len(present) else 1, len(window.rows) - 1)
    before = _regime(window.ticks[:split], window.values[:split], False)
    return Diagnosis(split, "stuck", before, Regime(float(channel.grain.last), 0.0, 0.0))


def _whitened(passed: tuple[Floats, Floats], lane: int) -> Floats:
    return passed[0][:, lane] / np.sqrt(passed[1][:, lane])


def _best_shift(look: Hindsight, lane: int, errors: Floats, form: Floats) -> _Shift:
    """Slide the trace that `form` leaves in the errors along them, and fit it where it is best."""
    first, count = int(look.splits[0]), len(errors)
    begun = np.arange(count) >= first
    trace = _whitened(gp.sweep(look.ticks, form * begun), lane)[first:]
    overlaps = np.correlate(errors[first:], trace, "full")[len(trace) - 1 :][: len(look.splits)]
    energies = np.cumsum(trace**2)[count - look.splits - 1] + 1e-300
    best = int(np.argmax(overlaps**2 / energies))
    size = overlaps[best] / energies[best]
    return _Shift(first + best, float(size), float(size * overlaps[best]))


def _misfits_cycle(channel: Record, window: Window, split: int) -> bool:
    """Whether the new residuals swing with a cycle rather than stand off from it."""
    ticks, new = window.ticks[split:], window.residuals[split:]
    columns = []
    for cycle in channel.cycles:
        if cycle.knots and cycles.period(cycle) < 4 * (ticks[-1] - ticks[0]):
            own, later = (
                cycles.values_at(cycle, ticks + d * cycles.period(cycle)) for d in (0, 0.25)
            )
            columns += [own, later, own * (ticks - ticks[0]), later * (ticks - ticks[0])]
    if not columns or len(new) < len(columns) + 4:
        return False
    design = np.array([np.ones(len(new)), *(c / (np.abs(c).max() or 1) for c in columns)]).T
    new = new - new.mean()
    left = new - design @ np.linalg.lstsq(design, new, rcond=None)[0]
    noise = np.var(np.diff(window.dithered()[:split])) / 2
    return bool(new.var() > 3 * max(noise, left @ left / (len(new) - design.shape[1])))


def plain(window: Window, split: int, kind: Kind) -> Diagnosis:
    old = slice(max(split - _CONTEXT, 0), split)
    # For a change of variance, a slow drift is not part of the spread.
    before, after = (
        _regime(window.ticks[part], window.residuals[part], kind == "variance")
        for part in (old, slice(split, None))
    )
    return Diagnosis(split, kind, before, after)


def _regime(ticks: Floats, values: Floats, about_line: bool) -> Regime:
    ticks, deviations = ticks - ticks.mean(), values - values.mean()
    slope = float(ticks @ deviations / (ticks @ ticks or 1.0))
    spread = (deviations - about_line * slope * ticks).std()
    return Regime(float(values.mean()), float(spread), slope)
