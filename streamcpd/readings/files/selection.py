"""`--sensor`, `--since` and `--until`."""

import math
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from streamcpd._common.durations import duration_with_unit
from streamcpd._common.phrases import listed
from streamcpd._common.text import matches as fits
from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.instants import Instant, InstantReader
from streamcpd.readings.options import ReadOptions


class Selection:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        reader = InstantReader(timezone=options.timezone)
        self.since = _bound("--since", options.since, reader)
        self.until = _bound("--until", options.until, reader)
        if self.since and self.until and self.since[0] >= self.until[0]:
            raise InputError(f"--since {options.since} is not before --until {options.until}")

    def apply(
        self, batches: Iterable[Readings], first_indices: dict[str, int]
    ) -> Iterator[Readings]:
        """Yield the chosen rows, and note for each sensor how many came before its first."""
        if not (self._options.sensor or self.since or self.until):
            yield from batches
            return
        matches: dict[str, bool] = {}
        passed: Counter[str] = Counter()
        for batch in batches:
            matches |= {name: self._matches(name) for name in batch.sensors if name not in matches}
            chosen = np.fromiter(map(matches.__getitem__, batch.sensors), bool)
            kept = chosen[batch.row_sensors] & self._in_range(batch)
            waiting = chosen & ~np.fromiter(map(first_indices.__contains__, batch.sensors), bool)
            counts = _before_first(batch, kept) if waiting.any() else ()
            for name, count, found in compress(counts, waiting):
                passed[name] += count
                if found:
                    first_indices[name] = passed[name]
            if kept.any():
                yield batch.take(kept)
        if not any(matches.values()):
            patterns = ", ".join(self._options.sensor)
            raise InputError(f"no sensor matches --sensor {patterns}; there are {listed(matches)}")
        if not first_indices:
            raise InputError("no reading lies between --since and --until")

    def _matches(self, sensor: str) -> bool:
        patterns = self._options.sensor or ("*",)
        return any(fits(sensor, pattern) for pattern in patterns)

    def _in_range(self, batch: Readings) -> np.ndarray | bool:
        bounds = [bound for bound in (self.since, self.until) if bound]
        if not bounds:
            return True
        if any(clock != batch.clock for _, clock in bounds):
            kind = "dates, such as 2026-03-01" if batch.clock else "plain numbers"
            raise InputError(
                f"--since and --until must be like the times of these readings: {kind}"
            )
        since, until = self.since or (-math.inf,), self.until or (math.inf,)
        return (batch.times >= since[0]) & (batch.times < until[0])


def _before_first(batch: Readings, kept: np.ndarray) -> Iterator[tuple[str, int, bool]]:
    """For each sensor, how many of its rows precede the first that is kept, and if there is one."""
    rows, count = np.arange(len(batch)), len(batch.sensors)
    firsts = np.full(count, len(batch))
    np.minimum.at(firsts, batch.row_sensors[kept], rows[kept])
    before = np.bincount(batch.row_sensors[rows < firsts[batch.row_sensors]], minlength=count)
    return zip(batch.sensors, before.tolist(), (firsts < len(batch)).tolist(), strict=True)


def _bound(flag: str, text: str | None, reader: InstantReader) -> Instant | None:
    if text is not None and (ago := duration_with_unit(text)) is not None:
        return time.time() - ago, True
    try:
        return None if text is None else reader.read(text)
    except (ValueError, OverflowError):
        raise InputError(
            f"{flag} {text}: give a time such as 2026-03-01 or 2026-03-01T10:00:00Z, a number,"
            " or how long ago, such as 7d"
        ) from None
