"""The interface between the search and an engine, and the native engine."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Protocol

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.gp.kernels import Kernel, spectral_mixture
from streamcpd_offline.segcpgp.dense import DenseLikelihood, EvenLikelihood
from streamcpd_offline.segcpgp.likelihood import Likelihood
from streamcpd_offline.segcpgp.segment import Channel, is_even
from streamcpd_offline.segcpgp.spectrum import gaussian_mixture, periodogram
from streamcpd_offline.segcpgp.state_space import StateSpaceLikelihood, has_state_space_form

# Where these stand after a spectral component's variance.
_LENGTHSCALE, _PERIOD = 1, 2


class Engine(Protocol):
    size: int
    """The base kernel's free parameters."""
    linear_cost: bool
    components: Ints
    """Where in a regime the log variance of each spectral component stands."""

    def likelihood(self, times: Floats, values: Floats) -> Likelihood:
        """`times` rise, or else fall."""
        ...

    def starts(self, channel: Channel, rng: np.random.Generator) -> list[Floats]:
        """Starting points for the optimiser, for the regime of `channel`."""
        ...

    def bounds(self, channel: Channel) -> Floats:
        """The lower and the upper bound of each parameter of a regime."""
        ...

    def scales(self, regime: Floats, channel: Channel) -> Floats:
        """Preconditioning: a step in each parameter with about the effect of doubling the noise."""
        ...


class NativeEngine:
    """A regime holds the logarithms of the kernel's parameters.

    It takes any kernel. A `lengthscale` or a `period` starts from the channel's times, and any
    other parameter but the `variance` starts at 1.
    """

    def __init__(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.size = len(kernel.parameters)
        self.linear_cost = has_state_space_form(kernel)
        names = np.array([*kernel.parameter_names, "noise"])
        stationary = np.array([leaf.stationary for leaf in kernel.leaves for _ in asdict(leaf)])
        self._variances = np.char.endswith(names, ".variance") & np.append(stationary, False)
        self._linear_variances = np.char.endswith(names, ".variance") & ~self._variances
        self._lengths = np.char.endswith(names, ".lengthscale") & (names != "periodic.lengthscale")
        self._periods = np.char.endswith(names, ".period")
        self.components = np.flatnonzero(names == "spectral.variance")
        self._given = np.append(list(_given(kernel)), False).astype(bool)
        self._values = np.append(kernel.parameters, 1.0)

    def likelihood(self, times: Floats, values: Floats) -> Likelihood:
        if self.linear_cost:
            return StateSpaceLikelihood(self.kernel, times, values)
        even = self.kernel.stationary and is_even(times)
        return (EvenLikelihood if even else DenseLikelihood)(self.kernel, times, values)

    def starts(self, channel: Channel, rng: np.random.Generator) -> list[Floats]:
        power = max(float(np.mean(channel.values**2)), channel.least_noise)
        guess = np.ones(self.size + 1)
        guess[self._variances] = power / len(self.kernel.leaves)
        guess[self._linear_variances] = power / channel.span**2
        guess[-1] = estimate_noise(channel)
        spectrum = periodogram(channel) if self._periods.any() else None
        if spectrum:
            guess[self._periods] = 2 * np.pi / spectrum.frequencies[spectrum.shares.argmax()]
        starts = np.tile(guess, (3, 1))
        lengths = np.geomspace(channel.step, channel.span, 7)[1::2] * rng.lognormal(0, 0.3, 3)
        starts[:, self._lengths] = lengths[:, None]
        if spectrum and len(self.components):
            for start in starts:
                weights, means, widths = gaussian_mixture(spectrum, len(self.components), rng)
                start[self.components] = power * weights
                start[self.components + _LENGTHSCALE] = 1 / widths
                start[self.components + _PERIOD] = 2 * np.pi / means
        starts[:, self._given] = self._values[self._given]
        return list(np.log(starts))

    def bounds(self, channel: Channel) -> Floats:
        bounds = np.tile([[1e-2], [1e2]], self.size + 1)
        bounds[:, self._variances] = [[1e-8], [1e3]]
        bounds[:, self._linear_variances] = np.array([[1e-8], [1e6]]) / channel.span**2
        bounds[:, self._lengths] = [[channel.step / 4], [1e3 * channel.span]]
        bounds[:, self._periods] = [[2 * channel.step], [1e3 * channel.span]]
        bounds[:, -1] = channel.least_noise, 1e3
        return np.log(bounds)

    def scales(self, regime: Floats, channel: Channel) -> Floats:
        # The likelihood's sensitivity to a period grows with the number of coherent cycles.
        coherence = np.full(len(regime), channel.span)
        lengthscales = np.exp(regime[self.components + _LENGTHSCALE])
        coherence[self.components + _PERIOD] = np.minimum(lengthscales, channel.span)
        return np.where(self._periods, np.minimum(np.exp(regime) / coherence, 1.0), 1.0)


def estimate_noise(channel: Channel) -> float:
    """The noise variance from the median squared second difference, robust to trends and steps."""
    from_differences = np.median(np.diff(channel.values, 2) ** 2) / (6 * 0.455)  # the median of χ²₁
    return max(min(from_differences, channel.values.var() / 2), channel.least_noise)


def _given(kernel: Kernel) -> Iterator[bool]:
    """For each parameter, whether the user chose its value, from which the search then starts."""
    is_default = len(kernel.leaves) <= 32 and kernel == spectral_mixture(len(kernel.leaves))
    for leaf in kernel.leaves:
        yield from (value != 1 and not is_default for value in asdict(leaf).values())
