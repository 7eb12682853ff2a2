"""changeforest against the authors' package, at equal threads.

python -m benchmarks.changeforest_speed [THREADS]

One thread is measured in CPU time, and more by the clock.
"""

import sys
import time

from changeforest import Control, changeforest

from benchmarks.changeforest_setups import SETUPS, draw
from benchmarks.support import print_table
from streamcpd_offline import ChangeForest


def compare(setup, threads):
    rows, _ = draw(setup, seed=0)
    clock = time.process_time if threads == 1 else time.perf_counter

    def seconds(work):
        costs = []
        for _ in range(3 if len(rows) < 1000 else 1):
            start = clock()
            work()
            costs.append(clock() - start)
        return min(costs)

    control = Control(random_forest_n_jobs=threads)
    ours = seconds(lambda: ChangeForest(threads=threads).segment(rows))
    theirs = seconds(lambda: changeforest(rows, "random_forest", "bs", control))
    return setup, len(rows), f"{ours:.3f}", f"{theirs:.3f}", f"{theirs / ours:.1f}"


def main(threads=1):
    ChangeForest().segment(draw("iris", seed=0)[0])  # compiles
    header = ["set-up", "rows", "streamcpd, s", "package, s", "times as fast"]
    title = f"changeforest beside its authors' package, threads={threads}"
    print_table(header, [compare(setup, threads) for setup in SETUPS], title=title)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
