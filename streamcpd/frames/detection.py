"""`streamcpd.detect`: a frame of readings in, a frame of alerts out."""

import warnings
from typing import Any

from streamcpd.engine.engine import Engine
from streamcpd.engine.keywords import settings_from
from streamcpd.engine.numbering import number_new_sensors
from streamcpd.frames.alerts import alerts_table
from streamcpd.frames.conversion import from_polars, to_polars
from streamcpd.frames.reading import FrameReader, take_read_options

_MANY_SKIPPED = 0.05  # of the rows


def detect(frame: Any, detector: Any = None, **options: Any) -> Any:
    """Find the alerts that `streamcpd replay` would give for the same table.

    Parameters
    ----------
    frame
        A pandas or polars frame or series, wide or long. The time, the sensors and the
        measurements are found as in a file.
    detector
        A name such as "auto" (the default), a detector whose settings are used, or a list.
    **options
        The flags of `replay`: `key`, `time`, `value`, `channel`, `name`, `timezone`, `joint`,
        `false_alarm_every`, `min_severity`, `min_size` and so on; `rules`; and any parameter of
        the detector.

    Returns
    -------
    A frame of the same library, with a row for each alert and a column for each of its fields.

    Examples
    --------
    >>> import numpy as np, polars as pl
    >>> temp = np.random.default_rng(0).normal([20] * 600 + [25] * 100, 0.5)
    >>> detect(pl.DataFrame({"temp": temp}), name="pump7")["stream", "channel", "index"].rows()
    [('pump7', 'temp', 600)]
    """
    given = to_polars(frame)
    reader = FrameReader(given, take_read_options(options))
    engine, changes, clock = Engine(settings_from(detector, options)), [], True
    for readings in reader:
        clock = readings.clock
        number_new_sensors(engine, readings, reader.first_indices)
        changes += engine.process(readings)
    rows = len(given.table)
    if (skipped := engine.oddities["late"] + engine.oddities["future"]) > _MANY_SKIPPED * rows:
        warnings.warn(
            f"{skipped:,} of {rows:,} rows are out of time order and were not analysed; sort the "
            "frame by time, or if it mixes sensors, give key=",
            stacklevel=2,
        )
    return from_polars(alerts_table(changes, reader.zone, clock), given.library)
