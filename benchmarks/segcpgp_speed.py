"""SegCPGP's native engine against GPflow, and on long series.

python -m benchmarks.segcpgp_speed [engines] [length]

`engines` needs the gpflow extra.
"""

import importlib.util
import sys
import time
import tracemalloc
from functools import partial

import numpy as np

from benchmarks.segcpgp_data import mean
from benchmarks.support import cpu_seconds, print_table
from streamcpd_offline import SegCPGP


def engines():
    if not importlib.util.find_spec("gpflow"):
        print("GPflow is not installed, so the engines are not compared", file=sys.stderr)
        return
    x, kernels = mean(np.random.default_rng(1)), ("matern52", "rbf", "sm")

    def cost(kernel, engine, repeats):
        method = SegCPGP(kernel, engine=engine)
        method.segment(x[90:110])  # leaves compiling and tracing out
        return cpu_seconds(partial(method.segment, x), repeats)

    # Before TensorFlow is loaded, as the native engine's users never load it.
    native = [cost(kernel, "native", 2) for kernel in kernels]
    peers = [cost(kernel, "gpflow", 1) for kernel in kernels]
    rows = [
        [kernel, f"{own:.2f}", f"{peer:.2f}", f"{peer / own:.0f}"]
        for kernel, own, peer in zip(kernels, native, peers, strict=True)
    ]
    header = ["kernel", "native, CPU s", "GPflow, CPU s", "times as fast"]
    print_table(header, rows, title="SegCPGP's engines at 400 points")


def length():
    method, rows = SegCPGP("matern52", level=0.01), []
    method.segment(mean(np.random.default_rng(1)))
    for count in (1_000, 10_000, 100_000):
        quarters = np.arange(count) * 4 // count
        noise = np.random.default_rng(0).normal(0, np.array([1, 1, 2, 1])[quarters])
        x = np.sin(np.arange(count) / 50) + 10 * (quarters > 0) + noise
        tracemalloc.start()
        start = time.process_time()
        found = method.segment(x).change_points
        seconds, peak = time.process_time() - start, tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append([f"{count:,}", f"{seconds:.1f}", f"{peak / 1e6:.1f}", found])
    header = ["points", "CPU s", "peak MB", "changes found (at the quarters)"]
    print_table(header, rows, title="SegCPGP with matern52 on long series")


if __name__ == "__main__":
    for table in (engines, length):
        if table.__name__ in sys.argv[1:] or not sys.argv[1:]:
            table()
