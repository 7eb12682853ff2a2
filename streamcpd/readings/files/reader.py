"""Many files as one stream of readings."""

import codecs
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from stat import S_ISREG

from msgspec.structs import replace

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.checks import Checks
from streamcpd.readings.files.log import Log, NoLogError, NoNumbersError
from streamcpd.readings.files.multifile.joining import Joiner
from streamcpd.readings.files.multifile.shared_layout import SMALL_BYTES, ParsedLog, SharedLayouts
from streamcpd.readings.files.notes import Contents, SharedNotes, line, title_of
from streamcpd.readings.files.parsers.detection import open_log
from streamcpd.readings.files.parsers.parquet import Partitioned
from streamcpd.readings.files.selection import Selection
from streamcpd.readings.files.sources.paths import STANDARD_INPUT, Input, find_inputs, rotation_key
from streamcpd.readings.files.sources.source import File, Pipe, Source
from streamcpd.readings.files.tables.table_log import TableLog
from streamcpd.readings.files.timestamps.dates import AmbiguousDatesError
from streamcpd.readings.history import History
from streamcpd.readings.instants import check_time_format
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions

_MANY_FILES = 8
_MOST_HELD_BYTES = 64 << 20
_FLAGGED_HINT = " or flagged as bad; if the flags are misread, give --quality none"


