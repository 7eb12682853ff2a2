"""What each column of a table is for, as the options say or its first rows show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files.columns.flags import FlagColumn, find_flags
from streamcpd.readings.files.columns.groups import group_codes
from streamcpd.readings.files.columns.labels import LabelFinder, Labels, is_piece
from streamcpd.readings.files.columns.unit_column import find_unit_columns
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.tables.row_filter import data_rows
from streamcpd.readings.files.tables.table import Table, as_text, some_cells, stacked
from streamcpd.readings.files.timestamps.detection import TimeColumns, find_time, given_time
from streamcpd.readings.files.timestamps.forms import TimeForm, find_form, unreadable
from streamcpd.readings.files.timestamps.parts import UNNAMED
from streamcpd.readings.files.timestamps.zones import find_zone_column
from streamcpd.readings.options import NONE, ReadOptions
from streamcpd.readings.unit_fields import UnitField

_SAMPLE_ROWS = 1000


@dataclass
class Layout:
    sample: pl.DataFrame
    time_columns: TimeColumns = field(default_factory=TimeColumns)
    zone_column: str | None = None
    unit_columns: tuple[UnitField, ...] = ()
    flags: list[FlagColumn] = field(default_factory=list)
    form: TimeForm | None = None
    labels: Labels = field(default_factory=Labels)
    wanted: tuple[str, ...] = ()
    """The measurements, if the user has named them."""
    unused: dict[str, str] = field(default_factory=dict)
    """Columns that are no measurements though they may hold numbers, each with the reason."""

    @property
    def time(self) -> tuple[str, ...]:
        return self.time_columns.columns

    @property
    def label_columns(self) -> list[str]:
        return [*self.labels.keys, *filter(None, [self.labels.channel])]

    @cached_property
    def sample_times(self) -> Floats:
        if self.form is None:
            return np.full(len(self.sample), np.nan)
        return self.form.read(self.time_columns.written(self.completed(self.sample))).times

    def sample_groups(self) -> np.ndarray:
        return group_codes(self.sample, self.label_columns)

    def measured(self, columns: Sequence[str]) -> list[str]:
        taken = {*self.time, *self.label_columns, *self.unused, self.zone_column}
        return list(self.wanted) or [name for name in columns if name not in taken]

    def completed(self, frame: pl.DataFrame) -> pl.DataFrame:
        """Add those of the layout's columns that a batch of JSON happens to lack."""
        needed = {*self.time, *self.label_columns, *self.wanted, *(f.name for f in self.flags)}
        needed = needed.union(
            filter(None, [self.zone_column]), (u.field for u in self.unit_columns)
        )
        needed -= set(frame.columns)
        return (
            frame.with_columns(pl.lit(None, pl.String).alias(n) for n in needed)
            if needed
            else frame
        )


def find_layout(table: Table, options: ReadOptions) -> Layout:
    layout = Layout(table.heads() if table.is_many_files else _sample(table))
    columns = layout.sample.columns
    if options.value and table.nested:
        columns = _columns_including(table, columns, options.value)
    layout.wanted = tuple(dict.fromkeys(names.find_column(v, columns) for v in options.value))
    keys, time = _given(options.key, columns), _given(options.time, columns)
    channel = _given([options.channel] if options.channel else [], columns)
    quality = _given([options.quality] if options.quality else [], columns)
    given = [*layout.wanted, *(keys or ()), *(time or ()), *(channel or ()), *(quality or ())]
    if twice := [name for name in given if given.count(name) > 1]:
        raise InputError(f"the column {twice[0]!r} is given for two purposes")
    own = {n: names.last_part(n) if table.nested else n for n in layout.sample.columns}
    free = {name: own[name] for name in own if name not in given}
    guessed, other_times = find_time(layout.sample, free)
    layout.time_columns = guessed if time is None else given_time(layout.sample, time)
    layout.unused = dict.fromkeys([*guessed.columns, *other_times], "time")
    if layout.time_columns.parts and UNNAMED.fullmatch(layout.time[0]):
        leading = list(own)[: list(own).index(layout.time[0])]  # a station's or an array's number
        layout.unused |= {
            n: "id" for n in leading if n in free and layout.sample[n].n_unique() == 1
        }
    if layout.time:
        _find_form(layout, table, options)
    taken = {*layout.time, *layout.unused}
    free = {name: free[name] for name in free if name not in taken}
    if layout.form and layout.form.clock:
        layout.zone_column = find_zone_column(layout.sample, free)
    if quality != ():
        measurable = {name: own[name] for name in own if name not in taken}
        found = find_flags(layout.sample, measurable, quality[0] if quality else None)
        layout.flags = [flag for flag in found if flag.name in free or quality]
        layout.unused |= dict.fromkeys((flag.name for flag in layout.flags), "quality")
    rest = {n: own[n] for n in own if n not in (*taken, *layout.unused, layout.zone_column)}
    _find_labels(layout, table, rest, keys, channel)
    unlabelled = [name for name in rest if name not in (*layout.label_columns, *layout.unused)]
    layout.unit_columns = find_unit_columns(layout.sample, unlabelled)
    return layout


