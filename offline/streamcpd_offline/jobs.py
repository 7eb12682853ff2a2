"""Many series segmented side by side, with the same results as one after another."""

from collections.abc import Generator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from streamcpd._common.process_pool import map_in_workers
from streamcpd._common.processes import can_fork, usable_cores
from streamcpd.change import Change
from streamcpd.detectors.interface.results import Changes
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError
from streamcpd.readings.series import Series
from streamcpd_offline.alerts import subjects, to_changes
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.methods import make_method
from streamcpd_offline.rules import admitted
from streamcpd_offline.segmentation import Segmentation, Split

# The default method is through this many readings before workers could make up for their start.
_READINGS_ALONE = 20_000
_READINGS_ALONE_WITHOUT_FORK = 400_000
_REHEARSAL_ROWS = 40


class Job(NamedTuple):
    series: Series
    first_index: int = 0
    """Of its first row, among all the sensor's rows."""


class Outcome(NamedTuple):
    changes: list[Change]
    """Those that the rules admit."""
    segmentation: Segmentation
    """With all its `changes`."""


class JobSettings(NamedTuple):
    name: str
    settings: Mapping[str, Any]
    seed: int = 0
    false_alarm_every: float | None = None
    joint: bool = False
    keep_evidence: bool = False
    reporting: EngineSettings = EngineSettings()
    """Its rules and its feedback apply."""

    def method(self, rows: int, threads: int) -> BaseSegmenter:
        offered: dict[str, Any] = {"seed": self.seed, "threads": threads}
        if every := self.false_alarm_every:
            # The methods that test a whole series each have a name for the level of the test.
            chance = min(max(rows / every, 1e-300), 0.5)
            offered |= {"false_alarm_every": every, "significance": chance, "level": chance}
        return make_method(self.name, self.settings, **offered)


def jobs_of(series: Series, first_index: int, joint: bool) -> list[Job]:
    return [Job(subject, first_index) for subject in subjects(series, joint)]


def segment_each(
    jobs: Sequence[Job], job_settings: JobSettings, cores: int | None = None
) -> Generator[Outcome, None, None]:
    """Yield each job's outcome, in order."""
    cores = 1 if _is_brief(jobs, job_settings) else cores or usable_cores()
    if (workers := min(cores, len(jobs))) < 2:
        yield from map(partial(_segment, job_settings, cores), jobs)
        return
    _rehearse(job_settings, max((job.series for job in jobs), key=lambda series: len(series.times)))
    yield from map_in_workers(partial(_segment, job_settings, cores // workers), jobs, workers)


def _is_brief(jobs: Sequence[Job], job_settings: JobSettings) -> bool:
    most = _READINGS_ALONE if can_fork() else _READINGS_ALONE_WITHOUT_FORK
    return job_settings.name == "auto" and sum(job.series.values.size for job in jobs) < most


def _rehearse(job_settings: JobSettings, like: Series) -> None:
    """Compile or load the kernels here, or every worker would. Noise is the quickest to segment."""
    times = like.times[:_REHEARSAL_ROWS]
    noise = np.random.default_rng(0).normal(size=(len(times), len(like.channels)))
    series = replace(like, times=times, values=noise)
    settings = {**job_settings.settings, "n_changes": None}
    _segment(job_settings._replace(settings=settings, false_alarm_every=None), 1, Job(series))
    to_changes(
        series,
        Segmentation(len(times), [Split(len(times) // 2)]),
        job_settings.name,
        job_settings.joint,
    )


def _segment(job_settings: JobSettings, threads: int, job: Job) -> Outcome:
    series = job.series
    try:
        found = job_settings.method(len(series.times), threads).find_splits(
            series.values, series.times
        )
    except InputError as error:
        raise InputError(f"{series.sensor} ({', '.join(series.channels)}): {error}") from error
    changes = to_changes(series, found, job_settings.name, job_settings.joint, job.first_index)
    rules = job_settings.reporting.rules_for(series.sensor, series.channels)
    reported = admitted(changes, rules, (job.first_index + len(series.times), series.times[-1]))
    if feedback := job_settings.reporting.feedback:
        reported = list(map(feedback.apply, reported))
    evidence = found.evidence if job_settings.keep_evidence else ()
    return Outcome(reported, replace(found, evidence=evidence, changes=Changes(changes)))
