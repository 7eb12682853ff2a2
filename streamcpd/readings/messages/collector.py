"""The rows of a batch of messages, gathered in any order and put back in theirs."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import repeat
from typing import Any, NamedTuple, Self

import numpy as np

from streamcpd.arrays import Bools, Floats, Ints
from streamcpd.readings.batch import Readings, coded
from streamcpd.readings.diagnostics import LabelCheck
from streamcpd.readings.history import History
from streamcpd.readings.messages.message import Row, number
from streamcpd.readings.messages.qualifiers import QualifiedCells, Qualifiers


class _Rows(NamedTuple):
    messages: Ints
    times: Floats
    clocks: Bools
    widths: Ints
    """How many of the following cells are each row's."""
    channels: Ints
    values: Floats
    qualifiers: Ints
    """For each cell, a position in the collector's distinct qualifiers. 0 stands for none."""


class Cells(NamedTuple):
    """The values of some rows, row after row."""

    names: Sequence[str]
    channels: Ints
    """Positions in `names`."""
    values: Floats
    widths: Ints
    """How many cells each row has."""
    qualifiers: Sequence[Qualifiers] = ()
    """For each cell, or empty if no cell has any."""

    @classmethod
    def of_columns(
        cls,
        columns: Mapping[str, Any],
        labels: Sequence[str] | None,
        qualifiers: Sequence[Qualifiers],
    ) -> Self:
        """Rows that have the same channels, or else one value each, named by `labels`."""
        values = np.column_stack(list(map(as_floats, columns.values())))
        count, width = values.shape
        names, channels = (
            coded(labels) if labels else (list(columns), np.tile(np.arange(width), count))
        )
        return cls(names, channels, values.ravel(), np.full(count, width), qualifiers)


class Collector:
    def __init__(self, unnamed: str, history: History, check: LabelCheck) -> None:
        self.unnamed = unnamed
        """The sensor of the rows that name none."""
        self.gaps = self.converted = 0
        self.label_check, self._history = check, history
        self._qualifiers = {Qualifiers(): 0}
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
        qualifiers = self._qualifier_codes(cells.qualifiers, len(channels))
        self._blocks.append(
            _Rows(_ints(messages), times, clocks, cells.widths, channels, cells.values, qualifiers)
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
        cells = np.repeat(np.arange(len(rows.times)), rows.widths), rows.channels, rows.values
        if missing:
            rows.values[np.isin(rows.values, missing)] = np.nan
        if len(self._qualifiers) > 1:
            self._apply_qualifiers(rows, cells[0], np.array(sensors, object)[row_sensors])
        present = np.isfinite(rows.values)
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

    def _apply_qualifiers(self, rows: _Rows, cell_rows: Ints, sensors: np.ndarray) -> None:
        cells, distinct = np.flatnonzero(rows.qualifiers), list(self._qualifiers)
        rows.values[cells], self.converted = QualifiedCells(
            rows.messages[cell_rows[cells]].tolist(),
            sensors[cell_rows[cells]].tolist(),
            np.array(list(self._channels), object)[rows.channels[cells]].tolist(),
            list(map(distinct.__getitem__, rows.qualifiers[cells].tolist())),
            rows.values[cells],
        ).resolve(self._history, self.label_check)

    def _qualifier_codes(self, qualifiers: Sequence[Qualifiers], count: int) -> Ints:
        if not qualifiers:
            return np.zeros(count, np.int64)
        for each in set(qualifiers):
            self._qualifiers.setdefault(each, len(self._qualifiers))
        return np.fromiter(map(self._qualifiers.__getitem__, qualifiers), np.int64, count)

    def _add_singles(self) -> None:
        rows = [row for _, _, row in self._singles]
        self._sensors += [sensor for _, sensor, _ in self._singles]
        values = [value for row in rows for value in row.values.values()]
        qualifiers = list(map(getattr, values, repeat("qualifiers"), repeat(Qualifiers())))
        self._blocks.append(
            _Rows(
                _ints([message for message, _, _ in self._singles]),
                as_floats([row.instant[0] for row in rows]),
                np.array([row.instant[1] for row in rows], bool),
                _ints([len(row.values) for row in rows]),
                _ints(self._codes(name for row in rows for name in row.values)),
                as_floats(values),
                self._qualifier_codes(qualifiers, len(values)),
            )
        )

    def _codes(self, channels: Iterable[str]) -> list[int]:
        return [self._channels.setdefault(name, len(self._channels)) for name in channels]


def _reordered(rows: _Rows, order: Ints) -> _Rows:
    cells = np.argsort(np.repeat(rows.messages, rows.widths), kind="stable")
    by_row = rows.messages[order], rows.times[order], rows.clocks[order], rows.widths[order]
    return _Rows(*by_row, rows.channels[cells], rows.values[cells], rows.qualifiers[cells])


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
