"""The default method as users meet it: two searches, and one list of changes."""

from bisect import bisect, insort
from operator import attrgetter

import numpy as np

from streamcpd._common.checks import number_between, true_or_false, whole_number
from streamcpd.change import Kind
from streamcpd.report.evidence import Curve
from streamcpd_offline.auto.channel import Channel
from streamcpd_offline.auto.lines import find_breaks
from streamcpd_offline.auto.search import Finding
from streamcpd_offline.auto.shapes import find_shapes
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.inputs import Prepared
from streamcpd_offline.segmentation import Segmentation, Split

# A change of shape this many windows from another change is taken to be the same one.
_SAME_CHANGE = 4
_LOWEST_THRESHOLD = 0.1  # to which it is halved, until there are as many changes as are known
_INDEX = attrgetter("index")


class AutoSegmenter(BaseSegmenter):
    """Finds changes of level, trend, variance and shape, and needs no tuning.

    Spikes, cycles and slow wander are taken as normal. Several channels are segmented together.
    Units do not matter, and the time is near-linear in the rows.

    Parameters
    ----------
    false_alarm_every
        Rows of plain noise between false changes, at least. The default grows with the length.
    min_length
        The shortest segment, in rows.
    shape
        Whether to look for changes of shape.
    seed
        Breaks ties between windows of the same shape.
    n_changes
        The number of changes, if it is known: the strongest so many, significant or not.

    Examples
    --------
    >>> x = np.random.default_rng(0).normal(size=400)
    >>> x[250:] += 5
    >>> AutoSegmenter().segment(x).change_points
    [250]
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
        usual = 3 * np.log(count) + 3
        threshold = 2 * np.log(self.false_alarm_every) if self.false_alarm_every else usual
        splits, evidence = self._search(channels, count, threshold, usual)
        if self.n_changes is None:
            return series.result(splits, evidence)
        while len(splits) < self.n_changes and threshold > _LOWEST_THRESHOLD:
            threshold /= 2
            splits, evidence = self._search(channels, count, threshold, usual)
        splits.sort(key=lambda split: -split.details["score"])
        return series.result(splits[: self.n_changes], evidence)

    def _search(
        self, channels: list[Channel], count: int, threshold: float, usual: float
    ) -> tuple[list[Split], list[Curve]]:
        breaks = find_breaks(channels, count, threshold, self.min_length)
        splits = [_split(change) for change in breaks.changes]
        evidence = [Curve("level, trend, variance (a change needs 1)", breaks.rows, breaks.scores)]
        bar = np.sqrt(len(channels) * threshold / usual)
        for column, channel in enumerate(channels if self.shape else ()):
            shapes, window = find_shapes(channel, bar, self.seed)
            evidence.append(Curve("shape (a change needs 1)", shapes.rows, shapes.scores))
            for change in shapes.changes:
                if self._stands_alone(change.row, splits, count, window):
                    split = _split(change._replace(moved=(column,)), "dynamics")
                    insort(splits, split, key=_INDEX)
        return splits, evidence

    def _stands_alone(self, index: int, splits: list[Split], count: int, window: int) -> bool:
        place = bisect(splits, index, key=_INDEX)
        room = max(_SAME_CHANGE * window, self.min_length)
        near = splits[max(place - 1, 0) : place + 1]
        crowded = any(abs(index - other.index) < room for other in near)
        return not crowded and self.min_length <= index <= count - self.min_length


def _split(change: Finding, kind: Kind | None = None) -> Split:
    return Split(change.row, 1 - 0.05**change.score, kind, {"score": change.score}, change.moved)
