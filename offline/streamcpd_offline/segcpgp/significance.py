"""From the likelihood ratio to a p-value."""

import math

import numpy as np
from scipy.special import chdtrc

from streamcpd_offline.segcpgp.search import BestChange, Search
from streamcpd_offline.segcpgp.stretch import Stretch

NULLS = ("scan", "chi2", "calibrated")


def chi2_p_value(search: Search, change: BestChange) -> float:
    """The paper's test, which counts location and steepness as two ordinary parameters."""
    return float(chdtrc(_added_parameters(search, change) + 2, change.statistic))


def scan_p_value(search: Search, change: BestChange) -> float:
    """The tail of the greatest χ² over all locations, by DeLong's approximation."""
    freedom, statistic = _added_parameters(search, change), change.statistic
    if statistic <= freedom + 1:
        return 1.0
    reach = 2 * math.log(len(change.stretch.times) / search.min_size - 1)
    half = freedom / 2
    density = math.exp((half - 1) * math.log(statistic / 2) - statistic / 2 - math.lgamma(half)) / 2
    return min(density * ((statistic - freedom) * reach + 4), 1.0)


def calibrated_p_value(
    search: Search, change: BestChange, level: float, draws: int, rng: np.random.Generator
) -> float:
    """Run the same search on series drawn from the fitted model without a change.

    Drawing stops once the p-value must exceed `level` (Besag and Clifford's sequential test).
    """
    draws = max(draws, math.ceil(1 / level) - 1)
    as_large = 0
    for drawn in range(1, draws + 1):
        as_large += BestChange(search, _draw(change, rng), rng).statistic >= change.statistic
        if (as_large + 1) / (draws + 1) > level:
            return (as_large + 1) / (drawn + 1)
    return (as_large + 1) / (draws + 1)


def _draw(change: BestChange, rng: np.random.Generator) -> Stretch:
    values = np.full((len(change.stretch.times), len(change.scans)), np.nan)
    for column, scan in zip(values.T, change.scans, strict=True):
        shocks = rng.standard_normal(len(scan.channel.rows))
        column[scan.channel.rows] = scan.likelihood.draw(scan.whole.point, shocks)
    return Stretch.of(change.stretch.times, values)


def _added_parameters(search: Search, change: BestChange) -> int:
    """Components that are charged for count as one parameter between them."""
    priced = search.prune * len(search.engine.components)
    size = search.engine.size - 3 * priced + (priced > 0)
    return len(change.scans) * (size + (not search.shared_noise))
