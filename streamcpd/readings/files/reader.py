"""Many files as one stream of readings."""

import codecs
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.dates import AmbiguousDatesError
from streamcpd.readings.files.formats import open_log
from streamcpd.readings.files.joining import Joiner
from streamcpd.readings.files.log import Log, NoLogError, NoNumbersError
from streamcpd.readings.files.paths import STANDARD_INPUT, Input, find_inputs, rotation_key
from streamcpd.readings.files.selection import Selection
from streamcpd.readings.files.source import File, Pipe, Source
from streamcpd.readings.files.tally import Tally, counted, listed
from streamcpd.readings.instants import check_time_format
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions


def read(
    locations: Iterable[str | Path],
    options: ReadOptions | None = None,
    observer: Observer | None = None,
) -> Iterator[Readings]:
    """Read files, folders, patterns and `-` in batches, with each sensor's rows in time order.

    Raises `InputError` rather than guess where a file is ambiguous, and if there are no readings.
    """
    options, observer = options or ReadOptions(), observer or Observer()
    check_time_format(options.time_format, "excel", "count")
    _check_encoding(options.encoding)
    batches = _Reader(find_inputs(locations, observer.note), options, observer).read()
    return Selection(options).apply(batches, observer.first_indices)


def _check_encoding(encoding: str | None) -> None:
    try:
        b"0".decode(codecs.lookup(encoding or "utf-8").name, "replace")
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}: give one such as cp1251") from None


class _Reader:
    def __init__(self, inputs: list[Input], options: ReadOptions, observer: Observer) -> None:
        self._inputs, self._options, self._observer = inputs, options, observer
        sizes = [each.path.stat().st_size for each in inputs if _is_file(each.path)]
        self._total = sum(sizes) if len(sizes) == len(inputs) else None
        self._done = self._files_read = 0
        self._date_orders: set[str] = set()

    def read(self) -> Iterator[Readings]:
        """Files that may share a sensor wait until all have been seen and can be put in order."""
        namesakes = Counter(each.name for each in self._inputs)
        starts: dict[Input, float] = {}
        undecided: dict[Input, None] = {}
        for each in self._inputs:
            with self._about(each):
                try:
                    source, log = self._open(each)
                except AmbiguousDatesError:
                    if not _is_file(each.path):
                        raise
                    undecided[each] = None
                    continue
                if log.is_lone_record and not each.named and namesakes[each.name] == 1:
                    raise NoLogError(
                        "it is one record without a time; give the file itself to read it"
                    )
                shared = log.keyed or self._options.name or namesakes[each.name] > 1
                if shared and source.path and len(self._inputs) > 1:
                    starts[each] = log.early_time
                else:
                    yield from self._read(each, source, log)
        for each in undecided:
            with self._about(each):
                starts[each] = self._open(each, like_the_others=True)[1].early_time
        with closing(Joiner()) as joiner:
            for each in _in_time_order(starts):
                with self._about(each):
                    source, log = self._open(each, like_the_others=each in undecided)
                    joiner.next_file(group="" if log.keyed or self._options.name else each.name)
                    yield from self._read(each, source, log, joiner if len(starts) > 1 else None)
        if not self._files_read:
            raise InputError("none of the files holds readings")

    def _open(self, each: Input, like_the_others: bool = False) -> tuple[Source, Log]:
        path, options = each.path, self._options
        source = File(path) if _is_file(path) else Pipe(None if path == STANDARD_INPUT else path)
        if like_the_others and len(self._date_orders) == 1:
            options = replace(options, date_order=min(self._date_orders))
        log = open_log(source, options)
        self._date_orders.update(filter(None, [log.date_order]))
        return source, log

    def _read(
        self, each: Input, source: Source, log: Log, joiner: Joiner | None = None
    ) -> Iterator[Readings]:
        tally = Tally()
        sensors: dict[str, None] = {}
        channels: dict[str, None] = {}
        told = latest = None
        for readings in log.readings(self._options.name or each.name, tally):
            if readings.sensors is not latest:
                sensors |= dict.fromkeys(latest := readings.sensors)
            used = np.flatnonzero(np.bincount(readings.cell_channels)).tolist()
            channels |= dict.fromkeys(readings.channels[code] for code in used)
            if told is None and channels:
                told = len(sensors), len(channels)
                self._note(each, [*_found(sensors, channels), *log.describe()])
            self._observer.progress(self._done + source.consumed, self._total)
            if len(new := joiner.join(readings, tally) if joiner else readings):
                yield new
        if told is None:
            raise NoNumbersError("all its values are missing")
        tally.add(
            "compressed stream that ends too soon, read up to its last line", source.cut_short
        )
        more = _found(sensors, channels) if told != (len(sensors), len(channels)) else []
        self._note(each, [*(f"in all, {part}" for part in more), str(tally)])
        self._done += source.path.stat().st_size if source.path else source.consumed
        self._files_read += 1

    def _note(self, each: Input, parts: list[str]) -> None:
        if text := "; ".join(filter(None, parts)):
            self._observer.note(f"{_title(each)}: {text}")

    @contextmanager
    def _about(self, each: Input) -> Iterator[None]:
        """Name the file in any error. Among several, one without readings is passed over."""
        try:
            yield
        except InputError as error:
            harmless = NoNumbersError if each.named else (NoNumbersError, NoLogError)
            if not isinstance(error, harmless) or len(self._inputs) == 1:
                raise InputError(f"{_title(each)}: {error}") from error
            self._note(each, [f"left out, as {error}"])
        except (PermissionError, FileNotFoundError) as error:
            raise InputError(f"{_title(each)}: {error.strerror}") from error
        except MemoryError:
            raise InputError(f"{_title(each)}: there is not enough memory to read it") from None


def _is_file(path: Path) -> bool:
    return path != STANDARD_INPUT and path.is_file()


def _title(each: Input) -> str:
    return "standard input" if each.path == STANDARD_INPUT else str(each.path)


def _found(sensors: dict[str, None], channels: dict[str, None]) -> list[str]:
    return [
        f"{counted(len(sensors), 'sensor(s)')} ({listed(sensors, 5)})",
        f"{counted(len(channels), 'channel(s)')} ({listed(channels)})",
    ]


def _in_time_order(starts: dict[Input, float]) -> list[Input]:
    by_name = sorted(starts, key=lambda each: rotation_key(each.path))
    return (
        by_name
        if any(map(math.isnan, starts.values()))
        else sorted(by_name, key=starts.__getitem__)
    )
