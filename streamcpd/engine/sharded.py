"""Engines in parallel, each with its own sensors. Their output equals that of a single engine."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamcpd._common.processes import can_fork
from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.engine.engine import Engine, Found
from streamcpd.engine.settings import EngineSettings
from streamcpd.engine.shard import Shard
from streamcpd.readings.batch import Readings

_FORK_AFTER_ROWS = 50_000
_BATCHES_AHEAD = 2
_MAX_CELLS_AHEAD = 2_000_000  # for each shard


class _PendingBatch(NamedTuple):
    cells: int
    parts: list[tuple[Ints, "Future[list[Found]]"]]
    """For each shard that has a share: its rows of the batch, and what it finds in them."""

    def changes(self) -> list[Change]:
        found = [(rows[row], change) for rows, part in self.parts for row, change in part.result()]
        return [change for _, change in sorted(found, key=lambda pair: pair[0])]


class ShardedEngine:
    """Starts on threads. Handling an alarm holds the GIL, so a long run moves to processes."""

    def __init__(self, settings: EngineSettings, count: int) -> None:
        self._shards = [Shard(settings) for _ in range(count)]
        self._shard_of: dict[str, int] = {}
        self._may_fork = count > 1 and can_fork()
        self.rows = 0
        self.oddities: Counter[str] = Counter()
        """Those of all the engines, once a run has ended."""

    @property
    def sensors(self) -> int:
        return len(self._shard_of)

    def run(
        self, batches: Iterable[Readings], first_indices: Mapping[str, int], ahead: bool = False
    ) -> Iterator[list[Change]]:
        """Yield each batch's changes in turn; with `ahead`, after starting on later batches.

        A sensor's rows are numbered from its entry in `first_indices`, if it has one by then.
        """
        try:
            yield from (work.changes() for work in self._started(batches, first_indices, ahead))
            for shard in self._shards:
                self.oddities += shard.submit(attrgetter("oddities")).result()
        finally:
            for shard in self._shards:
                shard.close()

    def _started(
        self, batches: Iterable[Readings], first_indices: Mapping[str, int], ahead: bool
    ) -> Iterator[_PendingBatch]:
        pending: deque[_PendingBatch] = deque()
        try:
            for readings in batches:
                self._fork_if_due()
                pending.append(self._start(readings, first_indices))
                while pending and not (ahead and self._should_read_ahead(pending)):
                    yield pending.popleft()
        except Exception:
            yield from pending  # The batches before the error are still reported.
            raise
        yield from pending

    def _should_read_ahead(self, pending: deque[_PendingBatch]) -> bool:
        """Logs may come one after another, so an idle shard's next sensor may be far ahead."""
        has_room = sum(work.cells for work in pending) < _MAX_CELLS_AHEAD * len(self._shards)
        starved = self.sensors > 1 and any(shard.backlog < _BATCHES_AHEAD for shard in self._shards)
        return len(pending) <= _BATCHES_AHEAD or (starved and has_room)

    def _fork_if_due(self) -> None:
        if self._may_fork and self.sensors > 1 and self.rows >= _FORK_AFTER_ROWS:
            self._may_fork = False
            for shard in self._shards:
                shard.wait()
            for shard in self._shards:
                shard.fork()

    def _start(self, readings: Readings, first_indices: Mapping[str, int]) -> _PendingBatch:
        if not all(map(self._shard_of.__contains__, readings.sensors)):
            self._assign_new_sensors(readings, first_indices)
        self.rows += len(readings)
        numbers = np.array([self._shard_of[name] for name in readings.sensors], np.int64)
        parts = []
        for number in np.unique(numbers):
            own = (numbers == number)[readings.row_sensors]
            share = readings if own.all() else readings.take(own)
            parts.append((np.flatnonzero(own), self._shards[number].submit(Engine.locate, share)))
        return _PendingBatch(len(readings) + len(readings.cell_values), parts)

    def _assign_new_sensors(self, readings: Readings, first_indices: Mapping[str, int]) -> None:
        for name, clock in zip(readings.sensors, readings.sensor_clocks(), strict=True):
            if name not in self._shard_of:
                number = self._shard_of[name] = self.sensors % len(self._shards)
                if first := first_indices.get(name):
                    self._shards[number].submit(Engine.resume, name, first, bool(clock))
