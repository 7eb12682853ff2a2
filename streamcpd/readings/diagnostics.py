"""Signs that a feed has been misunderstood, each with the setting that mends it."""

from collections import defaultdict
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.readings.batch import Readings

Kind = Literal[
    "new_sensors",
    "late",
    "repeated_times",
    "constant",
    "changing_labels",
    "changing_units",
    "implausible_times",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
LabelPlace = tuple[str | None, str, str]
"""A sensor, the path of a label, and the channel beside it."""

_LEAST_ROWS = 100
_LEAST_ROWS_A_SENSOR = 5
# In a large fleet's first round of readings, every sensor is new too.
_FIRST_ROUND_SECONDS, _FIRST_ROUND_ROWS = 120, 50_000
_NEW_SHARE = 0.8
_LATE_SHARE = 0.4
_REPEATED_SHARE = 0.3
_EMPTY_SHARE, _LEAST_LEVELS = 0.4, 3
_SAMPLED_SENSORS, _SAMPLED_ROWS = 16, 200
_ROWS_BETWEEN_SAMPLES, _MOST_ROWS_BETWEEN_SAMPLES = 100_000, 800_000
_MOST_LABELS = 10_000
_YEAR_2080 = 3.47e9
_LEAST_ROWS_SKIPPED = 200
"""A smaller batch counts as so many rows, so that a slow feed is sampled more often."""

_ADVICE: dict[Kind, str] = {
    "new_sensors": "nearly every row is of a new sensor (such as {}), so none is ever learned;"
    " give --key with the field that names the sensor, or --key none",
    "late": "most rows are late (as in {}) and are not analysed; give --time with the right time,"
    " or --key if sensors with different clocks are mixed",
    "repeated_times": "one channel takes several values at one time or in turn (as in {}); if"
    " series are mixed, give --key or --channel with the field that tells them apart, and"
    " otherwise --time",
    "constant": "only constants are being watched ({}); give --value with the measurements",
    "changing_labels": "one series has records with different labels ({}), so series are mixed;"
    " give --naming labels",
    "changing_units": "a channel's unit changes to one that cannot be converted ({}); if series"
    " are mixed, give --channel with the field that tells them apart",
    "implausible_times": "the times lie far in the future ({}); if they are not Unix times, give"
    " --time-format, such as labview (seconds since 1904) or ntp (since 1900), or else --time",
}
_NO_VALUES = "every value is a gap; check --missing, or give --quality none"


class Diagnostic(NamedTuple):
    kind: Kind
    text: str
    """What was seen, and the mend."""
    is_new: bool = True
    """Whether this batch raised it."""


class FeedCheck:
    """Follows a feed's readings. It changes nothing in them, and costs little once all is well."""

    def __init__(self) -> None:
        self._active: dict[Kind, str] = {}
        self._new_sensors = _NewSensors()
        self._sample = _TimeSample()
        self._constants = _Constants()

    def observe(self, readings: Readings, known: Collection[str]) -> list[Diagnostic]:
        """The active diagnostics after this batch. `known` are the sensors heard before it."""
        before = set(self._active)
        if len(readings):
            findings = self._new_sensors.observe(readings, known) | self._sample.observe(readings)
            self._update(findings | self._constants.observe(readings) | _check_dates(readings))
        return [Diagnostic(kind, text, kind not in before) for kind, text in self._active.items()]

    def finish(self) -> list[Diagnostic]:
        """The active diagnostics at the end of the feed."""
        self._update(self._new_sensors.findings_so_far() | self._sample.findings_so_far())
        return [Diagnostic(kind, text) for kind, text in self._active.items()]

    def _update(self, findings: "_Findings") -> None:
        for kind, text in findings.items():
            if text:
                self._active[kind] = text
            else:
                self._active.pop(kind, None)


class LabelCheck:
    """Detects a change in a series' label or unit. A diagnostic stays active once it is raised."""

    def __init__(self) -> None:
        self._labels: dict[LabelPlace, str] = {}
        self._examples: dict[Kind, str] = {}
        self._reported: set[Kind] = set()

    @property
    def have_labels_changed(self) -> bool:
        return "changing_labels" in self._examples

    def observe(self, labels: Iterable[tuple[LabelPlace, str]]) -> None:
        """`labels` are those that are not used in a series' name."""
        for place, label in labels:
            if len(self._labels) < _MOST_LABELS:
                self._labels.setdefault(place, label)
            if (first := self._labels.get(place, label)) != label:
                example = f"{place[1]} was {first} and is {label}"
                self._examples.setdefault("changing_labels", example)

    def report_unit(self, series: str, first: str, unit: str) -> None:
        self._examples.setdefault("changing_units", f"{series} was in {first} and is in {unit}")

    def diagnostics(self) -> list[Diagnostic]:
        new, self._reported = self._examples.keys() - self._reported, set(self._examples)
        return [
            Diagnostic(kind, _advice(kind, example), kind in new)
            for kind, example in self._examples.items()
        ]


_Findings = dict[Kind, str | None]
"""For each kind that could be checked, the diagnostic's text, or None if all is well."""


def _advice(kind: Kind, example: str) -> str:
    return _ADVICE[kind].format(example[:200])


def _finding(kind: Kind, is_active: bool, example: str) -> _Findings:
    return {kind: _advice(kind, example) if is_active else None}


def _check_dates(readings: Readings) -> _Findings:
    """Seconds since 1900 or 1904, read as Unix time, fall after the year 2080."""
    earliest = min(readings.times.item(0), readings.times.item(-1))
    is_active = readings.clock and earliest > _YEAR_2080
    return _finding("implausible_times", is_active, f"the year {1970 + earliest // 31_556_952:.0f}")


@dataclass
class _NewSensors:
    """The share of rows that are a sensor's first."""

    rows: int = 0
    new: int = 0
    start: float = np.nan
    example: str = ""

    def observe(self, readings: Readings, known: Collection[str]) -> _Findings:
        if not self.rows:
            self.start = float(readings.times[0])
        new = [name for name in readings.sensors if name not in known]
        self.rows, self.new = self.rows + len(readings), self.new + len(new)
        self.example = new[-1] if new else self.example
        has_lasted = abs(readings.times[-1] - self.start) > _FIRST_ROUND_SECONDS
        return self.findings_so_far() if has_lasted or self.rows > _FIRST_ROUND_ROWS else {}

    def findings_so_far(self) -> _Findings:
        if self.rows < _LEAST_ROWS:
            return {}
        is_active = self.new > _NEW_SHARE * self.rows
        self.rows = self.new = 0
        return _finding("new_sensors", is_active, self.example)


class _TimeSample:
    """Checks the order of the times of a few sensors, at intervals."""

    def __init__(self) -> None:
        self._rows_to_skip = self._pause = 0
        self._begin()

    def _begin(self) -> None:
        self._latest: dict[str, float] = {}
        self._previous: dict[str, float] = {}
        self._values: dict[tuple[str, str, float], float] = {}
        self._series: dict[tuple[str, str], list[tuple[float, float]]] = defaultdict(list)
        self._late: list[str] = []
        self._repeated: list[str] = []
        self._rows = self._rows_passed = self._steps_back = self._cells = 0

    def observe(self, readings: Readings) -> _Findings:
        if self._rows_to_skip > 0:
            self._rows_to_skip -= max(len(readings), _LEAST_ROWS_SKIPPED)
            return {}
        for name in readings.sensors[: _SAMPLED_SENSORS - len(self._latest)]:
            self._latest.setdefault(name, -np.inf)
        sampled = np.fromiter(map(self._latest.__contains__, readings.sensors), bool)
        rows = np.flatnonzero(sampled[readings.row_sensors] & ~np.isnan(readings.times))
        for row in rows[:_SAMPLED_ROWS].tolist():
            self._add(readings, row)
        self._rows_passed += len(readings)
        findings = self.findings_so_far()
        if findings or self._rows_passed > _ROWS_BETWEEN_SAMPLES:
            pause = min(2 * self._pause or _ROWS_BETWEEN_SAMPLES, _MOST_ROWS_BETWEEN_SAMPLES)
            self._rows_to_skip = self._pause = 0 if any(findings.values()) else pause
            self._begin()
        return findings

    def _add(self, readings: Readings, row: int) -> None:
        sensor, time = readings.sensors[readings.row_sensors[row]], float(readings.times[row])
        self._rows += 1
        self._steps_back += time < self._previous.get(sensor, time)
        if time < self._latest[sensor]:
            self._late.append(sensor)
        self._previous[sensor], self._latest[sensor] = time, max(time, self._latest[sensor])
        first, last = readings.cell_rows.searchsorted([row, row + 1])
        for cell in range(first, min(last, first + _SAMPLED_SENSORS)):
            channel, value = (
                readings.channels[readings.cell_channels[cell]],
                readings.cell_values[cell],
            )
            self._cells += 1
            self._series[sensor, channel].append((time, value))
            if self._values.setdefault((sensor, channel, time), value) != value:
                self._repeated.append(f"{channel} of {sensor}")

    def findings_so_far(self) -> _Findings:
        if self._rows < _LEAST_ROWS:
            return {}
        # After a single step back the engine follows the clock, and the rows are not late.
        late = len(self._late) > _LATE_SHARE * self._rows and self._steps_back > self._rows / 10
        repeated = len(self._repeated) > _REPEATED_SHARE * self._cells
        examples = (
            self._repeated[:1]
            if repeated
            else [f"{c} of {s}" for (s, c), series in self._series.items() if _takes_turns(series)]
        )
        findings = _finding("late", late, "".join(self._late[:1]))
        return findings | _finding("repeated_times", bool(examples), "".join(examples[:1]))


def _takes_turns(series: list[tuple[float, float]]) -> bool:
    """Whether it looks like several series that are mixed, each with times of its own."""
    if len(series) < _LEAST_ROWS / 2:
        return False
    times, values = np.array(series).T
    return _comes_in_bursts(times, values) or _alternates(values)


def _alternates(values: Floats) -> bool:
    """Whether it keeps crossing a wide, empty range between two levels that each vary."""
    levels = np.unique(values)
    if len(levels) < 2 * _LEAST_LEVELS:
        return False
    widest = int(np.argmax(gaps := np.diff(levels)))
    # A coarse sensor also flickers between two levels, but they are close beside their size.
    is_wide = gaps[widest] > max(_EMPTY_SHARE * np.ptp(levels), np.abs(levels).max() / 10)
    both_vary = _LEAST_LEVELS <= widest + 1 <= len(levels) - _LEAST_LEVELS
    return bool(is_wide and both_vary and np.diff(values > levels[widest]).mean() > _REPEATED_SHARE)


def _comes_in_bursts(times: Floats, values: Floats) -> bool:
    """Whether the values of a burst are far apart, and alike from burst to burst, as in a poll."""
    steps = np.diff(times)
    if not (is_within := (steps >= 0) & (steps < steps.mean() / 10)).mean() > _REPEATED_SHARE:
        return False
    firsts = values[np.append(True, ~is_within)]
    within = np.median(np.abs(np.diff(values))[is_within])
    return len(firsts) > 5 and bool(within > 10 * np.median(np.abs(np.diff(firsts))))


class _Constants:
    """Whether any channel of any sensor has ever changed."""

    def __init__(self) -> None:
        self._firsts: dict[tuple[str, str], float] = {}
        self._sensors: set[str] = set()
        self._rows = 0
        self._varies = False

    def observe(self, readings: Readings) -> _Findings:
        if self._varies:
            return {}
        self._rows += len(readings)
        self._sensors.update(readings.sensors)
        if len(self._sensors) > _FIRST_ROUND_ROWS or self._differs(readings):
            self._varies = True
            self._firsts.clear()
            self._sensors.clear()
            return {"constant": None}
        if self._rows < max(_LEAST_ROWS, _LEAST_ROWS_A_SENSOR * len(self._sensors)):
            return {}
        channels = list(dict.fromkeys(channel for _, channel in self._firsts))
        return (
            _finding("constant", True, ", ".join(channels))
            if channels
            else {"constant": _NO_VALUES}
        )

    def _differs(self, readings: Readings) -> bool:
        if len(readings) > _SAMPLED_ROWS and self._differs(
            readings.take(np.arange(len(readings)) < _SAMPLED_ROWS)
        ):
            return True  # The first rows nearly always show it.
        width, values = len(readings.channels), readings.cell_values
        codes = readings.row_sensors[readings.cell_rows] * width + readings.cell_channels
        series, firsts, places = np.unique(codes, return_index=True, return_inverse=True)
        if (values != values[firsts][places]).any():
            return True
        for code, value in zip(series.tolist(), values[firsts].tolist(), strict=True):
            names = readings.sensors[code // width], readings.channels[code % width]
            if self._firsts.setdefault(names, value) != value:
                return True
        return False
