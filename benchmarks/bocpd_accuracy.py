"""Table 1 of the GP-BOCPD paper: one-step predictions after `fit`, beside the paper's figures.

python -m benchmarks.bocpd_accuracy [--plots FOLDER] [--only Nile|Bee|Snow|Portfolios]
"""

import argparse
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.support import print_table, public_data
from streamcpd.detectors.bocpd import fit
from streamcpd.report.posterior import plot_posterior

STUDENT = {"predictive": "student"}
AS_PAPER = {"kernel": "rbf", "predictive": "gaussian"}
# The data, the method, its model and settings, and the paper's NLL and MSE.
ROWS = [
    ("Nile", "GPTS-CP", "gpts", {}, 1.19, 0.583),
    ("Nile", "ARGP-CP", "argp", {}, 1.15, 0.553),
    ("Nile", "NSGP, grid", "nsgp", {}, 1.15, 0.585),
    ("Nile", "NSGP, RBF and Gaussian", "nsgp", AS_PAPER, 1.15, 0.585),
    ("Nile", "GPTS-CP, Student-t", "gpts", STUDENT, "", ""),
    ("Bee", "GPTS-CP", "gpts", {}, 4.54, 3.13),
    ("Bee", "ARGP-CP", "argp", {}, 4.07, 2.62),
    ("Bee", "NSGP, HMC", "nsgp", {"inference": "hmc"}, 4.19, 3.17),
    ("Bee", "ARGP-CP, Student-t", "argp", STUDENT, "", ""),
    ("Snow", "GPTS-CP", "gpts", {}, 1.17, 0.689),
    ("Snow", "ARGP-CP", "argp", {}, -0.604, 0.750),
    ("Snow", "NSGP, grid", "nsgp", {}, -1.98, 0.618),
    ("Snow", "NSGP, `noise_floor=0.05`", "nsgp", {"noise_floor": 0.05}, "", ""),
    ("Portfolios", "NSGP, grid", "nsgp", {}, "", ""),
]


def read(name):
    """A file's times and values."""
    table = pl.read_csv(
        public_data(f"gpcp/{name}.csv"), try_parse_dates=True, infer_schema_length=None
    )
    return table["time"].to_numpy(), table.drop("time").to_numpy().astype(float)


def nile():
    years, levels = read("nile_minima")
    return years, {"values": levels, "train": 200}


def bee():
    """The angle is a difference already; the paper's baseline shows that x and y were made so."""
    frames, steps = read("bee_waggle_1")
    steps[:, :2] = np.diff(steps[:, :2], axis=0, prepend=steps[:1, :2])
    return frames, {"values": steps, "train": 250}


def snow():
    days, depths = read("whistler_snowfall")
    return days, {"values": np.log1p(depths), "train": 500, "standardise": "none"}


def portfolios():
    days, returns = read("industry_portfolios")
    return days, {"values": returns, "train": 250}


DATA = {"Nile": nile, "Bee": bee, "Snow": snow, "Portfolios": portfolios}


def draw(data, times, trace, folder):
    figure = plot_posterior(trace, times, f"{data}: NSGP")
    if data == "Portfolios":
        span = np.array(["1998", "2009"], "datetime64[D]")  # as in the paper's Figure 2
        longest = trace.median_run_length()[times >= span[0]].max()
        figure.axes[1].set(xlim=span, ylim=(0, 1.1 * longest))
    figure.savefig(folder / f"gp-bocpd-{data.lower()}.png", dpi=80)


def measure(only, plots):
    for data, method, model, settings, papers_nll, papers_mse in ROWS:
        if only and data not in only:
            continue
        times, arguments = DATA[data]()
        fitted = fit(**arguments, model=model, settings=settings)
        if plots and method == "NSGP, grid" and data != "Snow":
            draw(data, times, fitted.detector().trace(arguments["values"]), plots)
        nll, mse = ("{:.3f} ± {:.3f}".format(*each) for each in (fitted.test_nll, fitted.test_mse))
        yield data, method, nll, papers_nll, mse, papers_mse


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", action="append", choices=DATA)
    parser.add_argument("--plots", type=Path, help="draw the Nile and the portfolios into it")
    options = parser.parse_args()
    header = "Data", "Method", "NLL", "Paper", "MSE", "Paper"
    print_table(header, measure(options.only, options.plots), "GP-BOCPD's Table 1")


if __name__ == "__main__":
    main()
