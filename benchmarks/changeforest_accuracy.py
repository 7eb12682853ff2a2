"""changeforest on the paper's nine set-ups, and on their homogeneous parts.

python -m benchmarks.changeforest_accuracy [DRAWS]
"""

import sys
from statistics import mean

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
    )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
