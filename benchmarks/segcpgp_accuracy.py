"""SegCPGP on the paper's synthetic and real series, and its false positives.

python -m benchmarks.segcpgp_accuracy [synthetic] [real] [calibration] [intervals]
"""

import json
import sys

import numpy as np
from scipy.special import expit

from benchmarks.segcpgp_data import CHANGES, KINDS, steady
from benchmarks.support import print_table, public_data
from streamcpd.evaluation.agreement import f1
from streamcpd_offline import SegCPGP

REAL = ("businv", "gdp_argentina", "gdp_iran", "gdp_japan", "ozone")
AS_IN_THE_PAPER = {"null": "chi2", "noise": "shared", "prune": False}

# Tables 1 and 2 of the paper.
PAPER_SYNTHETIC = {
    "sm": (0.888, 0.877, 0.870, 0.515),
    "matern52": (0.946, 0.738, 0.828, 0.575),
    "rbf": (0.986, 0.851, 0.671, 0.699),
    "linear": (0.811, 0.393, 0.231, 0.400),
}
PAPER_REAL = {
    "sm": (0.370, 0.947, 0.868, 0.800, 0.966),
    "matern52": (0.559, 0.824, 0.589, 0.889, 0.651),
    "rbf": (0.588, 0.824, 0.673, 0.889, 0.750),
    "linear": (0.588, 0.824, 0.652, 0.889, 0.966),
}


def beside(ours, papers):
    pairs = zip([*ours, np.mean(ours)], [*papers, np.mean(papers)], strict=True)
    return [f"{own:.3f} ({paper:.3f})" for own, paper in pairs]


def synthetic(draws=10):
    rows = []
    for kernel, papers in PAPER_SYNTHETIC.items():
        method, scores = SegCPGP(kernel), []
        for make in KINDS.values():
            series = (make(np.random.default_rng(1000 + draw)) for draw in range(draws))
            scores.append(
                np.mean([f1([CHANGES], method.segment(x).change_points, 5) for x in series])
            )
        rows.append([kernel, *beside(scores, papers)])
    print_table(["kernel", *KINDS, "all"], rows, title="SegCPGP on synthetic series: F1 (paper)")


def real(seeds=5):
    labels = json.loads(public_data("tcpd/labels.json").read_text())

    def score(name, kernel, **settings):
        x = np.loadtxt(public_data(f"tcpd/{name}.csv"), delimiter=",", skiprows=1, usecols=1)
        found = (SegCPGP(kernel, seed=seed, **settings).segment(x) for seed in range(seeds))
        return np.mean([f1(labels[name]["annotations"], each.change_points, 5) for each in found])

    rows = [
        [kernel, *beside([score(name, kernel) for name in REAL], papers)]
        for kernel, papers in PAPER_REAL.items()
    ]
    scores = [score(name, "sm", **AS_IN_THE_PAPER) for name in REAL]
    rows.append(["sm, the paper's test and model", *beside(scores, PAPER_REAL["sm"])])
    print_table(["kernel", *REAL, "all"], rows, title="SegCPGP on real series: F1 (paper)")


def false_positives(kernel, null, level, count=400, rows=80):
    """The share of steady series with any change, simulating as little as the level allows."""
    found = (
        SegCPGP(kernel, level=level, null=null, draws=1, seed=seed)
        .segment(steady(np.random.default_rng(seed), rows))
        .splits
        for seed in range(count)
    )
    return f"{np.mean([bool(splits) for splits in found]):.3f}"


def calibration():
    cases = (("calibrated", 0.05), ("calibrated", 0.1), ("scan", 0.1), ("chi2", 0.1))
    print_table(
        ["kernel", *(f"{null}, {level}" for null, level in cases)],
        [[name, *(false_positives(name, *case) for case in cases)] for name in ("sm", "matern52")],
        title="SegCPGP's false positives",
    )


def intervals(count=100, rows=200):
    """A shift of level at row 100, abrupt or taking `width` rows from 10% to 90%."""
    table = []
    for size, width in ((2, 0), (5, 0), (5, 10), (5, 40)):
        shape = expit((np.arange(rows) - 99.5) * 2 * np.log(9) / max(width, 0.01))
        series = (np.random.default_rng(draw).normal(size * shape) for draw in range(count))
        results = [SegCPGP("matern52").segment(x).splits for x in series]
        found = [min(each, key=lambda s: abs(s.index - 100)).details for each in results if each]
        firsts, lasts = np.transpose([each["interval"] for each in found])
        covered = np.mean((firsts <= 100) & (lasts >= 100))
        gradual = np.mean([each["gradual"] for each in found])
        shares = (f"{share:.2f}" for share in (len(found) / count, covered, gradual))
        table.append([size, width, *shares, f"{np.median([each['width'] for each in found]):.0f}"])
    header = ["shift, in noise sd", "width", "found", "in interval", "gradual", "median width"]
    print_table(header, table, title="SegCPGP's intervals and widths")


def main(names=()):
    for table in (synthetic, real, calibration, intervals):
        if not names or table.__name__ in names:
            table()


if __name__ == "__main__":
    main(sys.argv[1:])
