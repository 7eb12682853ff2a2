"""The series of one session, laid end to end."""

from collections.abc import Iterable, Sequence

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.errors import InputError
from streamcpd_offline.icpd.features import STATISTICS, window_differences
from streamcpd_offline.inputs import prepare

_LARGEST = 1e9  # in units of noise; its square must fit a 32-bit float


class Corpus:
    """The standardised series and their features, with a map between two numberings of rows.

    An *index* counts the rows of all series, one series after another. A *position* skips empty
    rows and leaves a gap of one window between series, so that no window spans two of them.
    """

    def __init__(self, tables: Sequence[Floats], window: int) -> None:
        self.window = window
        self.width = max(table.shape[1] for table in tables)
        self.offsets: Ints = np.cumsum([0, *map(len, tables)])
        self.series = [_standardise(table) for table in tables]
        """For each series, the rows that have readings, and those in units of their noise."""
        for number, (rows, _) in enumerate(self.series):
            _check_length(len(rows), window, f"series {number}" if tables[1:] else "the series")
        counts = [len(rows) for rows, _ in self.series]
        pieces = zip(self.series, self.offsets, strict=False)
        self._indices = np.concatenate([rows + offset for (rows, _), offset in pieces])
        self._positions = np.arange(sum(counts)) + window * np.repeat(
            np.arange(len(counts)), counts
        )
        self.size = int(self._positions[-1]) + 1
        by_series = np.split(self._positions, np.cumsum(counts)[:-1])
        self.feature_positions = np.concatenate([own[window : 1 - window] for own in by_series])
        """The position of each row of `features`."""
        self.features = np.concatenate([self._features(values) for _, values in self.series])

    def positions(self, indices: Iterable[int]) -> Ints:
        """An empty row stands for the next reading of its series, or else the last."""
        wanted = np.fromiter(indices, np.int64)
        ends = self.offsets[np.searchsorted(self.offsets, wanted, side="right")]
        following, last = np.searchsorted(self._indices, [wanted, ends]) - [[0], [1]]
        return self._positions[np.minimum(following, last)]

    def indices(self, positions: Ints) -> Ints:
        return self._indices[np.searchsorted(self._positions, positions)]

    def near(self, indices: Iterable[int]) -> Bools:
        """For each position, whether it is within a window of one of `indices`."""
        mask = np.zeros(self.size, bool)
        for position in self.positions(indices).tolist():
            mask[max(position - self.window, 0) : position + self.window + 1] = True
        return mask

    def _features(self, values: Floats) -> np.ndarray:
        missing = (self.width - values.shape[1]) * len(STATISTICS)
        return np.pad(window_differences(values, self.window), ((0, 0), (0, missing)))


def largest_window(readings: int) -> int:
    return (readings - 1) // 2


def _check_length(readings: int, window: int, name: str) -> None:
    if window > largest_window(readings):
        most = largest_window(readings)
        mend = f"give a window of at most {most}" if most >= 2 else "give a longer series"
        raise InputError(
            f"window {window} is too large for {name}, which has {readings} readings and needs "
            f"a whole window on each side of a change; {mend}"
        )


def _standardise(table: Floats) -> tuple[Ints, Floats]:
    prepared = prepare(table)
    rows = prepared.rows if len(prepared.columns) else np.flatnonzero(np.isfinite(table).any(1))
    values = np.zeros((len(rows), table.shape[1]))
    for column, filled in zip(prepared.columns, prepared.filled().T, strict=True):
        scaled = filled / np.abs(filled).max()
        values[:, column] = np.clip(
            (scaled - np.median(scaled)) / _noise(scaled), -_LARGEST, _LARGEST
        )
    return rows, values


def _noise(values: Floats) -> float:
    """The mean absolute step, winsorised at the 98th percentile against spikes."""
    steps = np.abs(np.diff(values))
    return float(np.minimum(steps, np.quantile(steps, 0.98)).mean() or steps.mean() or 1.0)
