"""The changepoint model of a segment: two regimes for each channel, and one shared sigmoid."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.fitting import Fit, fit_at, maximise
from streamcpd_offline.segcpgp.scan import ChannelScan
from streamcpd_offline.segcpgp.segment import Segment

# logit(0.9) - logit(0.1). Divided by the steepness, it is the sigmoid's 10% to 90% rise time.
RISE_LOGITS = 2 * np.log(9)


class Estimate(NamedTuple):
    """The model's log likelihood and parameters. `regimes` is (channels, 2, parameters)."""

    value: float
    regimes: Floats
    location: float
    steepness: float


@dataclass(frozen=True)
class ChangepointModel:
    segment: Segment
    scans: Sequence[ChannelScan]
    min_size: int
    shared_noise: bool

    def evaluate(self, estimate: Estimate) -> Estimate:
        return self._unpack(fit_at(self._objective, _pack(estimate)))

    def maximise(self, estimate: Estimate, free: bool) -> Estimate:
        """Fit all the regimes together and, if `free`, the sigmoid with them."""
        point, rows = _pack(estimate), len(self.segment.times)
        limits = self._sigmoid_limits() if free else np.tile(point[-2:], (2, 1))
        bounds = np.hstack([*(np.tile(scan.fitter.bounds, 2) for scan in self.scans), limits])
        scales = [
            scan.fitter.engine.scales(regime, scan.channel)
            for scan, regimes in zip(self.scans, estimate.regimes, strict=True)
            for regime in regimes
        ]
        scales.append(np.array([RISE_LOGITS / estimate.steepness, 1.0]))
        start = fit_at(self._objective, np.clip(point, *bounds))
        return self._unpack(maximise(self._objective, start, bounds, np.hstack(scales), rows))

    def _sigmoid_limits(self) -> Floats:
        """The location lies inside the segment, and the width is from half a row to half of all."""
        times = self.segment.times
        widths = self.segment.step * np.array([len(times) / 2, 0.5])
        return np.column_stack(
            [times[[self.min_size, -self.min_size]], np.log(RISE_LOGITS / widths)]
        )

    def _unpack(self, fit: Fit) -> Estimate:
        regimes = self._tied(fit.point[:-2])
        return Estimate(fit.value, regimes, fit.point[-2], np.exp(fit.point[-1]))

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
            value, gradient = scan.likelihood.with_change(own, location, steepness)
            total += value - scan.fitter.penalty(own)
            gradients.append(gradient)
        stacked = np.array(gradients)
        return total, np.append(self._tied(stacked[:, :-2]), stacked[:, -2:].sum(axis=0))


def _pack(estimate: Estimate) -> Floats:
    return np.append(estimate.regimes, [estimate.location, np.log(estimate.steepness)])
