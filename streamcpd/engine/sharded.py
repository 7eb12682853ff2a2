"""Several engines side by side, each with its own sensors, giving the output of one."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, Future
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from streamcpd._common.processes import can_fork
from streamcpd.arrays import Ints
from streamcpd.change import Change
from streamcpd.engine.engine import Engine, Found
from streamcpd.engine.settings import EngineSettings
from streamcpd.engine.shard import Shard
from streamcpd.errors import StreamcpdError
from streamcpd.readings.batch import Readings

_WORTH_FORKING = 50_000  # rows
_BATCHES_AHEAD = 2
_MOST_CELLS_AHEAD = 2_000_000  # for each shard


class _Work(NamedTuple):
    """A batch under way."""

    cells: int
    parts: list[tuple[Ints, "Future[list[Found]]"]]
    """For each shard that has a share: its rows of the batch, and what it finds in them."""

    def changes(self) -> list[Change]:
        found = [(rows[row], change) for rows, part in self.parts for row, change in part.result()]
        return [change for _, change in sorted(found, key=lambda pair: pair[0])]


class ShardedEngine:
    """Looking into a change is Python, which threads take turns at. So long work forks."""

    def __init__(self, settings: EngineSettings, count: int) -> None:
        self._shards = [Shard(settings) for _ in range(count)]
        self._places: dict[str, int] = {}
        self._may_fork = count > 1 and can_fork()
        self.rows = 0
        self.oddities: Counter[str] = Counter()
        """Those of all the engines, once a run has ended."""

    @property
    def sensors(self) -> int:
        return len(self._places)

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
        except BrokenExecutor as error:
            raise StreamcpdError(
                "a worker process was ended, perhaps for want of memory; try --threads 1"
            ) from error
        finally:
            for shard in self._shards:
                shard.close()

    def _started(
        self, batches: Iterable[Readings], first_indices: Mapping[str, int], ahead: bool
    ) -> Iterator[_Work]:
        pending: deque[_Work] = deque()
        try:
            for readings in batches:
                self._fork_if_due()
                pending.append(self._start(readings, first_indices))
                while pending and not (ahead and self._wants_more(pending)):
                    yield pending.popleft()
        except Exception:
            yield from pending  # What was read before the fault still counts.
            raise
        yield from pending

    def _wants_more(self, pending: deque[_Work]) -> bool:
        """Logs may come one after another, so an idle shard's next sensor may be far ahead."""
        has_room = sum(work.cells for work in pending) < _MOST_CELLS_AHEAD * len(self._shards)
        starved = self.sensors > 1 and any(shard.backlog < _BATCHES_AHEAD for shard in self._shards)
        return len(pending) <= _BATCHES_AHEAD or (starved and has_room)

    def _fork_if_due(self) -> None:
        if self._may_fork and self.sensors > 1 and self.rows >= _WORTH_FORKING:
            self._may_fork = False
            for shard in self._shards:
                shard.wait()
            for shard in self._shards:
                shard.fork()

    def _start(self, readings: Readings, first_indices: Mapping[str, int]) -> _Work:
        if not all(map(self._places.__contains__, readings.sensors)):
            self._place_newcomers(readings, first_indices)
        self.rows += len(readings)
        places = np.array([self._places[name] for name in readings.sensors], np.int64)
        parts = []
        for place in np.unique(places):
            own = (places == place)[readings.row_sensors]
            share = readings if own.all() else readings.take(own)
            parts.append((np.flatnonzero(own), self._shards[place].submit(Engine.locate, share)))
        return _Work(len(readings) + len(readings.cell_values), parts)

    def _place_newcomers(self, readings: Readings, first_indices: Mapping[str, int]) -> None:
        for name, clock in zip(readings.sensors, readings.sensor_clocks(), strict=True):
            if name not in self._places:
                place = self._places[name] = self.sensors % len(self._shards)
                if first := first_indices.get(name):
                    self._shards[place].submit(Engine.resume, name, first, bool(clock))
