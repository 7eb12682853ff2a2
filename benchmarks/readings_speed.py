"""What reading costs: messages against `json.loads`, and files against the whole of `replay`.

`--full` replays 1 and 10 million rows, which takes a few minutes; the default is a tenth of that.
"""

import json
import subprocess
import sys
import tempfile
import time
from collections import deque
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import cpu_seconds, print_table
from streamcpd.readings.files import read
from streamcpd.readings.messages import MessageDecoder

START = 1_700_000_000
BATCH = 10_000
MESSAGES = {
    "flat JSON, RFC 3339": '{{"time":"{iso}","temp":{value},"rpm":1450}}',
    "flat JSON, epoch": '{{"time":{epoch},"temp":{value},"rpm":1450}}',
    "nested JSON": '{{"time":{epoch},"motor":{{"temp":{value},"rpm":1450}}}}',
    "line protocol": "pump,site=a temp={value},rpm=1450i {epoch}000000000",
}
# A child inherits its parent's peak memory, so a small process stands between us and `replay`.
MEASURE = (
    "import os, subprocess as s, sys; "
    "child = s.Popen(sys.argv[1:], stdout=s.DEVNULL, stderr=s.DEVNULL); "
    "_, status, used = os.wait4(child.pid, 0); "
    "print(used.ru_utime + used.ru_stime, used.ru_maxrss / 1024); sys.exit(status != 0)"
)


def messages():
    values = np.random.default_rng(0).normal(20, 1, BATCH).round(3)
    keys, decoder = [b"sensor%d" % i for i in range(BATCH)], MessageDecoder()
    batches = {
        name: [
            form.format(iso=f"{np.datetime64(epoch, 's')}Z", epoch=epoch, value=value).encode()
            for epoch, value in enumerate(values, START)
        ]
        for name, form in MESSAGES.items()
    }
    peer = cpu_seconds(lambda: [json.loads(each) for each in batches["flat JSON, RFC 3339"]], 9)
    for name, payloads in batches.items():
        cost = cpu_seconds(lambda batch=payloads: decoder.decode(keys, batch, [0] * BATCH), 9)
        yield name, f"{cost / BATCH * 1e6:.1f}", f"{cost / peer:.2f}"


def log(rows):
    values = np.random.default_rng(0).normal(20, 1, rows).round(3)
    times = (START + np.arange(rows)).astype("datetime64[s]").astype("datetime64[ms]")
    return pl.DataFrame({"time": times, "temp": values})


def write_log(path, rows):
    log(rows).write_csv(path, datetime_format="%FT%TZ")


def forms(rows=500_000):
    frame = log(rows)
    german = {"separator": ";", "decimal_comma": True, "datetime_format": "%d.%m.%Y %T"}
    writers = {
        "CSV, ISO 8601": lambda path: write_log(path, rows),
        "CSV, day first, decimal commas": lambda path: frame.write_csv(path, **german),
        "CSV, month names": lambda path: frame.write_csv(path, datetime_format="%d-%b-%y %T"),
        "JSON Lines": frame.write_ndjson,
        "Parquet": frame.write_parquet,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, write in writers.items():
            write(path := Path(folder, "log"))
            yield name, f"{cpu_seconds(lambda p=path: deque(read([p]), 0), 2) / rows * 1e6:.1f}"


def replay(path):
    """CPU seconds and peak megabytes."""
    command = [sys.executable, "-c", MEASURE, sys.executable, "-m", "streamcpd", "replay", path]
    return map(float, subprocess.check_output(command).split())


def files(sizes):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        write_log(path, 10_000)
        replay(path)  # compiles
        for rows in sizes:
            write_log(path, rows)
            start = time.process_time()
            deque(read([path]), maxlen=0)
            reading = time.process_time() - start
            whole, peak = replay(path)
            yield (
                f"{rows:,}",
                f"{whole:.1f}",
                f"{reading:.1f}",
                f"{reading / whole:.0%}",
                f"{peak:.0f}",
            )


def main():
    print_table(["message", "µs each", "against json.loads"], messages())
    print_table(["file", "µs a row"], forms())
    sizes = (1_000_000, 10_000_000) if "--full" in sys.argv else (100_000, 1_000_000)
    print_table(["rows", "replay, CPU s", "reading, CPU s", "share", "peak MB"], files(sizes))


if __name__ == "__main__":
    main()
