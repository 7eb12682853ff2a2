"""What an evaluation found, as tables."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from math import prod
from typing import Any

import narwhals as nw
import polars as pl

from streamcpd._common.phrases import counted, listed
from streamcpd.errors import InputError
from streamcpd.evaluation import faults
from streamcpd.evaluation.experiment import Experiment, SensorResult
from streamcpd.evaluation.labels import EVERY_SENSOR, Event
from streamcpd.evaluation.scoring import Outcome
from streamcpd.evaluation.wording import as_html, as_text
from streamcpd.frames.alerts import times_column
from streamcpd.frames.conversion import from_polars

_SENSORS = {
    "setting": pl.String,
    "sensor": pl.String,
    "alerts": pl.Int64,
    "false_alerts": pl.Int64,
    "normal_readings": pl.Int64,
    "normal_days": pl.Float64,
    "f1": pl.Float64,
    "covering": pl.Float64,
}
_EVENTS = {
    "setting": pl.String,
    "sensor": pl.String,
    "channel": pl.String,
    "label": pl.String,
    "row": pl.Int64,
    "caught": pl.Boolean,
    "chance": pl.Float64,
    "delay_rows": pl.Int64,
    "delay_seconds": pl.Float64,
    "alert": pl.String,
}
_TRIALS = {"setting": pl.String, "sensor": pl.String, "fault": pl.String, "delay_rows": pl.Int64}


class Evaluation:
    """The result of `evaluate`: tables in the frame library of its input, or else in polars.

    Printing it shows the main figures. The manual's page on scoring lists each table's columns.

    Parameters
    ----------
    experiment
        The settings and labels that were scored.
    results
        The scores of each sensor.
    zone
        The time zone in which to give the events' times.
    library
        The frame library of the tables.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> from streamcpd import evaluate
    >>> temp = np.random.default_rng(0).normal([20] * 2000 + [25] * 100, 0.5)
    >>> result = evaluate(pl.Series(temp), labels=[1500, 2000])
    >>> result.events["row", "caught"].rows()
    [(1500, False), (2000, True)]
    """

    def __init__(
        self,
        experiment: Experiment,
        results: Iterable[SensorResult],
        zone: str | None = "UTC",
        library: nw.Implementation = nw.Implementation.POLARS,
    ) -> None:
        results = list(results)
        sensors, events = _sensors(results), _events(experiment, results, zone)
        trials = _trials(results)
        self.tables = {
            "summary": _summary(sensors, events, trials),
            "events": events,
            "misses": events.filter(~pl.col("caught")),
            "planted": _planted(trials),
            "trials": trials,
            "sensors": sensors,
        }
        """Every table by its name, in polars."""
        self.notes = list(_notes(experiment, results, self.tables))
        """Sentences that say what could not be scored, and what to do about it."""
        self._library = library

    @property
    def summary(self) -> Any:
        """A row for each setting."""
        return self._frame("summary")

    @property
    def events(self) -> Any:
        """A row for each setting and labelled event."""
        return self._frame("events")

    @property
    def misses(self) -> Any:
        """The rows of `events` that got no alert."""
        return self._frame("misses")

    @property
    def planted(self) -> Any:
        """A row for each setting and kind of planted fault."""
        return self._frame("planted")

    @property
    def trials(self) -> Any:
        """A row for each setting and planted fault."""
        return self._frame("trials")

    @property
    def sensors(self) -> Any:
        """A row for each setting and sensor."""
        return self._frame("sensors")

    def __repr__(self) -> str:
        return as_text(self.tables, self.notes)

    def _repr_html_(self) -> str:
        return as_html(self.tables, self.notes)

    def _frame(self, name: str) -> Any:
        return from_polars(self.tables[name], self._library)


def _sensors(results: Sequence[SensorResult]) -> pl.DataFrame:
    rows = [(name, *score[:-1]) for result in results for name, score in result.scores.items()]
    days = pl.col("normal_days").replace(0, None)
    return pl.DataFrame(rows, _SENSORS, orient="row").with_columns(
        false_per_day=pl.col("false_alerts") / days
    )


def _events(
    experiment: Experiment, results: Sequence[SensorResult], zone: str | None
) -> pl.DataFrame:
    rows, outcomes = [], []
    for setting in experiment.settings:
        by_event = defaultdict(list)
        for outcome in (each for result in results for each in result.scores[setting].outcomes):
            by_event[outcome.number].append(outcome)
        for number in sorted(by_event):
            event = experiment.labels.events[number]
            outcomes.append(outcome := _merged(event, by_event[number]))
            what = setting, outcome.sensor or None, event.channel, event.name or None, outcome.row
            delays = outcome.delay_rows, outcome.delay_seconds
            rows.append((*what, bool(outcome.alert), outcome.chance, *delays, outcome.alert))
    starts = times_column([outcome.start for outcome in outcomes], zone)
    ends = times_column([outcome.end for outcome in outcomes], zone, starts.dtype.is_temporal())
    table = pl.DataFrame(rows, _EVENTS, orient="row").with_columns(start=starts, end=ends)
    return table.select(*list(_EVENTS)[:4], "start", "end", *list(_EVENTS)[4:])


def _merged(event: Event, outcomes: list[Outcome]) -> Outcome:
    """An event that names no sensor is caught by the first alert on any."""
    chance = 1 - prod(1 - outcome.chance for outcome in outcomes)
    if caught := [outcome for outcome in outcomes if outcome.alert]:
        first = min(caught, key=lambda outcome: (outcome.delay_seconds or 0, outcome.delay_rows))
        return first._replace(chance=chance)
    sensor = outcomes[0].sensor if len(outcomes) == 1 else event.sensor
    return outcomes[0]._replace(chance=chance, sensor=sensor)


def _trials(results: Sequence[SensorResult]) -> pl.DataFrame:
    rows = [
        (setting, result.scores[setting].sensor, *trial)
        for result in results
        for setting, trials in result.trials.items()
        for trial in trials
    ]
    table = pl.DataFrame(rows, _TRIALS, orient="row")
    return table.with_columns(caught=pl.col("delay_rows").is_not_null())


def _planted(trials: pl.DataFrame) -> pl.DataFrame:
    return trials.group_by("setting", "fault", maintain_order=True).agg(
        planted=pl.len().cast(pl.Int64),
        caught=pl.col("caught").sum().cast(pl.Int64),
        median_delay_rows=pl.col("delay_rows").median(),
    )


def _summary(sensors: pl.DataFrame, events: pl.DataFrame, trials: pl.DataFrame) -> pl.DataFrame:
    false, daily = pl.col("false_alerts").sum(), pl.col("false_per_day")
    count, caught = pl.len().cast(pl.Int64), pl.col("caught").sum().cast(pl.Int64)
    summary = sensors.group_by("setting", maintain_order=True).agg(
        pl.col("alerts", "false_alerts", "normal_readings").sum(),
        false_per_day=pl.when(daily.count() > 0).then(daily.sum()),
        false_per_100k=1e5 * false / pl.col("normal_readings").sum().replace(0, None),
    )
    parts = (
        events.group_by("setting").agg(
            events=count,
            caught=caught,
            chance=pl.col("chance").sum(),
            median_delay_rows=pl.col("delay_rows").median(),
            median_delay_seconds=pl.col("delay_seconds").median(),
        ),
        trials.group_by("setting").agg(planted=count, planted_caught=caught),
        sensors.group_by("setting").agg(pl.col("f1", "covering").mean()),
    )
    for part in parts:
        summary = summary.join(part, "setting", "left", maintain_order="left")
    counts = pl.col("events", "caught", "chance", "planted", "planted_caught")
    # The order of a parallel sum is not fixed, and it shows in the last digits.
    return summary.with_columns(counts.fill_null(0)).with_columns(pl.col(pl.Float64).round(9))


def _notes(
    experiment: Experiment, results: Sequence[SensorResult], tables: dict[str, pl.DataFrame]
) -> Iterator[str]:
    labels, scoring = experiment.labels, experiment.scoring
    known = dict.fromkeys(tables["sensors"]["sensor"])
    named = [name for name in labels.sensors if name != EVERY_SENSOR]
    unknown_sensors = [name for name in named if name not in known]
    if named and unknown_sensors == named and not labels.of(EVERY_SENSOR).events:
        raise InputError(
            f"the labels name {listed(named, 5)}, but the logs' sensors are {listed(known, 5)}; "
            "use the same names, or leave the sensor out of the labels"
        )
    if unknown_sensors:
        yield f"labels of {listed(unknown_sensors, 5)} left out, as the logs have no such sensor"
    scored = {o.number for r in results for score in r.scores.values() for o in score.outcomes}
    if brief := {number for result in results for number in result.brief} - scored:
        yield (
            f"{counted(len(brief), 'event(s)')} of fewer than {scoring.shortest_event} rows not "
            "scored; --shortest-event 1 scores them"
        )
    applicable = {n for name in (*known, EVERY_SENSOR) for n, _ in labels.of(name).events}
    if outside := sorted(applicable - scored - brief):
        yield (
            f"{counted(len(outside), 'event(s)')} not scored, as no reading of that time and "
            f"channel was read (first: label {outside[0] + 1}); check the dates and --timezone"
        )
    if not tables["summary"]["normal_readings"].sum():
        yield (
            f"no normal running after the first {scoring.warm_up:,} rows of a sensor, so false "
            "alerts were not counted; give a longer log, or a lower --warm-up"
        )
    if experiment.plant and tables["trials"].is_empty():
        yield (
            f"no fault planted: that needs over {experiment.history + faults.FUTURE:,} normal "
            "rows on end that vary and have no gap; give a longer log, or a lower --history"
        )
