"""`streamcpd.detect` on 1,000 sensors, beside the engine alone on the same readings.

python -m benchmarks.frames_speed
"""

import numpy as np
import pandas as pd
import polars as pl

from benchmarks.support import cpu_seconds, print_table
from streamcpd import detect
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings

SENSORS, ROWS = 1000, 2000
ROUNDS = 3


def main():
    rows = np.arange(SENSORS * ROWS)
    owners, minutes = rows % SENSORS, rows // SENSORS
    names = [f"pump{number}" for number in range(SENSORS)]
    times = np.datetime64("2026-03-01", "us") + minutes * np.timedelta64(1, "m")
    temps = np.random.default_rng(0).normal(20 + 5 * ((minutes >= 1500) & (owners % 10 == 0)), 0.5)
    long = {"time": times, "pump": np.array(names)[owners], "temp": temps}
    wide = {"time": times[::SENSORS]} | dict(zip(names, temps.reshape(ROWS, -1).T, strict=True))
    seconds = times.astype(np.int64) / 1e6
    readings = Readings.from_table(names, owners, seconds, ["temp"], temps[:, None], clock=True)
    expected = len(Engine().process(readings))

    table = []
    for name, frame in {
        "pandas, long": pd.DataFrame(long),
        "pandas, wide": pd.DataFrame(wide),
        "polars, long": pl.DataFrame(long),
        "polars, wide": pl.DataFrame(wide),
    }.items():
        assert len(detect(frame)) == expected
        # In turns, so that a machine that slows down hurts both alike.
        work = (lambda: Engine().process(readings), lambda frame=frame: detect(frame))
        rounds = [[cpu_seconds(each, 1) for each in work] for _ in range(ROUNDS)]
        engine, ours = map(min, zip(*rounds, strict=True))
        table.append([name, f"{engine:.2f}", f"{ours:.2f}", f"{ours / engine:.2f}"])
    header = ["Frame", "Engine alone, s", "`detect`, s", "Ratio"]
    print_table(header, table, "detect on 1,000 sensors of 2,000 readings")


if __name__ == "__main__":
    main()
