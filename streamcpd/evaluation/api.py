"""`streamcpd.evaluate`."""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from streamcpd._common.coercion import as_list, is_frame
from streamcpd.engine.keywords import settings_from
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError
from streamcpd.evaluation import COMPARABLE, faults
from streamcpd.evaluation.experiment import Experiment, combinations, side_by_side
from streamcpd.evaluation.label_files import read_labels
from streamcpd.evaluation.results import Evaluation
from streamcpd.evaluation.scoring import Scoring
from streamcpd.frames.conversion import to_polars
from streamcpd.frames.reading import FrameReader, take_read_options
from streamcpd.readings.files import read
from streamcpd.readings.observer import Observer
from streamcpd.readings.series import gather


def evaluate(
    data: Any,
    labels: Any = None,
    detector: Any = None,
    *,
    plant: bool | None = None,
    history: int = faults.HISTORY,
    threads: int = 1,
    **options: Any,
) -> Evaluation:
    """Score detectors and sensitivities side by side on your own readings.

    Parameters
    ----------
    data
        A pandas or polars frame or series, as for `detect`, or the paths of logs.
    labels
        What really happened. One of: a frame or a file with the column `start`, and optionally
        `end`, `sensor` and `channel`; a list of times or of (start, end) pairs; a dict of such
        lists by sensor; a series that flags each reading.
    detector
        A name, a detector, a list of those, or a dict of them by the names to show.
    plant
        Whether to plant faults in normal running. By default, only if there are no labels.
    history
        The number of normal rows before each planted fault.
    threads
        The number of processes that share the sensors.
    **options
        Those of `detect`, and the fields of `Scoring`. Give a list for `false_alarm_every`,
        `min_severity`, `min_size`, `min_relative_size` or `min_duration` to compare its values.

    Returns
    -------
    Evaluation
        Tables of each setting's false alerts, catches and delays.

    Raises
    ------
    InputError
        If the data, the labels or an option cannot be used.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> temp = np.random.default_rng(0).normal([20] * 2000 + [25] * 100, 0.5)
    >>> evaluate(pl.Series(temp), labels=[2000]).summary["false_alerts", "caught"].rows()
    [(0, 1)]
    """
    reading = take_read_options(options)
    scoring = Scoring(**{f.name: options.pop(f.name) for f in fields(Scoring) if f.name in options})
    plant = labels is None if plant is None else plant

    def experiment_in(zone: str | None) -> Experiment:
        """Labels without a zone are in that of the readings."""
        known = read_labels(labels, replace(reading, timezone=reading.timezone or zone))
        return Experiment(_settings(detector, options), known, scoring, plant, history)

    if is_frame(data):
        reader = FrameReader(frame := to_polars(data), reading)
        experiment = experiment_in(reader.zone)
        results = experiment.run_each(gather(reader), reader.first_indices, threads)
        return Evaluation(experiment, results, reader.zone, frame.library)
    paths, observer = as_list(data), Observer()
    if not paths or not all(isinstance(path, str | Path) for path in paths):
        raise InputError(
            f"the data is of type {type(data).__name__}; give a frame, a series or logs' paths"
        )
    experiment = experiment_in(None)
    sensors = gather(read(paths, reading, observer))
    return Evaluation(experiment, experiment.run_each(sensors, observer.first_indices, threads))


def _settings(detector: Any, options: dict[str, Any]) -> dict[str, EngineSettings]:
    choices = {name: as_list(options.pop(name)) for name in COMPARABLE if name in options}
    variants = dict(combinations(choices))
    given = [] if detector is None else as_list(detector)
    if not isinstance(detector, Mapping) and all(isinstance(each, str) for each in given):
        return side_by_side(
            {words: settings_from(given, options | own) for words, own in variants.items()}
        )
    return {
        f"{name} {words}".strip(): settings_from(each, options | own)
        for name, each in (detector if isinstance(detector, Mapping) else _named(given)).items()
        for words, own in variants.items()
    }


def _named(detectors: list[Any]) -> dict[str, Any]:
    """Two detectors of one method are named by their positions in the list."""
    names = [str(getattr(each, "name", each)) for each in detectors]
    return {
        name if names.count(name) == 1 else f"{name} #{place}": each
        for place, (name, each) in enumerate(zip(names, detectors, strict=True), 1)
    }
