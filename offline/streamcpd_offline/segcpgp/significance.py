"""From the likelihood ratio to a p-value."""

import math

import numpy as np
from scipy.special import chdtrc

from streamcpd_offline.segcpgp.search import BestChange, Search
from streamcpd_offline.segcpgp.segment import Segment

NULLS = ("scan", "chi2", "calibrated")


def chi2_p_value(search: Search, change: BestChange) -> float:
    """The paper's test, which counts location and steepness as two ordinary parameters."""
    return float(chdtrc(_added_parameters(search, change) + 2, change.statistic))


def scan_p_value(search: Search, change: BestChange) -> float:
    """The tail of the supremum of a χ² process over the locations (DeLong, 1981).

    P(sup > x) ≈ f(x) ((x - d) T + 4), where f is the χ² density with d degrees of freedom and
    T = 2 log(n / min_size - 1).
    """
    degrees, statistic = _added_parameters(search, change), change.statistic
    if statistic <= degrees + 1:
        return 1.0
    log_range = 2 * math.log(len(change.segment.times) / search.min_size - 1)
    half = degrees / 2
    density = math.exp((half - 1) * math.log(statistic / 2) - statistic / 2 - math.lgamma(half)) / 2
    return min(density * ((statistic - degrees) * log_range + 4), 1.0)


def calibrated_p_value(
    search: Search, change: BestChange, level: float, draws: int, rng: np.random.Generator
) -> float:
    """Run the same search on series drawn from the fitted model without a change.

    Drawing stops once the p-value must exceed `level` (Besag and Clifford's sequential test).
    """
    draws = max(draws, math.ceil(1 / level) - 1)
    as_large = 0
    for drawn in range(1, draws + 1):
        as_large += BestChange(search, _simulate(change, rng), rng).statistic >= change.statistic
        if (as_large + 1) / (draws + 1) > level:
            return (as_large + 1) / (drawn + 1)
    return (as_large + 1) / (draws + 1)


def _simulate(change: BestChange, rng: np.random.Generator) -> Segment:
    values = np.full((len(change.segment.times), len(change.scans)), np.nan)
    for column, scan in zip(values.T, change.scans, strict=True):
        shocks = rng.standard_normal(len(scan.channel.rows))
        column[scan.channel.rows] = scan.likelihood.sample(scan.whole.point, shocks)
    return Segment.of(change.segment.times, values)


def _added_parameters(search: Search, change: BestChange) -> int:
    """The test's degrees of freedom. Penalised components together count as one parameter."""
    priced = search.prune * len(search.engine.components)
    size = search.engine.size - 3 * priced + (priced > 0)
    return len(change.scans) * (size + (not search.shared_noise))
