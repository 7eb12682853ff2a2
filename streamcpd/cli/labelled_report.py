"""The report of `replay` and of `evaluate`, with the user's labelled events on it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from streamcpd.change import Change
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.evaluation.experiment import Experiment
from streamcpd.evaluation.faults import as_readings
from streamcpd.evaluation.labels import Labels
from streamcpd.evaluation.scoring import Scoring, Truth
from streamcpd.readings.series import Series
from streamcpd.report.replay_page import write_replay_page
from streamcpd.web.content import Span


def report_replay(
    path: Path,
    sensors: Sequence[Series],
    changes: Sequence[Change],
    settings: EngineSettings,
    first_indices: Mapping[str, int],
    zone: str | None,
    labels: Labels,
    scoring: Scoring | None = None,
    title: str = "streamcpd replay",
) -> None:
    own_changes = defaultdict(list)
    for change in changes:
        own_changes[change.stream].append(change)
    spans = {}
    for series in sensors if labels else ():
        name = series.sensor
        truth = Truth(series, labels.of(name), scoring or Scoring(), first_indices.get(name, 0))
        spans[name] = _labelled_spans(series, truth, own_changes[name])
    write_replay_page(
        path, sensors, changes, settings, first_indices, title=title, labels=spans, zone=zone
    )


def report_evaluation(
    path: Path,
    sensors: Sequence[Series],
    experiment: Experiment,
    first_indices: Mapping[str, int],
    zone: str | None,
) -> None:
    """Of the first of the settings that are compared."""
    name, settings = next(iter(experiment.settings.items()))
    engine, changes = Engine(settings), []
    for series in sensors:
        engine.resume(series.sensor, first_indices.get(series.sensor, 0), series.clock)
        changes += engine.process(as_readings(series))
    labels, scoring, title = experiment.labels, experiment.scoring, f"streamcpd evaluate: {name}"
    report_replay(path, sensors, changes, settings, first_indices, zone, labels, scoring, title)


def _labelled_spans(series: Series, truth: Truth, changes: Sequence[Change]) -> list[Span]:
    """Each event, and whether `evaluate` counts it as caught."""
    outcomes = {
        outcome.number: "caught" if outcome.alert else "missed"
        for outcome in truth.score(changes).outcomes
    }
    spans = []
    for number, event, start, stop in truth.spans:
        last = start if event.end is None else stop - 1
        text = f"{event.name or 'event'}: {outcomes.get(number, 'too brief to score')}"
        spans.append(Span(series.times[start], series.times[last], "label", text, event.channel))
    return spans
