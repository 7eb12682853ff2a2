"""How the default method's time grows, and how quick the report is at a million rows.

python -m benchmarks.segment_speed
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.support import cpu_seconds, print_table
from streamcpd.readings.series import Series
from streamcpd.report.html import write_report
from streamcpd_offline import AutoSegmenter, ChangeForest
from streamcpd_offline.alerts import to_changes
from tests.browser import chromium

NEXT_FRAME = "new Promise((done) => requestAnimationFrame(() => setTimeout(done)))"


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


def main():
    method_row(steps(500))  # compiles
    series = [steps(rows) for rows in (10_000, 100_000, 1_000_000)]
    rows, found = zip(*map(method_row, series), strict=True)
    print_table(["rows", "auto, CPU s", "µs a row", "times as fast as changeforest"], rows)
    header = ["rows", "page, MB", "to write, s", "to open, s", "slowest zoom, s"]
    print_table(header, [report_row(series[-1], found[-1])])


if __name__ == "__main__":
    main()
