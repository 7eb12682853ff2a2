"""Work over logs and archives on a cluster, with the results in the order of a local run."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from msgspec.structs import replace

from streamcpd._common.phrases import counted, listed
from streamcpd._common.text import matches
from streamcpd.change import Change, stamp
from streamcpd.cluster.client import Cluster
from streamcpd.cluster.inventory import archive_sources, log_sources
from streamcpd.cluster.reading import ShardReader, SortKey, Totals
from streamcpd.cluster.shards import STREAMING, WHOLE_SERIES, Limits, Shard, Source, divide
from streamcpd.engine.engine import Engine
from streamcpd.engine.fitted import check_fitted
from streamcpd.engine.numbering import number_new_sensors
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError, unknown
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.selection import Selection
from streamcpd.readings.options import ReadOptions
from streamcpd.readings.series import Series, gather

Result = TypeVar("Result")

_MAX_NOTES = 30

Progress = Callable[[Sequence[Shard], Iterable[tuple[Shard, Any]]], Iterable[tuple[Shard, Any]]]
"""Given all the shards, it passes on each with its result, and may show how far the job is."""


class Job:
    """Scans `archives` and `logs`. After a run, `totals` says what was read."""

    def __init__(
        self,
        cluster: Cluster,
        archives: Sequence[str],
        logs: Sequence[str],
        options: ReadOptions,
        note: Callable[[str], None],
        progress: Progress = lambda shards, results: results,
    ) -> None:
        self._cluster, self._note, self._progress = cluster, note, progress
        self._options, self._has_archives = _with_fixed_times(options), bool(archives)
        self._sources: list[Source] = []
        self.totals = Totals()
        for location in archives:
            location = location if "://" in location else str(Path(location).absolute())
            self._sources += archive_sources(cluster, location, self._options, self._files)
        if logs:
            sources, self._options = log_sources(cluster, logs, self._options, self._files, note)
            self._sources += _chosen(sources, options.sensor)

    def replay(self, settings: EngineSettings) -> tuple[list[Change], Counter[str]]:
        """The alerts, and the engines' `oddities`."""
        results = self._run(partial(_replay, settings), STREAMING)
        check_fitted(settings.fitted_channels, self._options.value or sorted(self.totals.channels))
        found = sorted((pair for own, _ in results for pair in own), key=itemgetter(0))
        oddities: Counter[str] = Counter()
        for _, own in results:
            oddities.update(own)
        return [change for _, change in found], +oddities

    def map_sensors(self, function: Callable[[Series, int], Result]) -> list[Result]:
        """Call `function` with each sensor's whole series, and the index of its first row."""
        results = self._run(partial(_map_sensors, function), WHOLE_SERIES)
        placed = sorted((pair for own in results for pair in own), key=itemgetter(0))
        return [result for _, result in placed]

    @property
    def _files(self) -> int:
        return sum(len(source.parts) for source in self._sources)

    def _run(self, work: Callable[[ShardReader], Result], limits: Limits) -> list[Result]:
        shards = divide(self._sources, self._cluster.threads, limits)
        sensors = counted(sum(len(shard.sensors) for shard in shards), "sensor(s)")
        threads = counted(self._cluster.threads, "worker thread(s)")
        self._note(f"{sensors} in {counted(len(shards), 'shard(s)')}, for {threads}")
        results = []
        finished = self._cluster.map("shard", partial(_read_and_do, work, self._options), shards)
        for _, (result, totals) in self._progress(shards, finished):
            results.append(result)
            self.totals.add(totals)
        notes = sorted(self.totals.notes, key=self.totals.notes.__getitem__)
        for text in notes[:_MAX_NOTES]:
            self._note(text)
        if len(notes) > _MAX_NOTES:
            self._note(f"and {len(notes) - _MAX_NOTES:,} more notes; `streamcpd inspect` has them")
        if not self.totals.rows:
            raise InputError("there are no such readings; check --sensor, --since and --until")
        for channel in (
            set(self._options.value) - self.totals.channels if self._has_archives else ()
        ):
            raise unknown("channel", channel, sorted(self.totals.channels))
        return results


def _with_fixed_times(options: ReadOptions) -> ReadOptions:
    """A time such as "a week ago" must be the same instant on every worker."""
    selection = Selection(options)
    since, until = (str(stamp(*at)) if at else None for at in (selection.since, selection.until))
    return replace(options, since=since, until=until)


def _chosen(sources: list[Source], patterns: Sequence[str]) -> list[Source]:
    every = [name for source in sources for name in source.values]
    for source in sources if patterns else ():
        wanted = [name for name in source.values if any(matches(name, p) for p in patterns)]
        source.values = {name: source.values[name] for name in wanted}
    if patterns and not any(source.values for source in sources):
        raise InputError(
            f"no sensor matches --sensor {', '.join(patterns)}; there are {listed(every)}"
        )
    return sources


def _read_and_do(
    work: Callable[[ShardReader], Result], options: ReadOptions, shard: Shard
) -> tuple[Result, Totals]:
    reader = ShardReader(shard, options)
    return work(reader), reader.totals


def _replay(
    settings: EngineSettings, reader: ShardReader
) -> tuple[list[tuple[SortKey, Change]], dict[str, int]]:
    engine, found = Engine(settings), []
    for batch in reader:
        number_new_sensors(engine, batch.readings, reader.first_indices)
        found += [(batch.place(row), change) for row, change in engine.locate(batch.readings)]
    return found, engine.oddities


def _map_sensors(
    function: Callable[[Series, int], Result], reader: ShardReader
) -> list[tuple[SortKey, Result]]:
    places: dict[str, SortKey] = {}

    def noting_places() -> Iterator[Readings]:
        for batch in reader:
            codes, rows = np.unique(batch.readings.row_sensors, return_index=True)
            for code, row in zip(codes, rows, strict=True):
                places.setdefault(batch.readings.sensors[code], batch.place(row))
            yield batch.readings

    return [
        (places[series.sensor], function(series, reader.first_indices.get(series.sensor, 0)))
        for series in gather(noting_places())
    ]
