"""The rows of a batch of messages, gathered in any order and put back in theirs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.readings.batch import Readings, coded
from streamcpd.readings.messages.message import Row, number


class _Rows(NamedTuple):
    messages: Ints
    times: Floats
    clocks: Bools
    widths: Ints
    """How many of the following cells are each row's."""
    channels: Ints
    values: Floats


class Cells(NamedTuple):
    """The values of some rows, row after row."""

    names: Sequence[str]
    channels: Ints
    """Positions in `names`."""
    values: Floats
    widths: Ints
    """How many cells each row has."""

    @classmethod
    def of_columns(cls, columns: Mapping[str, Any], labels: Sequence[str] | None) -> Self:
        """Rows that have the same channels, or else one value each, named by `labels`."""
        values = np.column_stack(list(map(as_floats, columns.values())))
        count, width = values.shape
        names, channels = (
            coded(labels) if labels else (list(columns), np.tile(np.arange(width), count))
        )
        return cls(names, channels, values.ravel(), np.full(count, width))


class Collector:
    def __init__(self, unnamed: str) -> None:
        self.unnamed = unnamed
        """The sensor of the rows that name none."""
        self.gaps = 0
        self._blocks: list[_Rows] = []
        self._sensors: list[str] = []
        self._channels: dict[str, int] = {}
        self._singles: list[tuple[int, str, Row]] = []

    def add(self, message: int, row: Row) -> None:
        self._singles.append((message, row.sensor or self.unnamed, row))

    def extend(
        self,
        messages: Sequence[int],
        sensors: Sequence[str],
        times: Floats,
        clocks: Bools,
        cells: Cells,
    ) -> None:
        """Add a row for each message."""
        channels = _ints(self._codes(cells.names))[cells.channels]
        self._sensors += sensors
        self._blocks.append(
            _Rows(_ints(messages), times, clocks, cells.widths, channels, cells.values)
        )

    def finish(self, missing: Sequence[float]) -> tuple[Readings, Ints]:
        """The readings, and each row's message."""
        if self._singles or not self._blocks:
            self._add_singles()
        (sensors, row_sensors), rows = coded(self._sensors), self._blocks[0]
        if len(self._blocks) > 1:
            rows = _Rows(*map(np.concatenate, zip(*self._blocks, strict=True)))
            order = np.argsort(rows.messages, kind="stable")
            row_sensors, rows = row_sensors[order], _reordered(rows, order)
        present = np.isfinite(rows.values)
        if missing:
            present &= ~np.isin(rows.values, missing)
        cells = np.repeat(np.arange(len(rows.times)), rows.widths), rows.channels, rows.values
        if not present.all():
            self.gaps = len(present) - int(present.sum())
            cells = cells[0][present], cells[1][present], cells[2][present]
        clock, clocks = bool(rows.clocks.any()), None
        if clock and not rows.clocks.all():
            clocks = rows.clocks[np.unique(row_sensors, return_index=True)[1]].tolist()
            clock = any(clocks)
        channels = list(self._channels)
        readings = Readings(sensors, channels, row_sensors, rows.times, *cells, clock, clocks)
        return readings, rows.messages

    def _add_singles(self) -> None:
        rows = [row for _, _, row in self._singles]
        self._sensors += [sensor for _, sensor, _ in self._singles]
        self._blocks.append(
            _Rows(
                _ints([message for message, _, _ in self._singles]),
                as_floats([row.instant[0] for row in rows]),
                np.array([row.instant[1] for row in rows], bool),
                _ints([len(row.values) for row in rows]),
                _ints(self._codes(name for row in rows for name in row.values)),
                as_floats([value for row in rows for value in row.values.values()]),
            )
        )

    def _codes(self, channels: Iterable[str]) -> list[int]:
        return [self._channels.setdefault(name, len(self._channels)) for name in channels]


def _reordered(rows: _Rows, order: Ints) -> _Rows:
    cells = np.argsort(np.repeat(rows.messages, rows.widths), kind="stable")
    by_row = rows.messages[order], rows.times[order], rows.clocks[order], rows.widths[order]
    return _Rows(*by_row, rows.channels[cells], rows.values[cells])


def _ints(values: Sequence[int]) -> Ints:
    if isinstance(values, range):
        return np.arange(values.start, values.stop)
    return np.fromiter(values, np.int64, len(values))


def as_floats(values: Sequence[Any] | Floats) -> Floats:
    if isinstance(values, np.ndarray):
        return values
    try:
        return np.fromiter(values, np.float64, len(values))
    except (TypeError, ValueError, OverflowError):
        return np.array([v if type(v) is float else number(v) for v in values], np.float64)
