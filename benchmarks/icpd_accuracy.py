"""F1 of ICPD with a simulated reviewer, on the data of its paper.

python -m benchmarks.icpd_accuracy [--start glr] [--seed 0] [--series 10] [--plot OUT.png]
"""

import argparse

import numpy as np

from benchmarks.icpd_support import REAL, SIMULATED, data_set, learning_curve
from benchmarks.support import print_table

RATES = (0, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2)
SHOWN = (0, 0.5, 1, 1.5)


def main(start="glr", seed=0, series=10, plot=None):
    curves = {}
    for name in (*SIMULATED, *REAL):
        window, labelled = data_set(name, seed, series)
        curves[name] = learning_curve(labelled, window, RATES if plot else SHOWN, start)
    header = ["data", f"{start} alone", *(f"ICPD, {rate}" for rate in SHOWN), "corrected list, 1.5"]
    rows = []
    for name, curve in curves.items():
        scores = [curve[0].corrected, *(curve[rate].icpd for rate in SHOWN), curve[1.5].corrected]
        rows.append([name, *(f"{score:.3f}" for score in scores)])
    print_table(header, rows)
    if plot:
        draw(curves, plot)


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
    parser.add_argument("--start", default="glr")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--series", type=int, default=10)
    parser.add_argument("--plot")
    main(**vars(parser.parse_args()))
