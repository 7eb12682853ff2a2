"""What kind of change it was, where exactly, and the figures on either side."""

from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from streamcpd.arrays import Floats, Record
from streamcpd.change import Kind, Regime
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import lanes as gp
from streamcpd.detectors.auto.channel import in_use
from streamcpd.detectors.auto.hindsight import SHORTEST_RUN, Hindsight
from streamcpd.detectors.auto.window import Window
from streamcpd.detectors.line import Line

_SURE_RUN = 10  # readings that it takes to tell the kinds apart, unless a step is plain
_NEW_PROCESS_LEAD = 3.5  # log odds by which `dynamics` must beat `variance`
_AWAY = 5.0  # deviations from the old line
_LONGEST_TRANSITION = 20  # readings; a move that goes on for longer is a trend
_CONTEXT = 200  # readings that `before` describes, at most


class Diagnosis(NamedTuple):
    split: int
    """The first reading of the new regime, in the window."""
    kind: Kind
    before: Regime
    after: Regime
    """Slopes are per tick."""
    transition: int = 0
    """Readings that the level took to get there."""

    @property
    def step(self) -> float:
        return self.after.mean - self.before.mean if self.kind in ("level", "trend") else 0.0


class _Shift(NamedTuple):
    split: int
    size: float
    gain: float
    """The fall in the sum of squared errors."""


def diagnose(channel: Record, window: Window, look: Hindsight, choice: int) -> Diagnosis | None:
    """Describe the change at `look.splits[choice]`; None while its kind is still unclear."""
    split, lane = int(look.splits[choice]), look.old_lane(choice)
    if channel.grain.repeats >= 4 and channel.grain.lingering_share < 0.3:
        return frozen(channel, window)
    if _misfits_cycle(channel, window, split):
        return plain(window, split, "dynamics")
    errors = look.errors(lane)
    old = errors[gp.UNSCORED : split]
    deviation = (old @ old / len(old)) ** 0.5 or 1.0
    errors /= deviation
    # Forms of this height give sizes in the sensor's own units.
    height = 1 / (deviation * look.unit)
    since = window.ticks[look.splits[0] :] - window.ticks[look.splits[0] - 1]
    step = _best_shift(look, errors, look.trace(lane, np.full(len(since), height)))
    ramp = _best_shift(look, errors, look.trace(lane, height * since))
    gain, new = max(step.gain, ramp.gain), errors[split:]
    new_noise = max(float(new @ new - gain) / len(new), 1.0)
    same_process, new_scale, new_process = look.by_extent[:, choice]
    shifted = gain > 16 * new_noise and new_process < new_scale + 8
    clean_step = shifted and step.gain > ramp.gain and step.gain > 0.8 * (new @ new - len(new))
    if not clean_step and (departures := _departures(window, split)) is not None:
        return _transition(window, split, departures)
    if shifted or same_process > max(new_scale, new_process):
        expected = look.expected(lane, step.split)
        return _step_or_ramp(window, step, ramp, new_noise, expected)
    if len(new) < _SURE_RUN or new[-4:] @ new[-4:] > 0.7 * new @ new:
        return None  # The evidence is all in the last few readings, which may be a step.
    change = plain(window, split, "variance")
    like_spread = change.before.std / 2.5 < change.after.std < change.before.std * 2.5
    new_dynamics = like_spread and new_process > new_scale + _NEW_PROCESS_LEAD
    return plain(window, split, "dynamics") if new_dynamics else change


def _departures(window: Window, split: int) -> Floats | None:
    """How far each new reading is from the old line, if they have plainly gone off to one side."""
    line = window.line(max(split - 100, 0), split)
    departures = window.residuals[split:] - line.at(window.ticks[split:])
    departures *= np.sign(departures[-1]) / ((line.scatter**2 + window.floor) ** 0.5 or 1.0)
    gone = min(departures[-3:]) > _AWAY and departures.min() > -3 - departures[-1] / 8
    return departures if gone else None


