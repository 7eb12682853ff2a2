"""`streamcpd_offline.segment`: a frame of readings in, a frame of changes out."""

from typing import Any

from streamcpd.engine.keywords import take_feedback, take_rules
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError
from streamcpd.frames.alerts import alerts_table
from streamcpd.frames.conversion import from_polars, to_polars
from streamcpd.frames.reading import FrameReader, take_read_options
from streamcpd.readings.series import gather
from streamcpd_offline.base import BaseSegmenter
from streamcpd_offline.jobs import JobSettings, jobs_of, segment_each


def segment(frame: Any, method: Any = "auto", *, threads: int = 1, **options: Any) -> Any:
    """Find the changes that `streamcpd segment` would give for the same table.

    Parameters
    ----------
    frame
        A pandas or polars frame or series, as for `streamcpd.detect`.
    method
        "auto", "segcpgp", "changeforest", or a segmenter whose settings are used.
    threads
        Processes to share the series among.
    **options
        The flags of `segment`: `key`, `time`, `joint`, `seed`, `false_alarm_every`, `min_size` and
        so on; `rules`; and any parameter of the method, such as `n_changes`.

    Returns
    -------
    A frame of the same library, with a row for each change and a column for each alert field.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> temp = np.random.default_rng(0).normal([20] * 250 + [25] * 150, 0.5)
    >>> segment(pl.DataFrame({"temp": temp}))["channel", "index", "kind"].rows()
    [('temp', 250, 'level')]
    """
    if not isinstance(method, str | BaseSegmenter):
        raise InputError(f"method is {method!r}; give a name such as 'auto', or a segmenter")
    given = to_polars(frame)
    reader = FrameReader(given, take_read_options(options))
    reporting = EngineSettings(rules=take_rules(options), feedback=take_feedback(options))
    general = {
        name: options.pop(name) for name in ("joint", "false_alarm_every") if name in options
    }
    if isinstance(method, BaseSegmenter):
        own = {name: value for name, value in method.get_params().items() if value is not None}
        method, options = method.name, own | options
    job_settings = JobSettings(method, options, reporting=reporting, **general)
    job_settings.method(rows=1, threads=1)
    sensors = gather(reader)
    jobs = [
        job
        for series in sensors
        for job in jobs_of(series, reader.first_indices.get(series.sensor, 0), job_settings.joint)
    ]
    changes = [
        change for each in segment_each(jobs, job_settings, threads) for change in each.changes
    ]
    return from_polars(alerts_table(changes, reader.zone, sensors[0].clock), given.library)
