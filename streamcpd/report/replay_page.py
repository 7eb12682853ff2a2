"""The report of a replay. The band and the evidence come from tracing its detectors again."""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Change
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.bocpd import GPBocpd
from streamcpd.detectors.interface.inputs import Samples
from streamcpd.engine.detector_factory import make_detectors
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.series import Series
from streamcpd.report.evidence import Evidence, RunLengths, Score
from streamcpd.report.html import write_report
from streamcpd.web.content import Band, Span

_CHUNK_ROWS = 20_000  # a posterior for every row of a long log would not fit in memory
_POSTERIOR_ROWS = 20_000
_MAX_POSTERIORS = 40


class _Traced(NamedTuple):
    forecasts: Floats
    """(4, rows, channels): expected, low, high and score."""
    run_lengths: RunLengths | None


def write_replay_page(
    path: Path,
    series: Sequence[Series],
    changes: Sequence[Change],
    settings: EngineSettings,
    first_indices: Mapping[str, int],
    *,
    title: str = "streamcpd replay",
    labels: Mapping[str, Sequence[Span]] | None = None,
    zone: str | None = None,
) -> None:
    """The band is that of the first detector that forecasts. Each explains only its own alerts."""
    alerted = {(change.stream, change.channel, change.detector) for change in changes}
    bands: dict[str, dict[str, Band]] = defaultdict(dict)
    evidence: dict[tuple[str, str | None], list[Evidence]] = defaultdict(list)
    posteriors = 0
    for subject in _subjects(series, settings.joint):
        sensor, channel = subject.sensor, None if settings.joint else subject.channels[0]
        for place, detector in enumerate(_forecasting(settings, len(subject.channels))):
            explains = (sensor, channel, detector.name) in alerted
            if place and not explains:
                continue
            detector.rules = settings.rules_for(sensor, subject.channels)
            traced = _trace(detector, subject)
            for column, name in enumerate(subject.channels):
                *band, score = traced.forecasts[:, :, column]
                bands[sensor].setdefault(name, Band(*band))
                if explains and not traced.run_lengths:
                    evidence[sensor, name].append(_score_curve(detector.name, score))
            if explains and traced.run_lengths and posteriors < _MAX_POSTERIORS:
                evidence[sensor, channel].append(traced.run_lengths)
                posteriors += 1
    write_report(
        path,
        series,
        changes,
        evidence,
        title=title,
        first_indices=first_indices,
        bands=bands,
        labels=labels,
        zone=zone,
    )


def _forecasting(settings: EngineSettings, width: int) -> list[ChangeDetector]:
    return [each for each in make_detectors(settings) if hasattr(each.new_bank(width), "record")]


def _subjects(series: Sequence[Series], joint: bool) -> Iterator[Series]:
    """What each detector watches: a channel, or with `joint` a sensor."""
    for each in series:
        if joint and each.channels:
            yield each
            continue
        for column, name in enumerate(each.channels):
            yield replace(each, channels=(name,), values=each.values[:, [column]])


def _trace(detector: ChangeDetector, series: Series) -> _Traced:
    count, width = series.values.shape
    stride = count // _POSTERIOR_ROWS + 1
    step = stride * (_CHUNK_ROWS // stride + 1)
    forecasts, lengths, mass = np.empty((4, count, width)), [], []
    for start in range(0, count, step):
        rows = slice(start, start + step)
        samples = Samples(series.values[rows], series.times[rows], series.clock, series.channels)
        with warnings.catch_warnings(
            action="ignore"
        ):  # the replay has already reported late readings
            trace: Any = detector.trace(samples)  # type: ignore[arg-type]
        parts = [trace.expected, trace.low, trace.high, trace.score]
        forecasts[:, rows] = np.reshape(parts, (4, -1, width))
        if isinstance(detector, GPBocpd):
            lengths.append(trace.run_lengths[::stride].astype(np.float64))
            mass.append(trace.probabilities[::stride].copy())
    if not lengths:
        return _Traced(forecasts, None)
    name, kept = f"run length by {detector.name}", np.arange(0, count, stride)
    return _Traced(forecasts, RunLengths(name, kept, np.concatenate(lengths), np.concatenate(mass)))


def _score_curve(detector: str, score: Floats) -> Score:
    rows = np.flatnonzero(np.isfinite(score))
    return Score(f"score of {detector} (an alert needs 1)", rows, score[rows])