def _transition(window: Window, split: int, departures: Floats) -> Diagnosis | None:
    """A move that takes several readings is a change of level once it stops, or else of trend."""
    start = min(int(np.argmax(departures > _AWAY / 2)), 8)
    arrival = int(np.argmax(departures > 0.85 * sorted(departures[-3:])[1]))
    if len(departures) - arrival >= max(SHORTEST_RUN, arrival // 2):
        after = window.line(split + arrival).regime()
        start = min(start, arrival)
        return plain(window, split + start, "level")._replace(
            after=after, transition=arrival - start
        )
    return plain(window, split, "trend") if len(departures) >= _LONGEST_TRANSITION else None


def _step_or_ramp(
    window: Window, step: _Shift, ramp: _Shift, new_noise: float, expected: float
) -> Diagnosis | None:
    lead = (step.gain - ramp.gain + 1) / new_noise
    shift = step if lead > 0 else ramp
    run = len(window.rows) - shift.split
    # A few readings can pass for a step when noise has grown, or for a ramp when a step is slow.
    least_run = (
        SHORTEST_RUN if lead > 5 and (new_noise < 3 or shift.gain > 100 * new_noise) else _SURE_RUN
    )
    if run < least_run or (abs(lead) < 5 and (shift.gain < 80 or shift is ramp) and run < 60):
        return None
    before, after = plain(window, shift.split, "level")[2:4]
    size = shift.size
    if shift is ramp:
        return Diagnosis(ramp.split, "trend", before, replace(after, slope=before.slope + size))
    # On a slope or a wander, the mean of the past is not where the step began.
    if abs(expected - before.mean) > 0.15 * abs(size):
        before = replace(before, mean=expected)
    # A reading well on its way belongs to the step, even if it is nearer the old level.
    early = (window.residuals[step.split - 1] - before.mean) * np.sign(size)
    on_its_way = early > max(2.3 * before.std, 0.35 * abs(size))
    return Diagnosis(step.split - int(on_its_way), "level", before, after)


def frozen(channel: Record, window: Window) -> Diagnosis:
    present = np.flatnonzero(window.values != channel.grain.last)
    split = min(int(present[-1]) + 1 if len(present) else 1, len(window.rows) - 1)
    before = Line.through(window.ticks[:split], window.values[:split]).regime()
    return Diagnosis(split, "stuck", before, Regime(float(channel.grain.last), 0.0, 0.0))


def _best_shift(look: Hindsight, errors: Floats, trace: Floats) -> _Shift:
    """Slide the trace that a shift leaves in the errors along them, and fit it where it is best."""
    first, count = int(look.splits[0]), len(errors)
    overlaps = np.correlate(errors[first:], trace, "full")[len(trace) - 1 :][: len(look.splits)]
    energies = np.cumsum(trace**2)[count - look.splits - 1] + 1e-300
    best = int(np.argmax(overlaps**2 / energies))
    size = overlaps[best] / energies[best]
    return _Shift(first + best, float(size), float(size * overlaps[best]))


def _misfits_cycle(channel: Record, window: Window, split: int) -> bool:
    """Whether the new residuals swing with a cycle rather than stand off from it."""
    ticks, new = window.ticks[split:], window.residuals[split:]
    columns = []
    for cycle in in_use(channel):
        turned = cycles.period(cycle) < 4 * (ticks[-1] - ticks[0])
        if turned and np.ptp(new) < 3 * np.ptp(cycle.profile[: cycle.knots]):
            own, later = (
                cycles.values_at(cycle, ticks + d * cycles.period(cycle)) for d in (0, 0.25)
            )
            columns += [own, later, own * (ticks - ticks[0]), later * (ticks - ticks[0])]
    if not columns or len(new) < len(columns) + 4:
        return False
    design = np.array([np.ones(len(new)), *(c / (np.abs(c).max() or 1) for c in columns)]).T
    new = new - new.mean()
    left = new - design @ np.linalg.lstsq(design, new, rcond=None)[0]
    noise = np.var(np.diff(window.dithered[:split])) / 2
    return bool(new.var() > 3 * max(noise, left @ left / (len(new) - design.shape[1])))


def plain(window: Window, split: int, kind: Kind) -> Diagnosis:
    lines = window.line(max(split - _CONTEXT, 0), split), window.line(split)
    # For a change of variance, a slow drift is not part of the spread.
    before, after = (
        Regime(line.mean, line.scatter if kind == "variance" else line.std, line.slope)
        for line in lines
    )
    return Diagnosis(split, kind, before, after)
