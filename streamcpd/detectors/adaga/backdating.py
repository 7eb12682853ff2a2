"""Where a trend turned. The linear kernel's test fires late, so its subwindow starts late too."""

import numpy as np

from streamcpd.arrays import Floats

_SHORTEST = 5  # readings of the old line


def turning_point(times: Floats, values: Floats, latest: int) -> int:
    """The first reading of the second of two best lines, at `latest` or before.

    Times and values are standardised.
    """
    before = _misfits(times, values)
    after = _misfits(times[::-1], values[::-1])[::-1]
    splits = np.arange(latest, min(_SHORTEST, latest) - 1, -1)
    # Rounded, so that a corner on a reading, which both lines fit, goes the same way in any unit.
    return int(splits[(before[splits - 1] + after[splits]).round(9).argmin()])


def _misfits(times: Floats, values: Floats) -> Floats:
    """The residual sum of squares of the best line through each prefix."""
    counts = np.arange(1, len(times) + 1)

    def scatter(first: Floats, second: Floats) -> Floats:
        return (first * second).cumsum() - first.cumsum() * second.cumsum() / counts

    explained = scatter(times, values) ** 2 / np.maximum(scatter(times, times), 1e-9)
    return scatter(values, values) - explained
