"""`segment` on two cores, how its time grows, and how quick the report is at a million rows.

python -m benchmarks.segment_speed [cores] [length]
"""

import os
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

from benchmarks.support import cpu_seconds, on_one_core_and_two, print_table, wall_seconds
from streamcpd.readings.series import Series
from streamcpd.report.html import write_report
from streamcpd_offline import AutoSegmenter, ChangeForest
from streamcpd_offline.alerts import to_changes
from tests.browser import chromium

NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"
PLANTS = ((32, 40_000), (4_000, 300))


def steps(rows):
    rng = np.random.default_rng(0)
    return rng.normal(size=rows) + rng.choice([-3, 3], 10).cumsum().repeat(rows // 10)


def method_row(values):
    """The table's row, and the segmentation. The peer would take minutes on the longest."""
    start = time.process_time()
    found = AutoSegmenter().segment(values)
    seconds, peer = time.process_time() - start, "not run"
    if len(values) <= 100_000:
        peer = f"{cpu_seconds(lambda: ChangeForest(threads=1).segment(values), 1) / seconds:.1f}"
    return (f"{len(values):,}", f"{seconds:.2f}", f"{1e6 * seconds / len(values):.1f}", peer), found


def clock_seconds(work):
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def report_row(values, found):
    series = Series("sensor", ("value",), np.arange(len(values)) * 1.0, values[:, None])
    changes, evidence = to_changes(series, found, "auto", False), {("sensor", None): found.evidence}
    with TemporaryDirectory() as folder, chromium() as browser:
        path, page = Path(folder, "report.html"), browser.new_page()
        writing = clock_seconds(lambda: write_report(path, [series], changes, evidence))
        opening = clock_seconds(lambda: (page.goto(path.as_uri()), page.evaluate(NEXT_FRAME)))
        zooming = max(
            clock_seconds(lambda key=key: (page.keyboard.press(key), page.evaluate(NEXT_FRAME)))
            for key in "+++---"
        )
        size = path.stat().st_size / 1e6
    return f"{len(values):,}", f"{size:.1f}", *(f"{s:.2f}" for s in (writing, opening, zooming))


def write_plant(path, sensors, rows):
    """One log in order of time, in which each sensor steps twice."""
    rng = np.random.default_rng(0)
    levels = rng.choice([-3, 3], (3, sensors)).cumsum(axis=0)[np.arange(rows) * 3 // rows]
    columns = {
        "time": np.arange(rows).repeat(sensors),
        "sensor": np.tile([f"s{number}" for number in range(sensors)], rows),
        "value": rng.normal(levels).ravel().round(4),
    }
    pl.DataFrame(columns).write_csv(path)


def cores():
    if len(os.sched_getaffinity(0)) < 2:
        sys.exit("this needs two cores")
    table = []
    with TemporaryDirectory() as folder:
        log = Path(folder, "plant.csv")
        command = [sys.executable, "-m", "streamcpd", "segment", log]
        write_plant(log, 1, 300)
        wall_seconds(command, repeats=1)  # compiles
        for sensors, rows in PLANTS:
            write_plant(log, sensors, rows)
            one, two = on_one_core_and_two(command)
            table.append(
                [f"{sensors:,}", f"{rows:,}", f"{one:.1f}", f"{two:.1f}", f"{one / two:.2f}"]
            )
    header = ["sensors", "rows each", "one core, s", "two cores, s", "times as fast"]
    print_table(header, table, title="segment on one core and on two")


def length():
    for method in (AutoSegmenter(), ChangeForest()):
        method.segment(steps(500))  # compiles
    series = [steps(rows) for rows in (10_000, 100_000, 1_000_000)]
    rows, found = zip(*map(method_row, series), strict=True)
    header = ["rows", "auto, CPU s", "µs a row", "times as fast as changeforest"]
    print_table(header, rows, title="segment's default method on one long series")
    header = ["rows", "page, MB", "to write, s", "to open, s", "slowest zoom, s"]
    print_table(header, [report_row(series[-1], found[-1])], title="The report at a million rows")


if __name__ == "__main__":
    for tables in (cores, length):
        if tables.__name__ in sys.argv[1:] or not sys.argv[1:]:
            tables()
