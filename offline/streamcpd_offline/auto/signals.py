"""The two signals of a channel that are searched for breaks: its level and its roughness."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd_offline.auto.channel import Channel, resolution, without_spikes
from streamcpd_offline.auto.cycles import has_few_cycles, seasonal_component
from streamcpd_offline.auto.scan import split_gains
from streamcpd_offline.auto.weights import excess_smoothness, stationarity, without_jumps

# Added to each sum of squares, as a share of the variance, so that small fluctuations of a short,
# smooth series are not significant.
_FLOOR = 0.05
# The variance of real noise drifts more than the models allow, so its changes are down-weighted.
_ROUGHNESS_WEIGHT = 0.8
_SHORTEST_ROUGHNESS = 10
_SHORTEST_CYCLES, _SHORTEST_OF_FEW_CYCLES = 2.0, 0.125
# The error of the seasonal component is assumed to be at least this share of the channel's spread.
_CYCLE_ERROR = 0.03
_FINEST = 1e-6  # of a channel's spread; anything finer may be rounding


class Signal(NamedTuple):
    rows: Ints
    ticks: Floats
    values: Floats
    weight: float
    reliability: float
    """A second weight, from 0 to 1. Under noise with a short memory, its fourth root applies."""
    shortest: int
    floor: float
    rounding_sd: float
    sloped: bool

    def gains(self, part: slice, noise_models: Floats, slope_penalty: float) -> Floats:
        """The evidence for a split before each value of `part`, and after the last."""
        slope_penalty = slope_penalty if self.sloped else np.inf
        any_split, short_memory = split_gains(
            self.values[part],
            self.ticks[part],
            noise_models,
            self.floor,
            self.rounding_sd,
            slope_penalty,
        )
        return self.weight * np.maximum(
            self.reliability * any_split, self.reliability**0.25 * short_memory
        )


def signals_of(channels: Sequence[Channel]) -> list[list[Signal]]:
    """Each channel is weighted by its stationarity, relative to the most stationary one."""
    levels = [_without_cycle(channel) for channel in channels]
    weights = np.array([stationarity(level) if len(levels) > 1 else 1.0 for level in levels])
    return [
        [level, _roughness_signal(level)] if len(level.rows) >= 2 * _SHORTEST_ROUGHNESS else [level]
        for level in map(_level_signal, channels, levels, weights / weights.max())
    ]


def _level_signal(channel: Channel, level: Floats, reliability: float) -> Signal:
    spread = min(float(without_jumps(channel.readings).std()), 1)
    rounding = resolution(channel.readings) / 12**0.5
    rounding_sd = max(rounding, _CYCLE_ERROR * spread if channel.period else 0, _FINEST)
    cycles = _SHORTEST_CYCLES
    if has_few_cycles(len(channel.resampled), channel.period):
        cycles = _SHORTEST_OF_FEW_CYCLES
    return Signal(
        channel.rows,
        channel.ticks,
        level,
        weight=1.0,
        reliability=reliability / excess_smoothness(level, rounding_sd),
        shortest=int(cycles * channel.period * len(level) / len(channel.resampled)),
        floor=_FLOOR * spread**2,
        rounding_sd=rounding_sd,
        sloped=True,
    )


def _roughness_signal(level: Signal) -> Signal:
    """√|second difference|, which ignores a slope and is nearly Gaussian."""
    roughness = without_spikes(
        np.sqrt(np.maximum(np.abs(np.diff(level.values, 2)), level.rounding_sd))
    )
    return Signal(
        level.rows[1:-1],
        level.ticks[1:-1],
        roughness - roughness.mean(),
        weight=_ROUGHNESS_WEIGHT,
        reliability=1.0,
        shortest=max(level.shortest, _SHORTEST_ROUGHNESS),
        floor=_FLOOR * float(roughness.var()),
        rounding_sd=level.rounding_sd**0.5 / 2,
        sloped=False,
    )


def _without_cycle(channel: Channel) -> Floats:
    if not channel.period:
        return channel.readings
    pattern = seasonal_component(channel.resampled, channel.period)
    known = np.flatnonzero(np.isfinite(pattern))
    if not len(known):
        return channel.readings
    return without_spikes(channel.readings - np.interp(channel.ticks, known, pattern[known]))
