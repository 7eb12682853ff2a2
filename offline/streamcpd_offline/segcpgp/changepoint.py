"""The changepoint model of a stretch: two regimes for each channel, and one sigmoid for all."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.fitting import Fit, climb, fit_at
from streamcpd_offline.segcpgp.scan import ChannelScan
from streamcpd_offline.segcpgp.stretch import Stretch

# Steepness times the time in which the sigmoid goes from 10% to 90%.
RISE = 2 * np.log(9)


class Shape(NamedTuple):
    """The model's log likelihood and parameters. `regimes` is (channels, 2, parameters)."""

    value: float
    regimes: Floats
    location: float
    steepness: float


@dataclass(frozen=True)
class ChangepointModel:
    stretch: Stretch
    scans: Sequence[ChannelScan]
    min_size: int
    shared_noise: bool

    def evaluate(self, shape: Shape) -> Shape:
        return self._unpack(fit_at(self._objective, _pack(shape)))

    def climb(self, shape: Shape, free: bool) -> Shape:
        """Fit all the regimes together and, if `free`, the sigmoid with them."""
        point, rows = _pack(shape), len(self.stretch.times)
        limits = self._sigmoid_limits() if free else np.tile(point[-2:], (2, 1))
        bounds = np.hstack([*(np.tile(scan.fitter.bounds, 2) for scan in self.scans), limits])
        scales = [
            scan.fitter.engine.scales(regime, scan.channel)
            for scan, regimes in zip(self.scans, shape.regimes, strict=True)
            for regime in regimes
        ]
        scales.append(np.array([RISE / shape.steepness, 1.0]))
        start = fit_at(self._objective, np.clip(point, *bounds))
        return self._unpack(climb(self._objective, start, bounds, np.hstack(scales), rows))

    def _sigmoid_limits(self) -> Floats:
        """A transition lies inside the stretch, and takes from half a row to half of them all."""
        times = self.stretch.times
        widths = self.stretch.step * np.array([len(times) / 2, 0.5])
        return np.column_stack([times[[self.min_size, -self.min_size]], np.log(RISE / widths)])

    def _unpack(self, fit: Fit) -> Shape:
        regimes = self._tied(fit.point[:-2])
        return Shape(fit.value, regimes, fit.point[-2], np.exp(fit.point[-1]))

    def _tied(self, flat: Floats) -> Floats:
        """Share the noise by averaging, which is its own adjoint, so it serves gradients too."""
        regimes = flat.reshape(len(self.scans), 2, -1).copy()
        if self.shared_noise:
            regimes[..., -1] = regimes[..., -1].mean(axis=1, keepdims=True)
        return regimes

    def _objective(self, point: Floats) -> tuple[float, Floats]:
        _, regimes, location, steepness = self._unpack(Fit(0.0, point))
        total, gradients = 0.0, []
        for scan, own in zip(self.scans, regimes, strict=True):
            value, gradient = scan.likelihood.changing(own, location, steepness)
            total += value - scan.fitter.price(own)
            gradients.append(gradient)
        slopes = np.array(gradients)
        return total, np.append(self._tied(slopes[:, :-2]), slopes[:, -2:].sum(axis=0))


def _pack(shape: Shape) -> Floats:
    return np.append(shape.regimes, [shape.location, np.log(shape.steepness)])
