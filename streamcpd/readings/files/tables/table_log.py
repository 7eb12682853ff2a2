"""A table of any format, read as a log."""

from collections.abc import Iterable, Iterator
from copy import copy, deepcopy
from functools import partial
from typing import Self

import numpy as np
import polars as pl
from msgspec.structs import replace

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files.columns.cells import is_gap
from streamcpd.readings.files.columns.groups import group_codes, steps_within
from streamcpd.readings.files.columns.layout import find_layout
from streamcpd.readings.files.columns.unit_column import in_first_units
from streamcpd.readings.files.columns.values import Values
from streamcpd.readings.files.counters import GAPS, Counters, left_out_note
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.tables import ordering
from streamcpd.readings.files.tables.label_codes import LabelCodes
from streamcpd.readings.files.tables.reshaping import VALUE, long_readings, wide_readings
from streamcpd.readings.files.tables.row_filter import data_rows, undated_readings
from streamcpd.readings.files.tables.table import Table, as_text
from streamcpd.readings.files.timestamps.calendar import Stamps
from streamcpd.readings.files.timestamps.forms import unreadable
from streamcpd.readings.files.timestamps.zones import by_zone_column, unsure_zone, zone_in_name
from streamcpd.readings.history import History
from streamcpd.readings.instants import find_zone
from streamcpd.readings.options import ReadOptions


