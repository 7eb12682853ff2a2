"""`AutoSegmenter`, which merges the structural breaks and the changes of shape."""

from bisect import bisect, insort
from operator import attrgetter

import numpy as np

from streamcpd._common.checks import number_between, true_or_false, whole_number
from streamcpd.change import Kind
from streamcpd.report.evidence import Curve
from streamcpd_offline.auto.breaks import find_breaks
from streamcpd_offline.auto.channel import Channel
from streamcpd_offline.auto.search import Finding
from streamcpd_offline.auto.subsequences import find_shape_changes
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.inputs import Prepared
from streamcpd_offline.segmentation import Segmentation, Split

# A change of shape this many windows from another change is taken to be the same one.
_SAME_CHANGE = 4
_LOWEST_THRESHOLD = 0.1  # with `n_changes`, the threshold is halved down to this at most
_INDEX = attrgetter("index")


class AutoSegmenter(BaseSegmenter):
    """Find changes of level, trend, variance and shape, without tuning.

    Spikes, cycles and slow drift count as normal, and units do not matter. Several channels are
    segmented together. Level, trend and variance are tested by the likelihood ratio of piecewise
    linear models in autocorrelated noise, and shape by the nearest neighbours of subsequences.
    The cost is about O(n log n) in the rows, and linear in the channels.

    Parameters
    ----------
    false_alarm_every
        A lower bound on the rows of white noise between false changes. It sets the threshold on
        twice the log likelihood ratio to 2 log(`false_alarm_every`). The default is 3 log n + 3.
    min_length
        The shortest segment, in rows.
    shape
        Whether to look for changes of shape, such as a new waveform at the same level.
    seed
        For breaking ties between equal subsequences.
    n_changes
        The number of changes, if it is known. The strongest are returned, significant or not.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=400)
    >>> x[250:] += 5
    >>> AutoSegmenter().segment(x).change_points
    [250]

    References
    ----------
    Ermshaus, Schäfer and Leser (2023). ClaSP: parameter-free time series segmentation.
    """

    name = "auto"

    def __init__(
        self,
        *,
        false_alarm_every: float | None = None,
        min_length: int = 3,
        shape: bool = True,
        seed: int = 0,
        n_changes: int | None = None,
    ) -> None:
        super().__init__(n_changes)
        if false_alarm_every is not None:
            number_between("false_alarm_every", false_alarm_every, 1, np.inf)
        self.false_alarm_every = false_alarm_every
        self.min_length = whole_number("min_length", min_length, 2)
        self.shape = true_or_false("shape", shape)
        self.seed = whole_number("seed", seed, 0)

    def _find(self, series: Prepared) -> Segmentation:
        count = len(series.values)
        enough = np.isfinite(series.values).sum(axis=0) >= 2 * self.min_length
        series = series._replace(values=series.values[:, enough], columns=series.columns[enough])
        if not (channels := [Channel(column, series.times) for column in series.values.T]):
            return series.result()
        default = 3 * np.log(count) + 3
        threshold = 2 * np.log(self.false_alarm_every) if self.false_alarm_every else default
        splits, evidence = self._search(channels, count, threshold, default)
        if self.n_changes is None:
            return series.result(splits, evidence)
        while len(splits) < self.n_changes and threshold > _LOWEST_THRESHOLD:
            threshold /= 2
            splits, evidence = self._search(channels, count, threshold, default)
        splits.sort(key=lambda split: -split.details["score"])
        return series.result(splits[: self.n_changes], evidence)

    def _search(
        self, channels: list[Channel], count: int, threshold: float, default: float
    ) -> tuple[list[Split], list[Curve]]:
        breaks = find_breaks(channels, count, threshold, self.min_length)
        splits = [_split(change) for change in breaks.changes]
        evidence = [Curve("level, trend, variance (a change needs 1)", breaks.rows, breaks.scores)]
        threshold_scale = np.sqrt(len(channels) * threshold / default)
        for column, channel in enumerate(channels if self.shape else ()):
            found, window = find_shape_changes(channel, threshold_scale, self.seed)
            evidence.append(Curve("shape (a change needs 1)", found.rows, found.scores))
            for change in found.changes:
                if self._is_separate(change.row, splits, count, window):
                    split = _split(change._replace(moved=(column,)), "dynamics")
                    insort(splits, split, key=_INDEX)
        return splits, evidence

    def _is_separate(self, index: int, splits: list[Split], count: int, window: int) -> bool:
        place = bisect(splits, index, key=_INDEX)
        distance = max(_SAME_CHANGE * window, self.min_length)
        near = splits[max(place - 1, 0) : place + 1]
        is_near = any(abs(index - other.index) < distance for other in near)
        return not is_near and self.min_length <= index <= count - self.min_length


def _split(change: Finding, kind: Kind | None = None) -> Split:
    return Split(change.row, 1 - 0.05**change.score, kind, {"score": change.score}, change.moved)
