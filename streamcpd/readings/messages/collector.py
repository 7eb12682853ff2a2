"""The rows of a batch of messages, gathered in any order and put back in theirs."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.batch import Readings, coded
from streamcpd.readings.messages.message import Row, number


class Collector:
    def __init__(self) -> None:
        self._messages: list[int] = []
        self._sensors: list[str] = []
        self._times: list[float] = []
        self._clocks: list[bool] = []
        self._widths: list[int] = []
        self._channels: dict[str, int] = {}
        self._cell_channels: list[int] = []
        self._values: list[Any] = []

    def add(self, message: int, row: Row, unnamed: str) -> None:
        time, clock = row.instant
        self._rows([message], [row.sensor or unnamed], [time], [clock], row.values)
        self._values += row.values.values()

    def extend(
        self,
        messages: Sequence[int],
        sensors: Sequence[str],
        times: Sequence[float],
        clocks: Sequence[bool],
        columns: Mapping[str, Sequence[Any]],
    ) -> None:
        """Add rows that have the same channels."""
        self._rows(messages, sensors, times, clocks, columns)
        start = len(self._values)
        self._values += [None] * (len(messages) * len(columns))
        for at, column in enumerate(columns.values(), start):
            self._values[at :: len(columns)] = column

    def _rows(
        self,
        messages: Sequence[int],
        sensors: Sequence[str],
        times: Sequence[float],
        clocks: Sequence[bool],
        channels: Iterable[str],
    ) -> None:
        codes = [self._channels.setdefault(name, len(self._channels)) for name in channels]
        self._messages += messages
        self._sensors += sensors
        self._times += times
        self._clocks += clocks
        self._widths += [len(codes)] * len(messages)
        self._cell_channels += codes * len(messages)

    def finish(self, missing: Sequence[float]) -> tuple[Readings, Ints]:
        """The readings, and each row's message."""
        messages = _ints(self._messages)
        rows = np.argsort(messages, kind="stable")
        cell_rows = np.repeat(np.argsort(rows, kind="stable"), _ints(self._widths))
        values = _floats(self._values)
        present = np.flatnonzero(np.isfinite(values) & ~np.isin(values, missing))
        cells = present[np.argsort(cell_rows[present], kind="stable")]
        sensors, row_sensors = coded(self._sensors)
        clocks = self._first_clocks(row_sensors, rows, len(sensors))
        readings = Readings(
            sensors,
            list(self._channels),
            row_sensors[rows],
            _floats(self._times)[rows],
            cell_rows[cells],
            _ints(self._cell_channels)[cells],
            values[cells],
            clock=any(clocks),
            clocks=clocks,
        )
        return readings, messages[rows]

    def _first_clocks(self, row_sensors: Ints, rows: Ints, count: int) -> list[bool]:
        if all(self._clocks):
            return [True] * count
        _, firsts = np.unique(row_sensors[rows], return_index=True)
        return [self._clocks[row] for row in rows[firsts].tolist()]


def _ints(values: list[int]) -> Ints:
    return np.fromiter(values, np.int64, len(values))


def _floats(values: list[Any]) -> Floats:
    try:
        return np.fromiter(values, np.float64, len(values))
    except (TypeError, ValueError, OverflowError):
        return np.array([v if type(v) is float else number(v) for v in values], np.float64)
