"""The alerts that were raised on the series under review."""

from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.engine.muting import FAR_LEVEL, Example
from streamcpd_offline.review.track import Track


class Spot(NamedTuple):
    """A row of one track."""

    track: int
    row: int


def locate(tracks: Sequence[Track], changes: Iterable[Change]) -> list[tuple[Spot, Change]]:
    """Find each change's row, leaving out those of other series or other times."""
    numbers = {track.key: number for number, track in enumerate(tracks)}
    found = []
    for change in changes:
        # Alerts on single channels can be reviewed jointly, and joint ones channel by channel.
        channels = (change.channel, None, *(change.channels or ()))
        keys = [(change.stream, channel) for channel in channels]
        number = next((numbers[key] for key in keys if key in numbers), None)
        if number is not None and (row := tracks[number].find(change.index, change.time)):
            found.append((Spot(number, row), change))
    return found


class Alerts:
    def __init__(self, tracks: Sequence[Track], alerts: Iterable[Change], window: int) -> None:
        located = locate(tracks, {alert.id: alert for alert in alerts}.values())
        located.sort(key=lambda pair: pair[0])
        self.spots = [spot for spot, _ in located]
        self.changes = [change for _, change in located]
        self._tracks, self._window = tracks, window
        self._rows = np.array([spot.row for spot in self.spots], np.int64)
        self._bounds = np.searchsorted([spot.track for spot in self.spots], range(len(tracks) + 1))
        self._positions = {change.id: at for at, change in enumerate(self.changes)}
        examples = [Example.of(change) for change in self.changes]
        self._traits = np.array([example.traits for example in examples])
        self._levels = np.array([example.level for example in examples])
        self._far = FAR_LEVEL * np.array([example.noise for example in examples])
        self._channels = np.unique([each.channel for each in examples], return_inverse=True)[1]

    def __len__(self) -> int:
        return len(self.changes)

    def near(self, spot: Spot, leave: Collection[str] = ()) -> list[tuple[Spot, Change]]:
        """Of each detector and channel, the nearest alert within a window; the nearest first."""
        start, stop = self._bounds[spot.track : spot.track + 2]
        first, last = self._tracks[spot.track].around(spot.row, self._window)
        within = range(*start + np.searchsorted(self._rows[start:stop], [first, last + 1]))
        nearest: dict[tuple[str, str | None], tuple[Spot, Change]] = {}
        for at in sorted(within, key=lambda at: abs(self.spots[at].row - spot.row)):
            if (change := self.changes[at]).id not in leave:
                nearest.setdefault((change.detector, change.channel), (self.spots[at], change))
        return list(nearest.values())

    def without(self, track: int, rows: Ints) -> Ints:
        """Those of `rows` that have no alert within a window."""
        filled, own = self._tracks[track].filled, slice(*self._bounds[track : track + 2])
        alerts, wanted = np.searchsorted(filled, self._rows[own]), np.searchsorted(filled, rows)
        first, stop = np.searchsorted(alerts, [wanted - self._window, wanted + self._window + 1])
        return rows[first == stop]

    def least_familiar(self, seen: Collection[str]) -> Spot | None:
        """The alert least like any of those whose ids are in `seen`."""
        known = [self._positions[each] for each in seen if each in self._positions]
        if len(known) == len(self):
            return None
        # Where nothing is known of a channel, its largest change makes a good first question.
        strangeness = 1e6 + np.linalg.norm(self._traits, axis=1)
        if known:
            shifts = np.abs(self._levels[:, None] - self._levels[known]) / self._far[:, None]
            distances = cdist(self._traits, self._traits[known]) + np.minimum(shifts, 1)
            distances[self._channels[:, None] != self._channels[known]] = np.inf
            strangeness = np.minimum(strangeness, distances.min(axis=1))
        # An all-clear is muted with its alert, so an answer about it teaches least.
        strangeness[[change.returns_from is not None for change in self.changes]] = -1
        strangeness[known] = -2
        return self.spots[int(strangeness.argmax())]
