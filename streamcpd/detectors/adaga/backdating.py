"""Dates a change of trend. With the linear kernel, the test fires up to 10 readings late."""

import numpy as np

from streamcpd.arrays import Floats

_SHORTEST = 5  # readings of the old line


def turning_point(times: Floats, values: Floats, latest: int) -> int:
    """The break of the best two-segment linear regression, at index `latest` or before.

    Times and values are standardised.
    """
    before = _prefix_rss(times, values)
    after = _prefix_rss(times[::-1], values[::-1])[::-1]
    splits = np.arange(latest, min(_SHORTEST, latest) - 1, -1)
    # A corner on a reading fits both lines. Rounding breaks that tie the same way in any unit.
    return int(splits[(before[splits - 1] + after[splits]).round(9).argmin()])


def _prefix_rss(times: Floats, values: Floats) -> Floats:
    """The residual sum of squares of the best line through each prefix."""
    counts = np.arange(1, len(times) + 1)

    def centred_products(first: Floats, second: Floats) -> Floats:
        return (first * second).cumsum() - first.cumsum() * second.cumsum() / counts

    explained = centred_products(times, values) ** 2 / np.maximum(
        centred_products(times, times), 1e-9
    )
    return centred_products(values, values) - explained
