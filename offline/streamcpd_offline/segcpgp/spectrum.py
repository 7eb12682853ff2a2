"""Where a spectral mixture starts: a Gaussian mixture fitted to the Lomb-Scargle periodogram."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd_offline.segcpgp.stretch import Channel, is_even

_OVERSAMPLING = 2
_ROUNDS = 12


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
    finest = ((frequencies[1] - frequencies[0]) / 2) ** 2
    means = _far_apart(spectrum, components, rng)
    weights, variances = np.ones(components), np.full(components, 16 * finest)
    for _ in range(_ROUNDS):
        misfit = (frequencies[:, None] - means) ** 2 / (2 * variances)
        scores = np.log(weights / np.sqrt(variances)) - misfit
        claims = np.exp(scores - scores.max(axis=1, keepdims=True))
        claims *= (shares / claims.sum(axis=1))[:, None]
        weights = claims.sum(axis=0) + 1e-12
        means = np.maximum(frequencies @ claims / weights, frequencies[0])
        variances = np.maximum(frequencies**2 @ claims / weights - means**2, finest)
    return weights, means, np.sqrt(variances)


def _far_apart(spectrum: Spectrum, count: int, rng: np.random.Generator) -> Floats:
    """Draws that avoid one another, as in k-means++, so that each peak gets a component."""
    frequencies, odds = spectrum
    drawn: list[float] = []
    for _ in range(count):
        drawn.append(rng.choice(frequencies, p=odds / odds.sum()))
        odds = spectrum.shares * np.abs(frequencies[:, None] - drawn).min(axis=1) + 1e-300
    return np.array(drawn)
