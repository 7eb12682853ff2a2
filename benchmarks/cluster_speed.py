"""`streamcpd replay --scheduler` on a local Dask cluster: speed, and a worker's memory.

python -m benchmarks.cluster_speed [SECONDS]

SECONDS is how long the job should take one worker, 60 by default.
"""

import re
import sys
import time
from pathlib import Path
from subprocess import run
from tempfile import TemporaryDirectory

import numpy as np
from distributed import Client

from benchmarks.dask_support import local_cluster
from benchmarks.support import cpu_seconds, print_table
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings
from streamcpd.service.archive.writer import write_archive

SENSORS, ROWS_A_FILE = 1000, 500
NAMES = [f"pump{number}" for number in range(SENSORS)]
YEAR = 100_000 * 365 * 1440  # readings of 100,000 sensors, one a minute


def batch(file):
    """Each sensor steps once in 20,000 readings."""
    rows = np.arange(SENSORS * ROWS_A_FILE)
    owners, minutes = rows % SENSORS, file * ROWS_A_FILE + rows // SENSORS
    levels = 20 + 5 * ((minutes + 20 * owners) // 20_000 % 2)
    temps = np.random.default_rng(file).normal(levels, 0.5).round(2)
    return Readings.from_table(NAMES, owners, 1.77e9 + 60 * minutes, ["temp"], temps[:, None], True)


def files_for(seconds):
    """A multiple of ten. Reading adds about a third to the engine's time."""
    engine, batches = Engine(), iter([batch(file) for file in range(8)])
    for _ in range(6):
        engine.process(next(batches))
    cost = cpu_seconds(lambda: engine.process(next(batches)), 2) * 4 / 3
    return 10 * max(round(seconds / cost / 10), 1)


def replay(archive, cluster):
    command = [sys.executable, "-m", "streamcpd", "replay", archive]
    started = time.perf_counter()
    done = run(
        [*command, "--scheduler", cluster.scheduler_address], capture_output=True, check=True
    )
    return time.perf_counter() - started, done.stdout


def peak_megabytes(cluster):
    with Client(cluster, set_as_default=False) as client:
        statuses = client.run(lambda: Path("/proc/self/status").read_text())
    return max(int(re.search(r"VmHWM:\s*(\d+)", each)[1]) for each in statuses.values()) / 1024


def prepare(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.run(lambda: Engine().prepare())


def main(seconds=60):
    files, rows = files_for(float(seconds)), []
    with TemporaryDirectory() as folder:
        small, large = f"{folder}/small", f"{folder}/large"
        write_archive(small, map(batch, range(files // 10)))
        write_archive(large, map(batch, range(files)))
        outputs = []
        for workers, jobs in ((1, {small: files // 10, large: files}), (2, {large: files})):
            with local_cluster(workers) as cluster:
                prepare(cluster)
                for archive, count in jobs.items():
                    wall, output = replay(archive, cluster)
                    outputs.append(output)
                    rows.append(
                        (workers, count * SENSORS * ROWS_A_FILE, wall, peak_megabytes(cluster))
                    )
    assert outputs[1] == outputs[2] != b""
    table = [
        (workers, f"{count:,}", f"{wall:.1f}", f"{count / wall:,.0f}", f"{peak:.0f}")
        for workers, count, wall, peak in rows
    ]
    header = ["Workers", "Readings", "Seconds", "Readings a second", "A worker's peak, MB"]
    print_table(header, table, "Replay of 1,000 sensors on a Dask cluster")
    (_, count, alone, _), (_, _, shared, _) = rows[1:]
    hours = YEAR / (count / shared / 2) / 3600
    header = ["Two workers beside one", "Worker-hours", "On 16 workers", "On 64 workers"]
    year = [f"{alone / shared:.2f} times", *(f"{hours / n:.1f} h" for n in (1, 16, 64))]
    print_table(header, [year], "A year of 100,000 sensors, a reading a minute")


if __name__ == "__main__":
    main(*sys.argv[1:])
