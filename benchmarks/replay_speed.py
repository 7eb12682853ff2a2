"""The whole `replay` command on one core and on two: python -m benchmarks.replay_speed"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import on_one_core_and_two, print_table

ROWS = 10_000_000
START = 1_700_000_000


def log(sensors, rows, step_every=None):
    """One reading a second from each sensor in turn."""
    rng, length = np.random.default_rng(0), rows // sensors
    values = rng.normal(20, 1, (length, sensors))
    if step_every:
        values += rng.normal(0, 5, (length // step_every, sensors)).repeat(step_every, axis=0)
    steps, turns = np.divmod(np.arange(rows), sensors)
    times = (START + steps).astype("datetime64[s]").astype("datetime64[ms]")
    names = "s" + pl.Series(turns).cast(pl.String)
    return pl.DataFrame({"time": times, "sensor": names, "temp": values.ravel().round(3)})


def one_file(table, folder):
    table.write_csv(folder / "plant.csv", datetime_format="%FT%TZ")


def a_file_each(table, folder):
    for (name,), own in table.group_by("sensor"):
        own.drop("sensor").write_csv(folder / f"{name}.csv", datetime_format="%FT%TZ")


LOGS = {
    "1 sensor": (one_file, 1, ROWS),
    "100 sensors": (one_file, 100, ROWS),
    "100 sensors, a file each": (a_file_each, 100, ROWS),
    "100 sensors, a step every 1,000": (one_file, 100, ROWS // 4, 1000),
    "10,000 sensors": (one_file, 10_000, ROWS),
}


def measure(write, sensors, rows, step_every=None):
    with tempfile.TemporaryDirectory() as folder:
        write(log(sensors, rows, step_every), Path(folder))
        command = [sys.executable, "-m", "streamcpd", "replay", folder]
        one, two = on_one_core_and_two(command)
    return f"{rows:,}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}", f"{rows / two / 1e6:.1f}"


def main():
    print_table(
        ["Log", "Rows", "One core, s", "Two cores, s", "Gain", "Million rows a second"],
        ((name, *measure(*shape)) for name, shape in LOGS.items()),
        "Replay on one core and on two",
    )


if __name__ == "__main__":
    main()
