"""Starting values for a spectral mixture: a Gaussian mixture fitted to the periodogram.

This is the paper's initialisation. It needs the whole spectrum, and does not test for a period.
"""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.segment import Channel, is_even

_OVERSAMPLING = 2
_EM_ITERATIONS = 12


class Spectrum(NamedTuple):
    frequencies: Floats
    """Angular and evenly spaced, from just above 0 to half the usual sampling rate."""
    shares: Floats
    """Of the power. They sum to 1."""


def periodogram(channel: Channel) -> Spectrum:
    count = _OVERSAMPLING * len(channel.values) // 2
    frequencies = (np.arange(count) + 0.5) * np.pi / (count * channel.step)
    if is_even(channel.times):
        # At even times Lomb-Scargle comes down to the Fourier transform, which is far quicker.
        power = np.abs(np.fft.rfft(channel.values, 4 * count)[1::2]) ** 2
    else:
        from scipy.signal import lombscargle  # slow to import

        power = np.nan_to_num(lombscargle(channel.times, channel.values, frequencies), posinf=0)
    power = np.maximum(power, 1e-300)
    return Spectrum(frequencies, power / power.sum())


def gaussian_mixture(
    spectrum: Spectrum, components: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Weights, means and standard deviations, by EM from random draws of the spectrum.

    The frequencies are weighted by their power, where scikit-learn would need a sample of them.
    """
    frequencies, shares = spectrum
    min_variance = ((frequencies[1] - frequencies[0]) / 2) ** 2
    means = _seed_means(spectrum, components, rng)
    weights, variances = np.ones(components), np.full(components, 16 * min_variance)
    for _ in range(_EM_ITERATIONS):
        distances = (frequencies[:, None] - means) ** 2 / (2 * variances)
        scores = np.log(weights / np.sqrt(variances)) - distances
        responsibilities = np.exp(scores - scores.max(axis=1, keepdims=True))
        responsibilities *= (shares / responsibilities.sum(axis=1))[:, None]
        weights = responsibilities.sum(axis=0) + 1e-12
        means = np.maximum(frequencies @ responsibilities / weights, frequencies[0])
        variances = np.maximum(frequencies**2 @ responsibilities / weights - means**2, min_variance)
    return weights, means, np.sqrt(variances)


def _seed_means(spectrum: Spectrum, count: int, rng: np.random.Generator) -> Floats:
    """Sample means that are far apart, as in k-means++, so that each peak gets a component."""
    frequencies, weights = spectrum
    drawn: list[float] = []
    for _ in range(count):
        drawn.append(rng.choice(frequencies, p=weights / weights.sum()))
        weights = spectrum.shares * np.abs(frequencies[:, None] - drawn).min(axis=1) + 1e-300
    return np.array(drawn)
