"""changeforest on the paper's nine set-ups, on their homogeneous parts, and on steady time series.

python -m benchmarks.changeforest_accuracy [DRAWS]
"""

import sys
from statistics import mean

import numpy as np
from scipy.signal import lfilter

from benchmarks.changeforest_setups import SETUPS, adjusted_rand, draw, homogeneous
from benchmarks.support import print_table
from streamcpd_offline import ChangeForest

# The paper's tables 2 and 4, in the order of SETUPS.
PAPER_RAND = (0.987, 0.925, 0.986, 0.983, 0.923, 0.983, 0.932, 0.993, 0.997)
PAPER_FALSE = (0.0336, 0.0336, 0.0376, 0.05, 0.038, 0.038, 0.03, 0.0352, 0.0248)

# A rate of a few percent needs more draws than a mean does.
HOMOGENEOUS_DRAWS_EACH = 6


def rand_index(setup, seed):
    rows, truth = draw(setup, seed)
    return adjusted_rand(truth, ChangeForest(seed=seed).segment(rows).change_points, len(rows))


def false_positive(setup, seed):
    return bool(ChangeForest(seed=seed).segment(homogeneous(setup, seed)).change_points)


def wandering_false_positive(memory, rows, seed):
    noise = np.random.default_rng(seed).normal(size=2 * rows)
    x = lfilter([1], [1, -memory], noise)[rows:]
    return bool(ChangeForest(time_series=True, seed=seed).segment(x).change_points)


def time_series(draws):
    memories = (0.0, 0.9, 0.99)

    def rate(memory, rows):
        return f"{mean(wandering_false_positive(memory, rows, seed) for seed in range(draws)):.0%}"

    print_table(
        [f"rows ({draws} draws)", *(f"coefficient {memory}" for memory in memories)],
        [[f"{rows:,}", *(rate(memory, rows) for memory in memories)] for rows in (500, 3000)],
        title="changeforest's false positives on autoregressive series",
    )


def main(draws=50):
    quiet_draws = HOMOGENEOUS_DRAWS_EACH * draws
    rand = [mean(rand_index(setup, seed) for seed in range(draws)) for setup in SETUPS]
    false = [mean(false_positive(setup, seed) for seed in range(quiet_draws)) for setup in SETUPS]
    rows = list(zip(SETUPS, rand, PAPER_RAND, false, PAPER_FALSE, strict=True))
    rows.append(("mean of the nine", *map(mean, (rand, PAPER_RAND, false, PAPER_FALSE))))
    print_table(
        [
            "set-up",
            f"adjusted Rand ({draws} draws)",
            "paper",
            f"false positives ({quiet_draws} draws)",
            "paper",
        ],
        [(name, f"{a:.3f}", f"{b:.3f}", f"{c:.1%}", f"{d:.1%}") for name, a, b, c, d in rows],
        title="changeforest on the paper's set-ups",
    )
    time_series(2 * draws)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
