"""The share of normal readings that the default detector's band holds.

python -m benchmarks.band_accuracy
"""

import numpy as np

from benchmarks.support import print_table, public_data
from streamcpd import Detector
from streamcpd.evaluation.label_files import read_labels
from streamcpd.evaluation.scoring import Scoring, Truth
from streamcpd.readings.files import read
from streamcpd.readings.options import ReadOptions
from streamcpd.readings.series import gather


def row(name, traces):
    """Of traces, each with its normal rows. A reading without a band counts as outside it."""
    inside, widths = [], []
    for trace, normal in traces:
        normal = normal & np.isfinite(trace.values)
        inside += [((trace.low <= trace.values) & (trace.values <= trace.high))[normal]]
        if normal.any() and (spread := trace.values[normal].std()):
            widths.append(np.nanmedian((trace.high - trace.low)[normal]) / spread)
    inside = np.concatenate(inside)
    return name, f"{len(inside):,}", f"{inside.mean():.1%}", f"{np.median(widths):.2f}"


def real(folder):
    labels = read_labels(folder / "labels.json", ReadOptions())
    for series in gather(read([folder])):
        normal = Truth(series, labels.of(series.sensor), Scoring()).normal
        for values in series.values.T:
            yield Detector().trace(values, series.times), normal


def gaussian():
    for seed in range(10):
        values = np.random.default_rng(seed).normal(size=10_000)
        yield Detector().trace(values), np.ones(len(values), bool)


def main():
    folders = sorted(path.parent for path in public_data("field").glob("*/labels.json"))
    rows = [row("Gaussian noise", gaussian()), *(row(each.name, real(each)) for each in folders)]
    header = ["Set", "Normal readings", "Inside the band", "Median width, in standard deviations"]
    print_table(header, rows, "The band on normal readings")


if __name__ == "__main__":
    main()
