"""Quantiles of short arrays, where numpy's own spend most of their time checking arguments."""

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


def median(values: Floats) -> float:
    """As `np.median`, of finite values."""
    ordered = sorted(values.tolist())
    return (ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2
