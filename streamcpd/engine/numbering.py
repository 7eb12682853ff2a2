"""Row numbers for a run that begins part of the way through its sensors' logs."""

from collections.abc import Mapping

from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings


def number_new_sensors(
    engine: Engine, readings: Readings, first_indices: Mapping[str, int]
) -> None:
    """Let each sensor that is new to `engine` count its rows from its entry in `first_indices`."""
    for name, clock in zip(readings.sensors, readings.sensor_clocks(), strict=True):
        if first_indices.get(name) and name not in engine.sensors:
            engine.resume(name, first_indices[name], bool(clock))
