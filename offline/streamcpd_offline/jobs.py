"""Many series segmented side by side, with the same results as one after another."""

import time
import warnings
from collections.abc import Generator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import joblib

from streamcpd.errors import InputError, StreamcpdError
from streamcpd.readings.series import Series
from streamcpd_offline.methods import make_method
from streamcpd_offline.segmentation import Segmentation, Segmenter

# Workers take about this long to start, so a small job is done sooner without them.
_SECONDS_ALONE = 2.0
_READINGS_ALONE = 100_000


class Recipe(NamedTuple):
    name: str
    settings: Mapping[str, Any]
    seed: int = 0
    false_alarm_every: float | None = None

    def method(self, rows: int, threads: int) -> Segmenter:
        offered: dict[str, Any] = {"seed": self.seed, "threads": threads}
        if every := self.false_alarm_every:
            # The methods that test a whole series each have a name for the level of the test.
            chance = min(max(rows / every, 1e-300), 0.5)
            offered |= {"false_alarm_every": every, "significance": chance, "level": chance}
        return make_method(self.name, self.settings, **offered)


def segment_each(
    work: Sequence[Series], recipe: Recipe, cores: int | None = None, keep_evidence: bool = True
) -> Generator[Segmentation, None, None]:
    """Yield each series' segmentation, in order."""
    cores, started, done = cores or joblib.cpu_count(), time.monotonic(), 0
    while done < len(work):
        is_long = time.monotonic() > started + _SECONDS_ALONE
        is_large = work[done].values.size > _READINGS_ALONE
        if (is_long or is_large) and min(cores, len(work) - done) > 1:
            yield from _in_workers(work[done:], recipe, cores, keep_evidence)
            return
        yield _segment(work[done], recipe, cores, keep_evidence)
        done += 1


def _in_workers(
    work: Sequence[Series], recipe: Recipe, cores: int, keep_evidence: bool
) -> Generator[Segmentation, None, None]:
    """Processes rather than threads, since much of a search is Python."""
    workers = min(cores, len(work))
    jobs = (
        joblib.delayed(_segment)(each, recipe, cores // workers, keep_evidence) for each in work
    )
    warnings.filterwarnings("ignore", module="joblib")  # it complains when the reader stops early
    try:
        yield from joblib.Parallel(workers, return_as="generator", max_nbytes=None)(jobs)
    except BrokenExecutor as error:
        raise StreamcpdError(
            "a worker was killed, most likely for want of memory; try --threads 1, "
            "or fewer rows with --since and --until"
        ) from error


def _segment(series: Series, recipe: Recipe, threads: int, keep_evidence: bool) -> Segmentation:
    try:
        found = recipe.method(len(series.times), threads).segment(series.values, series.times)
    except InputError as error:
        raise InputError(f"{series.sensor} ({', '.join(series.channels)}): {error}") from error
    return found if keep_evidence else replace(found, evidence=())
