"""Order statistics. On a short series numpy's own spend ten times as long on their arguments."""

import numpy as np

from streamcpd.arrays import Floats, Ints


def quantile(values: Floats | Ints, share: float) -> float:
    """As `np.quantile`, of finite values."""
    place = share * (len(values) - 1)
    below = int(place)
    parted = np.partition(values, below)
    if place == below:
        return float(parted[below])
    return float(parted[below] + (place - below) * (parted[below + 1 :].min() - parted[below]))