class TableLog:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self._has_timezone = table, bool(options.timezone)
        self._has_message_settings = bool(options.messages)
        if options.messages and not options.missing:
            options = replace(options, missing=tuple(map(str, options.messages.missing)))
        self.layout = layout = find_layout(table, options)
        self.zone = find_zone(options.timezone) if options.timezone else zone_in_name(layout.time)
        sample = layout.completed(layout.sample)
        self._values = Values(table, _columns(sample, layout.measured(sample.columns)), options)
        self._history = History()
        times, groups = layout.sample_times, layout.sample_groups()
        steps = np.abs(steps_within(groups, times))
        self._usual_step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        self._order = ordering.find_row_order(groups, times)
        self._sorts = self._order == "shuffled" or self._has_stacked_channels()
        if table.is_many_files:  # The order of their names need not be that of their times.
            signed = steps_within(groups, times)
            self._sorts |= bool((signed < 0).any() and (signed > 0).any())
        self._local = self._begun = False
        known = times[np.isfinite(times)]
        self.early_time = float(np.median(known[:9])) if len(known) else np.nan
        self.is_lone_record = len(times) == 1 and layout.form is None
        self.keyed = bool(layout.labels.keys)
        self.date_order = layout.form.order if layout.form else None

    def readings(self, name: str, counters: Counters, history: History) -> Iterator[Readings]:
        self._history = history
        form = self.layout.form
        keys, channel = self.layout.labels
        sensors, channels = (
            LabelCodes(keys, name),
            LabelCodes([channel] if channel else [], "value"),
        )
        frames: Iterable[pl.DataFrame] = self._typed_frames(sensors, channels, counters)
        if self._order == "newest first":
            frames = ordering.reversed_rows(frames)
        if form and form.wraps:
            frames = ordering.past_midnight(frames)
        if form and form.clock and self.zone:
            localise = ordering.Localiser(self.zone, self._usual_step, counters)
            frames = map(localise, frames)
        if self._sorts:
            frames = ordering.sorted_rows(frames)
        clock = bool(form and form.clock)
        if channel:
            yield from long_readings(frames, sensors, channels, clock)
        else:
            yield from (wide_readings(frame, sensors, clock) for frame in frames)
        counters.add(f"row(s) without a key, taken as sensor {name}", sensors.unnamed)
        if similar := [*sensors.near_duplicates(), *channels.near_duplicates()]:
            counters.add(
                "name(s) kept apart from one spelt almost alike", len(similar), repr(similar[0])
            )

    @property
    def left_out(self) -> dict[str, str]:
        return self.layout.unused | {
            name: kind for kind in ("text", "empty") for name in self._values.named(kind)
        }

    @property
    def is_reordered(self) -> bool:
        return self._sorts or self._order == "newest first"

    @property
    def has_local_times(self) -> bool:
        layout = self.layout
        written = layout.form and layout.form.read(layout.time_columns.written(layout.sample))
        return bool(written and np.any(written.local))

    def numbers_among(self, columns: list[str]) -> list[str]:
        """Those of the columns that are measurements in the first rows."""
        sample = self.layout.sample
        chosen = [name for name in self.layout.measured(sample.columns) if name in columns]
        return list(self._values.read(_columns(sample, chosen), Counters()))

    def describe(self) -> list[str]:
        layout = self.layout
        parts = [
            self._describe_time(),
            f"key column {' + '.join(layout.labels.keys)}" if self.keyed else "",
            f"channels named by {layout.labels.channel}" if layout.labels.channel else "",
            left_out_note(self.left_out),
            self._own_times_hint(),
            "decimal commas" if self._values.decimal_comma else "",
            self.table.remark,
            "a table, so of [messages] only missing applies" * self._has_message_settings,
        ]
        return [part for part in parts if part]

    def _describe_time(self) -> str:
        if (form := self.layout.form) is None:
            return "no time column, so rows are counted"
        details = [form.description]
        details += [f"in {self.zone or 'UTC'}"] if self._local else []
        if self._local and not self.zone and (word := unsure_zone(self.layout.time)):
            details += [f"if {word} is its zone, give --timezone"]
        details += [f"in the zone of {self.layout.zone_column}"] if self.layout.zone_column else []
        details += ["newest first"] if self._order == "newest first" else []
        details += ["sorted"] if self._sorts else []
        return f"time column {' + '.join(self.layout.time)} ({', '.join(details)})"

    def _own_times_hint(self) -> str:
        """Some exports are pairs of columns, each measurement with its own times before it."""
        layout, columns = self.layout, self.layout.sample.columns
        if "time" not in layout.unused.values():
            return ""
        is_measured = list(map(set(self._values.named("number")).__contains__, columns))
        for at, name in enumerate(columns[:-1] if len(layout.time) == 1 else ()):
            if layout.unused.get(name) == "time" and any(is_measured[:at]) and is_measured[at + 1]:
                own, used = (as_text(layout.sample[each]) for each in (name, layout.time[0]))
                if own.n_unique() > len(own) / 2 and (own != used).any():
                    return (
                        f"if {columns[at + 1]} is dated by {name}, read it apart with"
                        f" --time {name!r} --value {columns[at + 1]!r}"
                    )
        return ""

    def _has_stacked_channels(self) -> bool:
        """Whether a sensor's channels come one after the other, rather than side by side."""
        layout = self.layout
        if not (layout.labels.channel and layout.form):
            return False
        sensors = group_codes(layout.sample, layout.labels.keys)
        switches = steps_within(sensors, layout.sample_groups().astype(float)) != 0
        if not switches.any():
            return False
        return bool(np.mean(switches) < 0.05) or _goes_back(sensors, layout.sample_times)

    def _typed_frames(
        self, sensors: LabelCodes, channels: LabelCodes, counters: Counters
    ) -> Iterator[pl.DataFrame]:
        for raw in self.table.frames(counters):
            if (frame := self.typed(raw, sensors, channels, counters)) is not None:
                yield frame
        self._check_numbers()

    def typed(
        self, raw: pl.DataFrame, sensors: LabelCodes, channels: LabelCodes, counters: Counters
    ) -> pl.DataFrame | None:
        """The rows that are readings, with the columns that `ordering` describes."""
        layout = self.layout
        frame, stamps = self._dated(
            layout.completed(data_rows(raw, self.table.header, counters)), counters
        )
        if not len(frame):
            return None
        values = self._values.read(_columns(frame, layout.measured(frame.columns)), counters)
        for flag in layout.flags:
            flag.make_gaps(frame[flag.name], values, counters)
        finite = sum(np.count_nonzero(np.isfinite(column)) for column in values.values())
        counters.add(GAPS, len(values) * len(frame) - int(finite))
        self._begun = True
        self._local |= bool(np.any(stamps.local))
        typed = {
            "time": stamps.times,
            "local": np.full(len(frame), stamps.local),
            "sensor": sensors.codes(frame),
            "channel": channels.codes(frame),
        }
        for column in layout.unit_columns:
            if (name := column.measurement) in values:
                series = typed["sensor"] << 32 | typed["channel"]
                names_of = partial(_series_names, sensors, channels, name)
                values[name] = in_first_units(
                    values[name],
                    column,
                    frame[column.field],
                    series,
                    names_of,
                    self._history,
                    counters,
                )
        return pl.DataFrame(typed | {VALUE + name: column for name, column in values.items()})

    def clone(self) -> Self:
        """A copy that reads the same way, with its own state for the value columns."""
        clone = copy(self)
        clone._values = deepcopy(self._values)
        return clone

    def _dated(self, frame: pl.DataFrame, counters: Counters) -> tuple[pl.DataFrame, Stamps]:
        """The rows that are readings, and their times."""
        layout = self.layout
        if layout.form is None or not len(frame):
            return frame, Stamps(np.full(len(frame), np.nan))
        written = layout.time_columns.written(frame)
        times, local = layout.form.read(written)
        if layout.zone_column and np.any(local):
            utc = by_zone_column(times, frame[layout.zone_column], self._has_timezone)
            is_zoned = local & ~np.isnan(utc)
            times, local = np.where(is_zoned, utc, times), local & ~is_zoned
        if not (undated := np.isnan(times)).any():
            return frame, Stamps(times, local)
        kept = undated_readings(frame, written, undated, layout.measured(frame.columns), counters)
        odd = [c for c in as_text(written).filter(undated).drop_nulls() if not is_gap(c)]
        if len(odd) > max(30, len(frame) / 10):
            raise unreadable(layout.time, odd[0])
        if not self._begun and not undated.all():
            # The engine fills in a time from those before it, and the first row has none.
            times = np.where(np.cumsum(~undated) == 0, times[~undated][0], times)
        return frame.filter(kept), Stamps(times[kept], np.broadcast_to(local, len(kept))[kept])

    def _check_numbers(self) -> None:
        without = self._values.named("text", "empty")
        if self.layout.wanted and without:
            raise InputError(f"the column {without[0]!r} holds no numbers")
        if not self._values.named("number", "boolean"):
            raise NoNumbersError(
                f"it has no column of numbers to watch: {'; '.join(self.describe())}"
            )


def _series_names(
    sensors: LabelCodes, channels: LabelCodes, column: str, series: int
) -> tuple[str, str]:
    return sensors.names[series >> 32], f"{channels.names[series % 2**32]}.{column}"


def _columns(frame: pl.DataFrame, names: list[str]) -> list[pl.Series]:
    return list(map(frame.get_column, names))


def _goes_back(sensors: np.ndarray, times: np.ndarray) -> bool:
    """Whether some sensor's rows return over a good part of its span, in both directions."""
    steps = steps_within(sensors, times)
    ahead, back = steps[steps > 0].sum(), -steps[steps < 0].sum()
    return bool(min(ahead, back) > max(ahead, back) / 4)