def _frames(table: Table) -> Iterator[pl.DataFrame]:
    return filter(len, (data_rows(frame, table.header, Counters()) for frame in table.frames()))


def _sample(table: Table) -> pl.DataFrame:
    frames = []
    for frame in _frames(table):
        frames.append(frame)
        if sum(map(len, frames)) >= _SAMPLE_ROWS or sum(f.width * len(f) for f in frames) > 1e6:
            break
    if not frames:
        raise NoNumbersError("it has no rows of data")
    return stacked(frames)


def _columns_including(table: Table, columns: list[str], wanted: Sequence[str]) -> list[str]:
    """In JSON a field may first appear far down."""
    found = dict.fromkeys(columns)
    for frame in _frames(table):
        found |= dict.fromkeys(frame.columns)
        if set(map(names.words, wanted)) <= set(map(names.words, found)):
            break
    return list(found)


def _given(chosen: Sequence[str], columns: Sequence[str]) -> tuple[str, ...] | None:
    if list(chosen) == [NONE] and NONE not in columns:
        return ()
    return tuple(names.find_column(name, columns) for name in chosen) or None


def _find_form(layout: Layout, table: Table, options: ReadOptions) -> None:
    sample = layout.time_columns.written(layout.completed(layout.sample))
    column = (layout.time_columns.written(layout.completed(frame)) for frame in _frames(table))
    layout.form = find_form(sample, column, options, table.delimiter)
    if np.isnan(layout.sample_times[sample.is_not_null().to_numpy()][:100]).all():
        raise unreadable(layout.time, (some_cells(sample) or [""])[0])


def _find_labels(
    layout: Layout,
    table: Table,
    own: dict[str, str],
    keys: tuple[str, ...] | None,
    channel: tuple[str, ...] | None,
) -> None:
    own = {name: own[name] for name in own if not (name in table.partitions and is_piece(name))}
    finder = LabelFinder(layout.sample, layout.sample_times, own)
    # One sensor's rows may fill the whole sample, with the next sensor's below them.
    constant = [name for name in finder.constant_texts() if not names.is_sensor(own[name])]
    constant = [] if table.is_many_files else constant
    if constant and (further := _frame_that_varies(table, layout.sample, constant)) is not None:
        layout.sample = stacked([layout.sample, *further])
        del layout.sample_times
        finder = LabelFinder(layout.sample, layout.sample_times, own)
    labels = finder.find(
        keys, channel[0] if channel else None, [n for n in table.partitions if n in own]
    )
    layout.labels = Labels(
        tuple(name for name in labels.keys if name not in layout.wanted),
        None if channel == () or labels.channel in layout.wanted else labels.channel,
    )
    ids = dict.fromkeys(finder.ids(), "id") | dict.fromkeys(table.partitions, "partition")
    used = {*layout.time, *layout.label_columns, *layout.wanted}
    layout.unused = {n: why for n, why in (layout.unused | ids).items() if n not in used}


def _frame_that_varies(
    table: Table, sample: pl.DataFrame, columns: list[str]
) -> list[pl.DataFrame] | None:
    """The first frame in which one of `columns` has another value, and the frame after it."""
    columns = [name for name in columns if not table.never_varies(name, as_text(sample[name])[0])]
    frames = _frames(table) if columns else iter(())
    for frame in frames:
        for name in set(columns) & set(frame.columns):
            if (as_text(frame[name]) != as_text(sample[name])[0]).any():
                return [frame, *islice(frames, 1)]
    return None
