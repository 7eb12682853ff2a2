"""Several settings, each tried on every sensor."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any, NamedTuple

import msgspec

from streamcpd._common.checks import whole_number
from streamcpd._common.process_pool import map_in_workers
from streamcpd.detectors.registry import parameter_names
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.evaluation import faults
from streamcpd.evaluation.labels import Labels
from streamcpd.evaluation.scoring import Score, Scoring, Truth
from streamcpd.readings.series import Series

# Fewer readings than this are done before workers could make up for their start.
_READINGS_ALONE = 200_000


class SensorResult(NamedTuple):
    scores: dict[str, Score]
    """For each setting."""
    trials: dict[str, list[faults.Trial]]
    brief: list[int]
    """The numbers of the events that were too short to score."""


@dataclass(frozen=True)
class Experiment:
    settings: Mapping[str, EngineSettings]
    """By the names under which they are shown."""
    labels: Labels = field(default_factory=Labels)
    scoring: Scoring = field(default_factory=Scoring)
    plant: bool = False
    history: int = faults.HISTORY

    def __post_init__(self) -> None:
        whole_number("history", self.history, faults.LEAST_HISTORY)
        for settings in self.settings.values():
            Engine(settings)  # a bad setting should not wait for the logs to be read

    def run(self, series: Series, first_index: int = 0) -> SensorResult:
        truth = Truth(series, self.labels.of(series.sensor), self.scoring, first_index)
        result = SensorResult({}, {}, truth.brief)
        for name, settings in self.settings.items():
            engine = Engine(settings)
            engine.resume(series.sensor, first_index, series.clock)
            result.scores[name] = truth.score(engine.process(faults.as_readings(series)))
            sites = faults.find_sites(series, truth.normal, self.history, settings.joint)
            result.trials[name] = [
                trial
                for site in (sites if self.plant else ())
                for trial in faults.try_faults(engine, site)
            ]
        return result

    def run_each(
        self, sensors: Sequence[Series], first_indices: Mapping[str, int], cores: int = 1
    ) -> Iterator[SensorResult]:
        """Yield each sensor's result, in order."""
        work = [(series, first_indices.get(series.sensor, 0)) for series in sensors]
        readings = sum(series.values.size for series in sensors) * len(self.settings)
        if (workers := min(cores, len(work))) < 2 or readings < _READINGS_ALONE:
            return map(partial(_run, self), work)
        for settings in self.settings.values():
            Engine(settings).prepare()  # or every worker would compile
        return map_in_workers(partial(_run, self), work, workers)


def _run(experiment: Experiment, work: tuple[Series, int]) -> SensorResult:
    return experiment.run(*work)


def combinations(choices: Mapping[str, Sequence[Any]]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each way to take one value of every option, with words for the options that vary."""
    given = {name: values for name, values in choices.items() if len(values)}
    for values in product(*given.values()):
        chosen = dict(zip(given, values, strict=True))
        varied = [f"{name}={_plain(chosen[name])}" for name in given if len(given[name]) > 1]
        yield " ".join(varied), chosen


def side_by_side(variants: Mapping[str, EngineSettings]) -> dict[str, EngineSettings]:
    """One setting for each detector of each variant, with the parameters that it takes."""
    settings: dict[str, EngineSettings] = {}
    for words, variant in variants.items():
        Engine(variant)  # refuses a parameter that no detector takes
        for detector in variant.detectors:
            taken = {
                key for name in parameter_names(detector) for key in (name, f"{detector}.{name}")
            }
            parameters = {key: value for key, value in variant.parameters.items() if key in taken}
            own = msgspec.structs.replace(variant, detectors=(detector,), parameters=parameters)
            ignored = tuple(f"{key}=" for key in variant.parameters.keys() - taken)
            shown = [word for word in words.split() if not word.startswith(ignored)]
            settings[" ".join([detector, *shown])] = own
    return settings


def _plain(value: Any) -> str:
    return f"{value:.12g}" if isinstance(value, float) else str(value)
