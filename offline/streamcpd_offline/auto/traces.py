"""A channel's traces: its level and its roughness, in which a change is a step or a bend."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd_offline.auto.channel import Channel, quantum, without_spikes
from streamcpd_offline.auto.cycles import cycle, has_few_cycles
from streamcpd_offline.auto.scan import split_gains
from streamcpd_offline.auto.trust import inertia, steadiness, without_jumps

# Added to each sum of squares, as a share of the variance, so that the wiggles of a short and
# smooth series count for little.
_FLOOR = 0.05
# Real noise swells and fades more than any model of it, so its changes count for less.
_ROUGHNESS_WEIGHT = 0.8
_SHORTEST_ROUGHNESS = 10
_SHORTEST_CYCLES, _SHORTEST_OF_FEW_CYCLES = 2.0, 0.125
# No cycle is taken out exactly. What is left is taken to be at least this share of its size.
_CYCLE_ERROR = 0.03
_FINEST = 1e-6  # of a channel's spread; anything finer may be rounding


class Trace(NamedTuple):
    rows: Ints
    ticks: Floats
    values: Floats
    weight: float
    trust: float
    """A further weight, which a clean split feels only as its fourth root."""
    shortest: int
    floor: float
    grain: float
    sloped: bool

    def gains(self, part: slice, noises: Floats, slope_cost: float) -> Floats:
        """The evidence for a split before each value of `part`, and after the last."""
        slope_cost = slope_cost if self.sloped else np.inf
        any_split, clean = split_gains(
            self.values[part], self.ticks[part], noises, self.floor, self.grain, slope_cost
        )
        return self.weight * np.maximum(self.trust * any_split, self.trust**0.25 * clean)


def traces_of(channels: Sequence[Channel]) -> list[list[Trace]]:
    """Each channel is trusted as far as it is steady, relative to the steadiest."""
    levels = [_without_cycle(channel) for channel in channels]
    steady = np.array([steadiness(level) if len(levels) > 1 else 1.0 for level in levels])
    return [
        [level, _roughness_trace(level)] if len(level.rows) >= 2 * _SHORTEST_ROUGHNESS else [level]
        for level in map(_level_trace, channels, levels, steady / steady.max())
    ]


def _level_trace(channel: Channel, level: Floats, trust: float) -> Trace:
    spread = min(float(without_jumps(channel.readings).std()), 1)
    rounding = quantum(channel.readings) / 12**0.5
    grain = max(rounding, _CYCLE_ERROR * spread if channel.period else 0, _FINEST)
    cycles = _SHORTEST_CYCLES
    if has_few_cycles(len(channel.even), channel.period):
        cycles = _SHORTEST_OF_FEW_CYCLES
    return Trace(
        channel.rows,
        channel.ticks,
        level,
        weight=1.0,
        trust=trust / inertia(level, grain),
        shortest=int(cycles * channel.period * len(level) / len(channel.even)),
        floor=_FLOOR * spread**2,
        grain=grain,
        sloped=True,
    )


def _roughness_trace(level: Trace) -> Trace:
    """Second differences ignore a slope, and the root of their size is nearly Gaussian."""
    roughness = without_spikes(np.sqrt(np.maximum(np.abs(np.diff(level.values, 2)), level.grain)))
    return Trace(
        level.rows[1:-1],
        level.ticks[1:-1],
        roughness - roughness.mean(),
        weight=_ROUGHNESS_WEIGHT,
        trust=1.0,
        shortest=max(level.shortest, _SHORTEST_ROUGHNESS),
        floor=_FLOOR * float(roughness.var()),
        grain=level.grain**0.5 / 2,
        sloped=False,
    )


def _without_cycle(channel: Channel) -> Floats:
    if not channel.period:
        return channel.readings
    pattern = cycle(channel.even, channel.period)
    known = np.flatnonzero(np.isfinite(pattern))
    if not len(known):
        return channel.readings
    return without_spikes(channel.readings - np.interp(channel.ticks, known, pattern[known]))
