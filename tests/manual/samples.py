"""The simulated files that the manual's examples name."""

from datetime import UTC, datetime, timedelta

import numpy as np
import polars as pl

from streamcpd.readings.batch import Readings
from streamcpd.service.archive.folder import MARKER
from streamcpd.service.archive.writer import write_archive

START = datetime(2026, 3, 1, tzinfo=UTC)
ROWS, STEP = 800, 600
_RFC_3339 = "%Y-%m-%dT%H:%M:%SZ"
_EVENTS = """sensor,start,end,cause
boiler,2026-03-03 22:00,2026-03-04 00:00,valve stuck
boiler,2026-03-04 10:00,2026-03-04 11:00,flame out
"""


def write_samples(folder, group="streamcpd"):
    """Fill `folder`. The archives are as the service's consumer group `group` would leave them."""
    pump = _pump(START, seed=0)
    (folder / "logs").mkdir()
    logs = {
        "pump7.csv": pump,
        "pump.csv": pump,
        "next_week.csv": _pump(START + timedelta(weeks=1), seed=1),
        "meter.csv": _meter(),
        "boiler.csv": _boiler(),
        "logs/morning.csv": pump[: ROWS // 2],
        "logs/noon.csv": pump[ROWS // 2 :],
    }
    for name, log in logs.items():
        log.write_csv(folder / name, datetime_format=_RFC_3339)
    pump.with_columns(pl.col("time").dt.strftime(_RFC_3339)).write_ndjson(folder / "pump7.jsonl")
    (folder / "events.csv").write_text(_EVENTS)
    (folder / "export.csv").write_text(_historians_export())
    (folder / "plant.toml").write_text('brokers = "localhost:9092"\ntopic = "readings"\n')
    for name in ("archive", "old-archive"):
        _write_archive(folder / name, pump, group)


def _minutes(start, rows):
    return [start + timedelta(minutes=row) for row in range(rows)]


def _pump(start, seed):
    random = np.random.default_rng(seed)
    temp = random.normal(np.where(np.arange(ROWS) < STEP, 21.5, 23.1), 0.2).round(2)
    pressure = random.normal(4.2, 0.05, ROWS).round(3)
    return pl.DataFrame({"time": _minutes(start, ROWS), "temp": temp, "pressure": pressure})


def _boiler():
    """The first of `_EVENTS` shows plainly, and the second not at all."""
    rows = np.arange(5400)
    temp = np.random.default_rng(4).normal(80 + 6 * ((rows >= 4200) & (rows <= 4320)), 0.3)
    return pl.DataFrame({"time": _minutes(START, len(rows)), "temp": temp.round(2)})


def _meter():
    rate = np.repeat([1.0, 3.0], [200, 100])
    total = np.random.default_rng(2).normal(rate.cumsum(), 0.5).round(1)
    return pl.DataFrame({"time": _minutes(START, len(total)), "total": total})


def _historians_export():
    """Two tags in one column, the day first, 14 gaps, and a last line that is cut short."""
    random, lines = np.random.default_rng(3), ["Timestamp;Tag;Value;Quality"]
    for row, time in enumerate(_minutes(START + timedelta(days=14), 140)):
        for tag in ("TI-100", "TI-101"):
            value = ";Bad" if row % 20 == 10 else f"{random.normal(60, 0.3):.2f};Good"
            lines.append(f"{time:%d/%m/%Y %H:%M:%S};{tag};{value}")
    return "\n".join([*lines, "15/03/2026 02:20:00;TI-1"])


def _write_archive(folder, log, group):
    times = log["time"].dt.epoch("s").to_numpy().astype(float)
    values = log.drop("time")
    rows = np.zeros(len(log), np.int64)
    readings = Readings.from_table(["pump7"], rows, times, values.columns, values.to_numpy(), True)
    write_archive(str(folder), [readings])
    marker = folder / MARKER
    marker.write_text(marker.read_text().replace('"files"', f'"{group}"'))
