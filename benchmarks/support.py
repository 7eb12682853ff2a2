"""What the benchmarks share: public data, a timer, the speed peer and Markdown tables."""

import os
import subprocess
import sys
import time
from itertools import chain
from pathlib import Path

DATA = Path(os.environ.get("PUBLIC_DATA_DIR", Path(__file__).parents[2] / "shared/data"))


def public_data(relative, when_missing=sys.exit):
    """The path of a file or folder of the public data sets, which docs/data.md describes."""
    if not (DATA / relative).exists():
        when_missing(
            f"{relative} is not in {DATA}; lay the data out as docs/data.md says, "
            "or name its folder in PUBLIC_DATA_DIR"
        )
    return DATA / relative


def cpu_seconds(work, repeats=3):
    """The least CPU time of a few runs, which also leaves compilation out."""
    costs = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        costs.append(time.process_time() - start)
    return min(costs)


def wall_seconds(command, cores=None, repeats=3, **options):
    """The least time that a few runs of a command take, on these cores if any are named."""
    confine = cores and (lambda: os.sched_setaffinity(0, cores))
    costs = []
    for _ in range(repeats):
        start = time.perf_counter()
        done = subprocess.run(command, capture_output=True, preexec_fn=confine, **options)
        costs.append(time.perf_counter() - start)
        if done.returncode:
            sys.exit(done.stderr.decode())
    return min(costs)


def on_one_core_and_two(command, **options):
    """Wall seconds on each, taken in turn so that a machine that slows down hurts both alike."""
    cores = sorted(os.sched_getaffinity(0))
    rounds = [[wall_seconds(command, cores[:n], 1, **options) for n in (1, 2)] for _ in range(2)]
    return map(min, zip(*rounds, strict=True))


def fast_bocpd_rate(values):
    """Samples a second of the fastest packaged BOCPD."""
    from fast_bocpd import BOCPD, ConstantHazard, GaussianNIG

    def work():
        BOCPD(GaussianNIG(0, 1, 1, 1), ConstantHazard(100)).batch_update(values)

    return len(values) / cpu_seconds(work)


def print_table(header, rows, title):
    """Print a Markdown table. `python -m benchmarks --write` finds it in the docs by its title."""
    print(f"**{title}**\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
    print()
