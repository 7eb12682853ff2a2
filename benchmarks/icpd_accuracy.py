"""F1 of ICPD with a simulated reviewer, on the data of its paper.

python -m benchmarks.icpd_accuracy [--start tire] [--seed 0] [--plot OUT.png]
"""

import argparse

import numpy as np

from benchmarks.icpd_support import data_set, learning_curve
from benchmarks.support import print_table

RATES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)
RATE = 1.5  # questions for each true change, at which the paper reports
# The paper's F1.
PAPER = {
    "jumping mean": 0.994,
    "scaling variance": 0.966,
    "changing coefficients": 0.978,
    "Gaussian mixture": 1.0,
    "honeybee": 0.919,
    "BabyECG": 0.689,
    "UCI-HAR": 0.867,
}


def from_glr(seed, plot):
    curves, rows = {}, []
    for name, paper in PAPER.items():
        window, labelled = data_set(name, seed)
        curve = curves[name] = learning_curve(labelled, window, RATES if plot else (0, RATE))
        scores = curve[0].corrected, *curve[RATE], paper
        rows.append([name, window, *(f"{score:.3f}" for score in scores)])
    header = ["Data", "Window", "GLR", "ICPD", "Corrected", "The paper's ICPD"]
    print_table(header, rows, "ICPD's F1, starting from glr")
    if plot:
        draw(curves, plot)


def from_another(start, seed):
    """On three series of each simulated set, since the other starts are far slower."""
    sets = (data_set(name, seed, count=3) for name in PAPER)
    scores = [
        learning_curve(labelled, window, [RATE], start)[RATE].icpd for window, labelled in sets
    ]
    print_table(PAPER, [[f"{score:.3f}" for score in scores]], f"ICPD's F1, starting from {start}")


def draw(curves, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.6), layout="constrained")
    *axes, spare = figure.subplots(2, 4).ravel()
    for panel, (name, curve) in zip(axes, curves.items(), strict=True):
        icpd, corrected = np.transpose(list(curve.values()))
        panel.plot(list(curve), icpd, "o-", markersize=3, label="ICPD")
        panel.plot(list(curve), corrected, "--", color="grey", label="starting list, corrected")
        panel.set(title=name, ylim=(min(0.85, *icpd, *corrected) - 0.03, 1.01))
        panel.spines[["top", "right"]].set_visible(False)
    spare.legend(*axes[0].get_legend_handles_labels(), loc="center", frameon=False)
    spare.axis("off")
    figure.supxlabel("questions for each true change")
    figure.supylabel("F1")
    figure.savefig(path, dpi=90)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", action="append", help="glr and rulsif, unless given")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", help="draw the learning curves from glr")
    options = parser.parse_args()
    for start in options.start or ("glr", "rulsif"):
        if start == "glr":
            from_glr(options.seed, options.plot)
        else:
            from_another(start, options.seed)
