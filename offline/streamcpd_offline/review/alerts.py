"""The alerts that were raised on the series under review."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.engine.muting import FAR_LEVEL, Example
from streamcpd_offline.review.series import ReviewSeries


class Position(NamedTuple):
    """A row of one series."""

    series_id: int
    row: int


def locate(
    all_series: Sequence[ReviewSeries], changes: Iterable[Change]
) -> list[tuple[Position, Change]]:
    """Find each change's row, leaving out those of other series or other times."""
    numbers = {series.key: number for number, series in enumerate(all_series)}
    found = []
    for change in changes:
        # Alerts on single channels can be reviewed jointly, and joint ones channel by channel.
        channels = (change.channel, None, *(change.channels or ()))
        keys = [(change.stream, channel) for channel in channels]
        number = next((numbers[key] for key in keys if key in numbers), None)
        if number is not None and (row := all_series[number].find(change.index, change.time)):
            found.append((Position(number, row), change))
    return found


class Alerts:
    def __init__(
        self, all_series: Sequence[ReviewSeries], alerts: Iterable[Change], window: int
    ) -> None:
        located = locate(all_series, {alert.id: alert for alert in alerts}.values())
        located.sort(key=lambda pair: pair[0])
        self.positions = [position for position, _ in located]
        self.changes = [change for _, change in located]
        self._series, self._window = all_series, window
        self._rows = np.array([position.row for position in self.positions], np.int64)
        self._bounds = np.searchsorted(
            [position.series_id for position in self.positions], range(len(all_series) + 1)
        )
        self._place_of_id = {change.id: at for at, change in enumerate(self.changes)}
        examples = [Example.of(change) for change in self.changes]
        self._traits = np.array([example.traits for example in examples])
        self._levels = np.array([example.level for example in examples])
        self._far = FAR_LEVEL * np.array([example.noise for example in examples])
        self._channels = np.unique([each.channel for each in examples], return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.changes)

    def near(
        self, position: Position, exclude: Collection[str] = ()
    ) -> list[tuple[Position, Change]]:
        """Of each detector and channel, the nearest alert within a window; the nearest first."""
        start, stop = self._bounds[position.series_id : position.series_id + 2]
        first, last = self._series[position.series_id].around(position.row, self._window)
        within = range(*start + np.searchsorted(self._rows[start:stop], [first, last + 1]))
        nearest: dict[tuple[str, str | None], tuple[Position, Change]] = {}
        for at in sorted(within, key=lambda at: abs(self.positions[at].row - position.row)):
            if (change := self.changes[at]).id not in exclude:
                nearest.setdefault((change.detector, change.channel), (self.positions[at], change))
        return list(nearest.values())

    def rows_without_alert(self, series_id: int, rows: Ints) -> Ints:
        """Those of `rows` that have no alert within a window."""
        filled = self._series[series_id].filled
        own = slice(*self._bounds[series_id : series_id + 2])
        alerts, wanted = np.searchsorted(filled, self._rows[own]), np.searchsorted(filled, rows)
        first, stop = np.searchsorted(alerts, [wanted - self._window, wanted + self._window + 1])
        return rows[first == stop]

    def least_familiar(self, seen: Collection[str]) -> Position | None:
        """The alert least like any of those whose ids are in `seen`."""
        known = [self._place_of_id[each] for each in seen if each in self._place_of_id]
        if len(known) == len(self):
            return None
        # Where nothing is known of a channel, its largest change makes a good first question.
        novelty = 1e6 + np.linalg.norm(self._traits, axis=1)
        if known:
            shifts = np.abs(self._levels[:, None] - self._levels[known]) / self._far[:, None]
            distances = cdist(self._traits, self._traits[known]) + np.minimum(shifts, 1)
            distances[self._channels[:, None] != self._channels[known]] = np.inf
            novelty = np.minimum(novelty, distances.min(axis=1))
        # An all-clear is muted with its alert, so an answer about it teaches least.
        novelty[[change.returns_from is not None for change in self.changes]] = -1
        novelty[known] = -2
        return self.positions[int(novelty.argmax())]
