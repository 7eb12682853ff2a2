"""Changes that no one channel shows: a small shift in many, or a new correlation."""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Ints, Record, Records
from streamcpd.compiled import in_python
from streamcpd.detectors.auto.channel import WINDOW
from streamcpd.detectors.auto.diagnosis import diagnose, plain
from streamcpd.detectors.auto.evidence import Finding, clustering, finding_at, look_back
from streamcpd.detectors.auto.hindsight import SHORTEST_RUN, Hindsight
from streamcpd.detectors.auto.pairs import correlation
from streamcpd.detectors.auto.scan import spare_odds
from streamcpd.detectors.auto.window import open_window
from streamcpd.detectors.fastmath import log_sum_exp


class JointFinding(NamedTuple):
    finding: Finding
    """As the first of `columns` shows it."""
    columns: tuple[int, ...]
    correlations: tuple[float, float] | None = None


def find_thin_change(
    group: Records, pairs: Records, pairings: Ints, bars: Record
) -> JointFinding | None:
    spare = np.array([in_python(spare_odds)(channel, bars) for channel in group])
    if spare.sum() <= bars.pooled:
        return None
    length = int(np.median(group["odds"]["length"][spare > 0]))
    windows = {int(column): open_window(group[column]) for column in np.flatnonzero(spare)}
    looks, factors = {}, np.zeros((len(group), WINDOW))  # by rows ago
    for column, window in windows.items():
        if Hindsight.fits(len(window.rows)):
            look = looks[column] = look_back(group[column], window, length)
            ago = group[column].rows - 1 - window.rows[look.splits]
            factors[column, ago] = look.factors / clustering(group[column])
    # Each suspect is as likely as not to have taken part.
    shares = np.minimum(np.logaddexp(factors[spare > 0], 0) - np.log(2), 0.4 * bars.windows)
    pooled = shares.sum(axis=0) / _redundancy(spare > 0, pairs, pairings)
    ago = int(pooled.argmax())
    margin = float(log_sum_exp(pooled)) - bars.windows
    columns = [int(c) for c in np.argsort(-factors[:, ago], kind="stable") if factors[c, ago] > 0]
    if margin < 0 or ago + 1 < SHORTEST_RUN or not columns:
        return None
    channel, window, look = group[columns[0]], windows[columns[0]], looks[columns[0]]
    choice = int(np.searchsorted(window.rows[look.splits], channel.rows - 1 - ago))
    split = int(look.splits[choice])
    diagnosis = diagnose(channel, window, look, choice) or plain(window, split, "level")
    finding = Finding.in_window(window, diagnosis._replace(split=split), margin)
    return JointFinding(finding, tuple(columns))


def _redundancy(chosen: np.ndarray, pairs: Records, pairings: Ints) -> float:
    """How many of the chosen channels it takes to say as much as an independent one."""
    among = chosen[pairings].all(axis=1)
    correlations = pairs["correlation"][: len(pairings)][among]
    return 1 + (chosen.sum() - 1) * float(np.mean(correlations**2)) if among.any() else 1.0


def find_new_correlation(
    group: Records, pairs: Records, pairings: Ints, bars: Record
) -> JointFinding | None:
    best = int(pairs["best"].argmax())
    pair, columns = pairs[best], tuple(pairings[best].tolist())
    if pair.best <= bars.pairs:
        return None
    margin = pair.best / max(clustering(group[column]) for column in columns) - bars.pairs
    finding = finding_at(group[columns[0]], int(pair.best_row), margin) if margin > 0 else None
    if finding is None:
        return None
    winner = pair.logs.argmax()
    agreement = pair.agreements[winner] / pair.lengths[winner]
    return JointFinding(finding, columns, (pair.correlation, in_python(correlation)(agreement)))
