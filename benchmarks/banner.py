"""The README's picture, from the real alerts on a simulated sensor.

python -m benchmarks.banner docs/images/banner.png
"""

import sys

import numpy as np
from matplotlib.figure import Figure

from streamcpd import Detector

ROWS = 2400


def sensor():
    """A cycle with spikes and a gap; then a step, more noise, and a stuck value."""
    rng, rows = np.random.default_rng(0), np.arange(ROWS)
    values = 21.5 + 0.8 * np.sin(rows / 9) + rng.normal(0, np.where(rows < 1750, 0.12, 0.45))
    values[[520, 905]] += 2.5
    values[660:760] = np.nan
    values[1200:] += 1.6
    values[2200:] = values[2200]
    return values


def main(path):
    values = sensor()
    axes = Figure(figsize=(11, 1.9), layout="constrained").subplots()
    axes.plot(values, color="#334155", linewidth=0.7)
    axes.text(20, 26.3, "a cycle, spikes and a gap: no alert", color="#64748b", va="top")
    for change in Detector().update_many(values):
        axes.axvline(change.index, color="tab:red", linewidth=1.2)
        label = f"{change.kind}, after\n{change.detected_index - change.index + 1} readings"
        axes.text(change.index + 10, 26.9, label, color="tab:red", va="top")
    axes.set(xlim=(0, ROWS), ylim=(20, 27))
    axes.spines[["top", "right"]].set_visible(False)
    axes.figure.savefig(path, dpi=100)


if __name__ == "__main__":
    main(*sys.argv[1:])
