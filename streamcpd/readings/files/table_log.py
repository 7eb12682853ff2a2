"""A table of any format, read as a log."""

from collections.abc import Iterable, Iterator

import numpy as np
import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.files import ordering
from streamcpd.readings.files.calendar import Stamps
from streamcpd.readings.files.cells import is_gap
from streamcpd.readings.files.groups import group_codes, steps_within
from streamcpd.readings.files.layout import find_layout
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.naming import Names
from streamcpd.readings.files.shaping import VALUE, long_readings, wide_readings
from streamcpd.readings.files.table import Table, as_text
from streamcpd.readings.files.tally import Tally, listed
from streamcpd.readings.files.tidying import tidied, undated_readings
from streamcpd.readings.files.times import joined, unreadable
from streamcpd.readings.files.values import Values
from streamcpd.readings.instants import find_zone
from streamcpd.readings.options import ReadOptions


class TableLog:
    def __init__(self, table: Table, options: ReadOptions) -> None:
        self._table, self._timezone = table, options.timezone
        self._layout = layout = find_layout(table, options)
        sample = layout.completed(layout.sample)
        self._values = Values(table, _columns(sample, layout.measured(sample.columns)), options)
        times, groups = layout.sample_times, layout.sample_groups()
        steps = np.abs(steps_within(groups, times))
        self._usual_step = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
        self._repeats = len(steps) > 10 and np.mean(steps == 0) > 0.3
        self._order = ordering.find_row_order(groups, times)
        self._sorts = self._order == "shuffled" or self._has_stacked_channels()
        self._local = self._begun = False
        known = times[np.isfinite(times)]
        self.early_time = float(np.median(known[:9])) if len(known) else np.nan
        self.is_lone_record = len(times) == 1 and layout.form is None
        self.keyed = bool(layout.labels.keys)
        self.date_order = layout.form.order if layout.form else None

    def readings(self, name: str, tally: Tally) -> Iterator[Readings]:
        form = self._layout.form
        keys, channel = self._layout.labels
        sensors, channels = Names(keys, name), Names([channel] if channel else [], "value")
        frames: Iterable[pl.DataFrame] = self._typed_frames(sensors, channels, tally)
        if self._order == "newest first":
            frames = ordering.reversed_rows(frames)
        if form and form.wraps:
            frames = ordering.past_midnight(frames)
        if form and form.clock and self._timezone:
            localise = ordering.Localiser(find_zone(self._timezone), self._usual_step, tally)
            frames = map(localise, frames)
        if self._sorts:
            frames = ordering.sorted_rows(frames)
        clock = bool(form and form.clock)
        if channel:
            yield from long_readings(frames, sensors, channels, clock)
        else:
            yield from (wide_readings(frame, sensors, clock) for frame in frames)
        tally.add(f"row(s) without a key, taken as sensor {name}", sensors.unnamed)
        if twins := [*sensors.near_twins(), *channels.near_twins()]:
            tally.add("name(s) kept apart from one spelt almost alike", len(twins), repr(twins[0]))

    def describe(self) -> list[str]:
        layout = self._layout
        reasons = layout.unused | {
            name: kind for kind in ("text", "empty") for name in self._values.named(kind)
        }
        left_out = [f"{name} ({why})" for name, why in reasons.items()]
        parts = [
            self._describe_time(),
            f"key column {' + '.join(layout.labels.keys)}" if self.keyed else "",
            f"channels named by {layout.labels.channel}" if layout.labels.channel else "",
            f"left out {listed(left_out)}" if left_out else "",
            "decimal commas" if self._values.decimal_comma else "",
            self._table.remark,
            "many times repeat (if sensors are mixed, give --key)" if self._repeats else "",
        ]
        return [part for part in parts if part]

    def _describe_time(self) -> str:
        if (form := self._layout.form) is None:
            return "no time column, so rows are counted"
        details = [form.description]
        details += [f"in {self._timezone or 'UTC'}"] if self._local else []
        details += ["newest first"] if self._order == "newest first" else []
        details += ["sorted"] if self._sorts else []
        return f"time column {' + '.join(self._layout.time)} ({', '.join(details)})"

    def _has_stacked_channels(self) -> bool:
        """Whether a sensor's channels come one after the other, rather than side by side."""
        layout = self._layout
        if not (layout.labels.channel and layout.form):
            return False
        sensors = group_codes(layout.sample, layout.labels.keys)
        switches = steps_within(sensors, layout.sample_groups().astype(float)) != 0
        if not switches.any():
            return False
        return bool(np.mean(switches) < 0.05) or _goes_back(sensors, layout.sample_times)

    def _typed_frames(
        self, sensors: Names, channels: Names, tally: Tally
    ) -> Iterator[pl.DataFrame]:
        layout = self._layout
        for raw in self._table.frames(tally):
            frame, stamps = self._dated(
                layout.completed(tidied(raw, self._table.header, tally)), tally
            )
            if not len(frame):
                continue
            values = self._values.read(_columns(frame, layout.measured(frame.columns)), tally)
            finite = sum(np.count_nonzero(np.isfinite(column)) for column in values.values())
            tally.add("gap(s)", len(values) * len(frame) - int(finite))
            self._begun = True
            self._local |= bool(np.any(stamps.local))
            typed = {
                "time": stamps.times,
                "local": np.full(len(frame), stamps.local),
                "sensor": sensors.codes(frame),
                "channel": channels.codes(frame),
            }
            yield pl.DataFrame(typed | {VALUE + name: column for name, column in values.items()})
        self._check_numbers()

    def _dated(self, frame: pl.DataFrame, tally: Tally) -> tuple[pl.DataFrame, Stamps]:
        """The rows that are readings, and their times."""
        layout = self._layout
        if layout.form is None or not len(frame):
            return frame, Stamps(np.full(len(frame), np.nan))
        written = joined(frame, layout.time)
        times, local = layout.form.read(written)
        if not (undated := np.isnan(times)).any():
            return frame, Stamps(times, local)
        kept = undated_readings(frame, written, undated, layout.measured(frame.columns), tally)
        odd = [c for c in as_text(written).filter(undated).drop_nulls() if not is_gap(c)]
        if len(odd) > max(30, len(frame) / 10):
            raise unreadable(layout.time, odd[0])
        if not self._begun and not undated.all():
            # The engine fills in a time from those before it, and the first row has none.
            times = np.where(np.cumsum(~undated) == 0, times[~undated][0], times)
        return frame.filter(kept), Stamps(times[kept], np.broadcast_to(local, len(kept))[kept])

    def _check_numbers(self) -> None:
        without = self._values.named("text", "empty")
        if self._layout.wanted and without:
            raise InputError(f"the column {without[0]!r} holds no numbers")
        if not self._values.named("number", "boolean"):
            raise NoNumbersError(
                f"it has no column of numbers to watch: {'; '.join(self.describe())}"
            )


def _columns(frame: pl.DataFrame, names: list[str]) -> list[pl.Series]:
    return list(map(frame.get_column, names))


def _goes_back(sensors: np.ndarray, times: np.ndarray) -> bool:
    """Whether some sensor's rows return over a good part of its span, in both directions."""
    steps = steps_within(sensors, times)
    ahead, back = steps[steps > 0].sum(), -steps[steps < 0].sum()
    return bool(min(ahead, back) > max(ahead, back) / 4)
