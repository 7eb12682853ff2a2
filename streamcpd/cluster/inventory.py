"""Which files hold which sensors. The files are listed here, and the workers scan them."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial
from math import ceil
from pathlib import Path
from typing import TypeVar

import numpy as np
from msgspec.structs import replace
from scipy.cluster.hierarchy import DisjointSet

from streamcpd._common.phrases import listed
from streamcpd.cluster.client import Cluster
from streamcpd.cluster.reading import archive_lines
from streamcpd.cluster.shards import Part, Source
from streamcpd.errors import InputError
from streamcpd.readings.files.log import Log
from streamcpd.readings.files.parsers.detection import open_log
from streamcpd.readings.files.reader import in_time_order, read
from streamcpd.readings.files.sources.paths import Input, find_inputs
from streamcpd.readings.files.sources.source import File
from streamcpd.readings.files.timestamps.dates import AmbiguousDatesError
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions
from streamcpd.service.archive.reader import Archive

Item = TypeVar("Item")

_MAX_FILES_A_TASK = 32
_BYTES_A_VALUE = 10  # of a log that has not been read


def archive_sources(
    cluster: Cluster, location: str, options: ReadOptions, first_rank: int
) -> list[Source]:
    """A source for each partition, whose name ends its files' names."""
    partitions: dict[str, Source] = defaultdict(lambda: Source([]))
    for rank, file in enumerate(Archive(location).files(), first_rank):
        partitions[file.name.partition("/")[2].partition("-")[2]].parts.append(
            Part(rank, file, location)
        )
    sources = {part: source for source in partitions.values() for part in source.parts}
    threads = cluster.threads
    tasks = [chunk for own in partitions.values() for chunk in _chunks(own.parts, threads)]
    for parts, counts in cluster.map("inventory", partial(_count_lines, options), tasks):
        values = sources[parts[0]].values
        for sensor, count in counts.items():
            values[sensor] = values.get(sensor, 0) + count
    return list(partitions.values())


def _count_lines(options: ReadOptions, parts: Sequence[Part]) -> Counter[str]:
    counts: Counter[str] = Counter()
    for _, lines in archive_lines(parts, options):
        counts.update(dict(lines["sensor"].value_counts().iter_rows()))
    return counts


@dataclass
class _LogSummary:
    """What a scan of one log shows."""

    file: Input
    keyed: bool
    early_time: float
    date_order: str | None
    borrows_date_order: bool
    """Whether only other logs show its order of day and month."""
    values: Counter[str] = field(default_factory=Counter)


def log_sources(
    cluster: Cluster,
    locations: Sequence[str],
    options: ReadOptions,
    first_rank: int,
    note: Callable[[str], None],
) -> tuple[list[Source], ReadOptions]:
    """A source for each set of logs with sensors in common, and the options to read any of them."""
    inputs = [_for_workers(each) for each in find_inputs(locations, note)]
    summarise = partial(_summarise, replace(options, sensor=(), since=None, until=None))
    try:
        results = cluster.map("inventory", summarise, _chunks(inputs, cluster.threads))
        summaries = _in_reading_order(
            inputs, [summary for _, own in results for summary in own], options
        )
    except InputError:
        # A log may make sense only beside the others, as when they show its order of day and month.
        ((_, summaries),) = cluster.map("inventory", summarise, [inputs])
    if len(orders := {summary.date_order for summary in summaries} - {None}) == 1:
        options = replace(options, date_order=orders.pop())
    opened = {summary.file for summary in summaries if summary.values}
    if left_out := [str(each.path) for each in inputs if each not in opened]:
        note(f"left out {listed(left_out)}, for want of readings that no other file has")
    return list(_connected(summaries, first_rank)), options


def _for_workers(file: Input) -> Input:
    if not (file.parts or file.path.is_file()):
        raise InputError(f"{file.path}: workers cannot read a pipe; save it to a file first")
    return file._replace(path=file.path.absolute(), parts=tuple(map(Path.absolute, file.parts)))


class _LogScanner(Observer):
    """Reads through only the logs that name their own sensors."""

    def __init__(self, options: ReadOptions) -> None:
        super().__init__()
        self.summaries: list[_LogSummary] = []
        self._options = options

    def wants(self, file: Input, log: Log) -> bool:
        needs_date_order = (
            bool(log.date_order) and not file.parts and self._has_ambiguous_dates(file)
        )
        self.summaries.append(
            summary := _LogSummary(
                file, log.keyed, log.early_time, log.date_order, needs_date_order
            )
        )
        if not log.keyed:
            size = sum(path.stat().st_size for path in file.parts or [file.path])
            summary.values[self._options.name or file.name] = size // _BYTES_A_VALUE
        return log.keyed

    def _has_ambiguous_dates(self, file: Input) -> bool:
        try:
            open_log(File(file.path), self._options)
        except AmbiguousDatesError:
            return True
        return False


def _summarise(options: ReadOptions, inputs: Sequence[Input]) -> list[_LogSummary]:
    scanner = _LogScanner(options)
    for readings in read(inputs, options, scanner):
        owners = readings.row_sensors[readings.cell_rows]
        counts = np.bincount(owners, minlength=len(readings.sensors)).tolist()
        scanner.summaries[-1].values.update(dict(zip(readings.sensors, counts, strict=True)))
    return scanner.summaries


def _in_reading_order(
    inputs: list[Input], summaries: list[_LogSummary], options: ReadOptions
) -> list[_LogSummary]:
    """As the reader takes them: last, and by their times, those that may share a sensor."""
    by_file, name_counts = (
        {summary.file: summary for summary in summaries},
        Counter(each.name for each in inputs),
    )
    shared = {
        summary.file: summary.early_time
        for summary in summaries
        if summary.keyed
        or summary.borrows_date_order
        or options.name
        or name_counts[summary.file.name] > 1
    }
    alone = [each for each in inputs if each in by_file and each not in shared]
    return [by_file[each] for each in (*alone, *in_time_order(shared))]


def _connected(summaries: list[_LogSummary], first_rank: int) -> Iterator[Source]:
    groups = DisjointSet(range(len(summaries)))
    first_holder: dict[str, int] = {}
    for at, summary in enumerate(summaries):
        for sensor in summary.values:
            groups.merge(at, first_holder.setdefault(sensor, at))
    for group in map(sorted, groups.subsets()):
        values: Counter[str] = Counter()
        for at in group:
            values.update(summaries[at].values)
        yield Source([Part(first_rank + at, summaries[at].file) for at in group], values)


def _chunks(items: Sequence[Item], threads: int) -> list[Sequence[Item]]:
    size = min(ceil(len(items) / (2 * threads)), _MAX_FILES_A_TASK)
    return [items[start : start + size] for start in range(0, len(items), size)]
