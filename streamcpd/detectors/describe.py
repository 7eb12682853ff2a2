"""From the readings on either side of a change to its kind, its figures and a sentence."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Kind, Regime
from streamcpd.detectors.summary import summarise


class Description(NamedTuple):
    kind: Kind
    channels: tuple[str, ...]
    """Those that moved, most first. The other fields are about the first."""
    before: Regime
    after: Regime
    summary: str


def describe(
    times: Floats,
    values: Floats,
    split: int,
    channels: Sequence[str],
    clock: bool = False,
    kind: Kind | None = None,
    moved: Sequence[int] = (),
    regimes: tuple[Regime, Regime] | None = None,
) -> Description:
    """Describe a change at row `split` of `values`, which is (rows, channels) with NaN for gaps.

    A detector that knows the `kind`, the columns that `moved` or the `regimes` passes them in.
    """
    if not moved:
        moved = _moved(times, values, split) if len(channels) > 1 else (0,)
    old, new = _sides(times, values[:, moved[0]], split)
    if kind is None:
        gains = _gains(old, new)
        kind = "stuck" if _is_stuck(old, new) else max(gains, key=gains.__getitem__)
    names = tuple(channels[column] for column in moved)
    before, after = regimes or (old.regime(), new.regime())
    return Description(kind, names, before, after, summarise(names, kind, before, after, clock))


def likeliest_step(values: Floats) -> int:
    """The row of `values`, (rows, channels), that best parts them into two levels."""
    count, present = len(values), np.isfinite(values)
    values = np.where(present, values, 0.0)
    values = values / np.maximum(np.abs(values).max(axis=0), 1e-300)
    centred = present * (values - values.sum(axis=0) / np.maximum(present.sum(axis=0), 1))
    sums = np.cumsum(centred / np.maximum(centred.std(axis=0), 1e-300), axis=0)[:-1]
    sizes = np.arange(1, count)
    return 1 + int(np.argmax((sums**2).sum(axis=1) / (sizes * (count - sizes)))) if count > 1 else 0


class _Side(NamedTuple):
    times: Floats
    values: Floats

    def regime(self) -> Regime:
        if not len(self.values):
            return Regime(0.0, 0.0, 0.0)
        unit = float(np.abs(self.values).max()) or 1.0  # so that squares cannot overflow
        scaled = self.values / unit
        return Regime(unit * float(scaled.mean()), unit * float(scaled.std()), self.slope())

    def slope(self) -> float:
        centred = self.times - self.times.mean()
        spread = float(centred @ centred)
        return float(centred / spread @ (self.values - self.values[0])) if spread else 0.0

    def line(self, times: Floats) -> Floats:
        """The straight line through these readings, level unless they clearly slope."""
        rise = self.slope() * (self.times - self.times.mean())
        sloping = len(rise) > 4 and rise.var() > 0.5 * self.values.var()
        return self.values.mean() + sloping * self.slope() * (times - self.times.mean())


def _sides(times: Floats, values: Floats, split: int) -> tuple[_Side, _Side]:
    present = np.isfinite(values)
    early = np.arange(len(values)) < split
    return (
        _Side(times[present & early], values[present & early]),
        _Side(times[present & ~early], values[present & ~early]),
    )


def _moved(times: Floats, values: Floats, split: int) -> list[int]:
    gains = np.array([max(_gains(*_sides(times, column, split)).values()) for column in values.T])
    enough = min(gains.max(), max(8.0, 0.05 * gains.max()))
    return [int(column) for column in np.argsort(-gains, kind="stable") if gains[column] >= enough]


def _is_stuck(old: _Side, new: _Side) -> bool:
    frozen = len(new.values) >= 4 and not np.ptp(new.values)
    return frozen and len(old.values) >= 4 and np.mean(np.diff(old.values) == 0) < 0.5


def _gains(old: _Side, new: _Side) -> dict[Kind, float]:
    """Twice the log likelihood ratio, roughly, for each kind of change."""
    if not len(old.values) or not len(new.values):
        return {"level": 0.0}
    unit = float(np.ptp(np.concatenate([old.values, new.values]))) or 1.0
    old, new = (_Side(side.times, (side.values - old.values[0]) / unit) for side in (old, new))
    usual, departure = old.values - old.line(old.times), new.values - old.line(new.times)
    since = new.times - old.times[-1]
    without_step = departure - departure.mean()
    without_ramp = departure - since * (since @ departure) / (since @ since or 1.0)
    rest = min(without_step, without_ramp, key=lambda residuals: residuals @ residuals)
    count, floor = len(departure), 1e-12
    noise = max(usual.var(), rest.var(), floor)
    ratio = (rest.var() + floor) / (usual.var() + floor)
    memory_shift = np.arctanh(_memory(rest)) - np.arctanh(_memory(usual))
    return {
        "level": (departure @ departure - without_step @ without_step) / noise,
        "trend": (departure @ departure - without_ramp @ without_ramp) / noise - 2,
        "variance": (count - 1) * np.log(ratio) ** 2 / 2,
        "dynamics": (count - 4) * memory_shift**2,
    }


def _memory(residuals: Floats) -> float:
    """The correlation of neighbouring readings."""
    return float(residuals[1:] @ residuals[:-1] / (1.001 * residuals @ residuals or 1.0))