def read(
    locations: Iterable[str | Path | Input],
    options: ReadOptions | None = None,
    observer: Observer | None = None,
) -> Iterator[Readings]:
    """Read logs in batches, as `streamcpd replay` does.

    Parameters
    ----------
    locations
        Files, folders, shell-style patterns, or `-` for standard input.
    options
        `replay`'s options for reading, such as `key` and `timezone`. Those left out are inferred.
    observer
        Receives the progress, and notes on how each file was understood.

    Returns
    -------
    Iterator[Readings]
        Batches, with each sensor's rows in time order.

    Raises
    ------
    InputError
        If a file is ambiguous, or if there are no readings.

    Examples
    --------
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     path = Path(folder, "pump7.csv")
    ...     _ = path.write_text("time,temp\\n2026-03-01 10:00,21.5\\n2026-03-01 10:01,21.6\\n")
    ...     (readings,) = read([path])
    >>> readings.sensors[0], readings.channels[0], readings.cell_values.tolist()
    ('pump7', 'temp', [21.5, 21.6])
    """
    options, observer = options or ReadOptions(), observer or Observer()
    check_time_format(options.time_format)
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
        self._sizes = {each.path: _size(each) for each in inputs}
        """None for a pipe."""
        self._has_pipe = None in self._sizes.values()
        self._total = None if self._has_pipe else sum(filter(None, self._sizes.values()))
        self._done = self._files_read = 0
        self._date_orders: set[str] = set()
        self._shared_layouts = SharedLayouts()
        self._history = History()
        self._notes = SharedNotes()

    def read(self) -> Iterator[Readings]:
        title = title_of(list(map(_title, self._inputs)))
        checks = Checks(lambda text: self._observer.note(f"{title}: {text}"), self._has_pipe)
        try:
            for readings in self._all_readings():
                checks.observe(readings)
                yield readings
        finally:
            for note in self._notes.lines():
                self._observer.note(note)
        if not self._files_read:
            raise NoNumbersError("none of the files holds readings")
        checks.finish()

    def _all_readings(self) -> Iterator[Readings]:
        """Files that may share a sensor wait until all have been seen and can be put in order."""
        namesakes = Counter(each.name for each in self._inputs)
        starts: dict[Input, float] = {}
        undecided: dict[Input, None] = {}
        held: dict[Input, ParsedLog] = {}
        room = _MOST_HELD_BYTES
        for at, each in enumerate(self._inputs):
            size = self._sizes[each.path]
            with self._about(each):
                try:
                    source, log = self._open(each, islice(self._inputs, at + 1, None))
                except AmbiguousDatesError:
                    if size is None:
                        raise
                    undecided[each] = None
                    continue
                if log.is_lone_record and not each.named and namesakes[each.name] == 1:
                    raise NoLogError(
                        "it is one record without a time; give the file itself to read it"
                    )
                shared = log.keyed or self._options.name or namesakes[each.name] > 1
                if shared and size is not None and len(self._inputs) > 1:
                    starts[each] = log.early_time
                    if isinstance(log, ParsedLog) and (room := room - size) > 0:
                        held[each] = log
                else:
                    yield from self._read(each, source, log)
        for each in undecided:
            with self._about(each):
                starts[each] = self._open(each, like_the_others=True)[1].early_time
        ordered = in_time_order(starts)
        with closing(Joiner()) as joiner:
            for at, each in enumerate(ordered):
                with self._about(each):
                    following = (e for e in islice(ordered, at + 1, None) if e not in held)
                    source, log = (
                        (None, held.pop(each))
                        if each in held
                        else self._open(each, following, each in undecided)
                    )
                    joiner.next_file(group="" if log.keyed or self._options.name else each.name)
                    yield from self._read(each, source, log, joiner if len(starts) > 1 else None)

    def _open(
        self, each: Input, following: Iterable[Input] = (), like_the_others: bool = False
    ) -> tuple[Source | None, Log]:
        path, options = each.path, self._options
        if like_the_others and len(self._date_orders) == 1:
            options = replace(options, date_order=min(self._date_orders))
        if each.parts:
            return None, TableLog(Partitioned(each.parts), options)
        is_one_of_many = len(self._inputs) >= _MANY_FILES and self._is_small(each)
        small = (other.path for other in following if self._is_small(other))
        if is_one_of_many and (parsed := self._shared_layouts.open(path, small)):
            return None, parsed
        is_file = self._sizes[path] is not None
        source = File(path) if is_file else Pipe(None if path == STANDARD_INPUT else path)
        log = open_log(source, options)
        self._date_orders.update(filter(None, [log.date_order]))
        if is_one_of_many:
            self._shared_layouts.learn(path, log)
        return source, log

    def _is_small(self, each: Input) -> bool:
        return not each.parts and 0 < (self._sizes[each.path] or 0) <= SMALL_BYTES

    def _read(
        self, each: Input, source: Source | None, log: Log, joiner: Joiner | None = None
    ) -> Iterator[Readings]:
        if not self._observer.wants(each, log):
            self._files_read += 1
            return
        title, size = _title(each), self._sizes[each.path]
        is_alone = (len(self._inputs) == 1 and not each.parts) or size is None
        contents, told = Contents([title]), None
        for readings in log.readings(
            self._options.name or each.name, contents.counters, self._history
        ):
            contents.add(readings)
            self._observer.left_out |= log.left_out
            if is_alone and told is None and contents.channels:
                told = contents.found()
                self._observer.note(line(title, [*told, *log.describe()]))
            self._observer.progress(self._done + (source.consumed if source else 0), self._total)
            if len(new := joiner.join(readings, contents.counters) if joiner else readings):
                yield new
        if not contents.channels:
            raise NoNumbersError(
                "all its values are missing" + _FLAGGED_HINT * ("quality" in log.left_out.values())
            )
        if source and source.cut_short:
            contents.counters.add("compressed stream that ends too soon, read up to its last line")
        if not is_alone:
            self._notes.add(contents, log.describe())
        else:
            more = [f"in all, {part}" for part in contents.found() if contents.found() != told]
            if note := line(title, [*more, str(contents.counters)]):
                self._observer.note(note)
        self._done += size or (source.consumed if source else 0)
        self._files_read += 1

    @contextmanager
    def _about(self, each: Input) -> Iterator[None]:
        """Name the file in any error. Among several, one without readings is passed over."""
        try:
            yield
        except InputError as error:
            skippable = NoNumbersError if each.named else (NoNumbersError, NoLogError)
            if not isinstance(error, skippable) or len(self._inputs) == 1:
                raise InputError(f"{_title(each)}: {error}") from error
            self._notes.leave_out(_title(each), str(error))
        except (PermissionError, FileNotFoundError) as error:
            raise InputError(f"{_title(each)}: {error.strerror}") from error
        except MemoryError:
            raise InputError(f"{_title(each)}: there is not enough memory to read it") from None


def _size(each: Input) -> int | None:
    if each.parts:
        return sum(part.stat().st_size for part in each.parts)
    with suppress(OSError):
        if each.path != STANDARD_INPUT and S_ISREG((status := each.path.stat()).st_mode):
            return status.st_size
    return None


def _title(each: Input) -> str:
    return "standard input" if each.path == STANDARD_INPUT else str(each.path)


def in_time_order(starts: dict[Input, float]) -> list[Input]:
    by_name = sorted(starts, key=lambda each: rotation_key(each.path))
    return (
        by_name
        if any(map(math.isnan, starts.values()))
        else sorted(by_name, key=starts.__getitem__)
    )
