"""auto beside ADWIN, PageHinkley and FOCuS: python -m benchmarks.peers_accuracy [OUT.png]

The picture sweeps each detector over its threshold, to compare them at equal false alarms.
"""

import sys
from functools import partial

import numpy as np
from changepoint_online import Focus, Gaussian
from matplotlib.figure import Figure
from river import drift

from benchmarks import feeds as simulator
from benchmarks.auto_accuracy import SEEDS, auto
from benchmarks.support import print_table

TRAINING_ROWS = 1_500  # before any fault


def standardised(values):
    """The peers need a scale. They are given that of the healthy start, which auto is not."""
    start = values[:TRAINING_ROWS]
    scaled = (values - np.nanmean(start)) / np.nanstd(start)
    return [(row, value) for row, value in enumerate(scaled.tolist()) if value == value]


def by_river(make, values):
    detector, raised = make(), []
    for row, value in standardised(values):
        detector.update(value)
        if detector.drift_detected:
            raised.append(row)
    return raised


def by_focus(threshold, values):
    detector, raised = Focus(Gaussian()), []
    for row, value in standardised(values):
        detector.update(value)
        if detector.statistic() > threshold:
            detector = Focus(Gaussian())
            raised.append(row)
    return raised


USUAL = {
    "auto": auto(),
    "ADWIN": partial(by_river, drift.ADWIN),
    "PageHinkley": partial(by_river, drift.PageHinkley),
    "FOCuS, threshold 13": partial(by_focus, 13),
}
SWEEPS = {
    "auto": [auto(false_alarm_every=every) for every in (1e2, 1e3, 1e4, 1e5, 1e7)],
    "ADWIN": [
        partial(by_river, partial(drift.ADWIN, delta=delta))
        for delta in (0.5, 2e-3, 1e-8, 1e-20, 1e-50, 1e-120, 1e-300)
    ],
    "PageHinkley": [
        partial(by_river, partial(drift.PageHinkley, threshold=threshold))
        for threshold in (10, 25, 50, 100, 200, 400, 1000)
    ],
    "FOCuS": [partial(by_focus, threshold) for threshold in (7, 13, 30, 80, 200, 500)],
}


def measure(raised_by, feeds, deadline):
    """False alarms per 100,000, the share caught, and the mean delay with a miss at `deadline`."""
    false_alarms, quiet_rows, delays = 0, 0, []
    for _, values, start in feeds:
        raised = raised_by(values)
        if start is None:
            false_alarms, quiet_rows = false_alarms + len(raised), quiet_rows + len(values)
        else:
            delays.append(min((row - start for row in raised if row >= start), default=np.inf))
    caught = np.mean(np.array(delays) <= deadline)
    return 1e5 * false_alarms / quiet_rows, caught, np.minimum(delays, deadline).mean()


def draw(curves, deadline, path):
    figure = Figure(figsize=(9, 3.6), layout="constrained")
    delay_axes, caught_axes = figure.subplots(1, 2)
    for name, points in curves.items():
        rates, caught, delays = np.array(points).T
        width = 2.5 if name == "auto" else 1.2
        delay_axes.plot(rates, delays, "o-", label=name, linewidth=width, markersize=4)
        caught_axes.plot(rates, 100 * caught, "o-", linewidth=width, markersize=4)
    delay_axes.set(ylabel=f"mean delay in readings (a miss counts {deadline})", ylim=(0, deadline))
    caught_axes.set(ylabel="faults caught, %", ylim=(0, 103))
    for axes in (delay_axes, caught_axes):
        axes.set_xscale("symlog", linthresh=1)
        axes.set(xlabel="false alarms per 100,000 healthy readings", xlim=(0, 3000))
        axes.grid(alpha=0.3)
    delay_axes.legend()
    figure.savefig(path, dpi=100)


def main(path=None):
    feeds, deadline = list(simulator.generate(SEEDS[0])), simulator.DEADLINE
    usual = {name: measure(raised_by, feeds, deadline) for name, raised_by in USUAL.items()}
    print_table(
        ["Detector", "False alarms per 100,000", "Caught", f"Mean delay, a miss as {deadline}"],
        [
            (name, f"{rate:.1f}", f"{caught:.0%}", f"{delay:.0f}")
            for name, (rate, caught, delay) in usual.items()
        ],
        "Detectors at their usual settings",
    )
    if path:
        curves = {name: [measure(one, feeds, deadline) for one in SWEEPS[name]] for name in SWEEPS}
        draw(curves, deadline, path)


if __name__ == "__main__":
    main(*sys.argv[1:])
