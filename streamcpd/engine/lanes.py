"""Several engines side by side, each with its own sensors, giving the output of one."""

from collections import Counter, deque
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from streamcpd.change import Change
from streamcpd.engine.engine import Engine, Found
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.batch import Readings


class Lanes:
    """Each lane is an engine with a thread. Compiled detectors release the interpreter's lock."""

    def __init__(self, settings: EngineSettings, count: int) -> None:
        self._engines = [Engine(settings) for _ in range(count)]
        self._threads = [ThreadPoolExecutor(1) for _ in range(count)]
        self._lanes: dict[str, int] = {}
        self.rows = 0

    @property
    def sensors(self) -> int:
        return len(self._lanes)

    @property
    def oddities(self) -> Counter[str]:
        return sum((Counter(engine.oddities) for engine in self._engines), Counter())

    def run(
        self, batches: Iterable[Readings], first_indices: Mapping[str, int], lag: int = 0
    ) -> Iterator[list[Change]]:
        """Yield each batch's changes in turn, after starting on up to `lag` later batches.

        A sensor's rows are numbered from its entry in `first_indices`, if it has one by then.
        """
        pending: deque[list[Future[list[Found]]]] = deque()
        try:
            try:
                for readings in batches:
                    pending.append(self._submit(readings, first_indices))
                    while len(pending) > lag:
                        yield _merged(pending.popleft())
            except Exception:
                yield from map(_merged, pending)  # What was read before the fault still counts.
                raise
            yield from map(_merged, pending)
        finally:
            for thread in self._threads:
                thread.shutdown(cancel_futures=True)

    def _submit(
        self, readings: Readings, first_indices: Mapping[str, int]
    ) -> list[Future[list[Found]]]:
        for name, clock in zip(readings.sensors, readings.sensor_clocks(), strict=True):
            if name not in self._lanes:
                lane = self._lanes[name] = len(self._lanes) % len(self._engines)
                if first := first_indices.get(name):
                    self._threads[lane].submit(self._engines[lane].resume, name, first, bool(clock))
        self.rows += len(readings)
        lanes = np.array([self._lanes[name] for name in readings.sensors])
        return [
            self._threads[lane].submit(_locate, self._engines[lane], readings, lanes == lane)
            for lane in np.unique(lanes)
        ]


def _locate(engine: Engine, readings: Readings, own_sensors: np.ndarray) -> list[Found]:
    if own_sensors.all():
        return engine.locate(readings)
    own = own_sensors[readings.row_sensors]
    rows = np.flatnonzero(own)
    return [(rows[row], change) for row, change in engine.locate(readings.take(own))]


def _merged(parts: list[Future[list[Found]]]) -> list[Change]:
    found = [pair for part in parts for pair in part.result()]
    return [change for _, change in sorted(found, key=lambda pair: pair[0])]
