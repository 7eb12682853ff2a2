"""ADAGA on the series of its paper, beside the paper's Tables 1 to 3; and on plain steps.

    python -m benchmarks.adaga_accuracy [incremental] [full]

The full mode takes a few minutes, the incremental mode seconds.
"""

import sys
from functools import cache

import numpy as np

from benchmarks.adaga_series import SMOOTH, SYNTHETIC_TRUTHS, TRENDING, real, synthetic
from benchmarks.support import print_table, public_data
from streamcpd import Adaga
from streamcpd.evaluation import agreement

MODES = ("incremental", "full")
SEEDS, MARGIN = range(10), 5

VARIANTS = {
    "qff, rbf": {"approximation": "qff", "kernel": "rbf"},
    "inducing, rbf": {"kernel": "rbf"},
    "inducing, matern52": {"kernel": "matern52"},
    "inducing, rq": {"kernel": "rq"},
    "inducing, periodic": {"kernel": "periodic"},
    "exact, linear": {"approximation": "exact", "kernel": "linear"},
    "inducing, linear": {"kernel": "linear"},
    "inducing, linear, not backdated": {"kernel": "linear", "backdate": False},
}
# The paper's figures, for each series in order. None marks a series that it does not run.
PAPER_SYNTHETIC = {
    "qff, rbf": (0.68, 0.75, 0.53),
    "inducing, rbf": (1.00, 0.60, 0.58),
    "inducing, matern52": (1.00, 0.60, 0.59),
    "inducing, rq": (1.00, 0.60, 0.60),
    "inducing, periodic": (None, None, 0.29),
}
PAPER_SMOOTH = {
    "qff, rbf": (0.97, 0.87, 0.82, 0.89),
    "inducing, rbf": (0.78, 0.80, 0.89, 0.62),
    "inducing, matern52": (0.97, 0.80, 0.82, 0.89),
    "inducing, rq": (0.97, 0.80, 0.82, 0.62),
}
PAPER_TRENDING = {
    "exact, linear": (0.57, 0.77),
    "inducing, linear": (0.60, 0.63),
    "inducing, linear, not backdated": (0.60, 0.63),
}
PAPER_DELAYS = {
    "qff, rbf": (15.08, 11.86, 16.6),
    "inducing, rbf": (15.25, 10.8, 14.33),
    "inducing, matern52": (15.0, 11.0, 15.25),
    "inducing, rq": (15.0, 10.8, 16.0),
}
STEPS = (0, 3, 5, 10, 20)
STEP_SETTINGS = (
    {},
    {"false_alarm_every": 10_000},
    {"kernel": "constant", "subwindow": 30, "max_window": 90, "false_alarm_every": 10_000},
)
LONG_LOGS = {
    "Well log": ("gpcp/well_log.csv", STEP_SETTINGS[-1]),
    "NAB's machine temperature": (
        "nab/machine_temperature_system_failure.csv",
        {"false_alarm_every": 100_000},
    ),
}


@cache
def runs(variant, mode, series):
    """The changes found, with the annotations, for each realisation of a series."""
    if series in SYNTHETIC_TRUTHS:
        cases = [(synthetic(seed)[series], [SYNTHETIC_TRUTHS[series]]) for seed in SEEDS]
    else:
        cases = [real(public_data("tcpd"), series)]
    settings = VARIANTS[variant] | {"mode": mode}
    return [(Adaga(**settings).update_many(values), truths) for values, truths in cases]


def f1(variant, mode, series):
    found = runs(variant, mode, series)
    return np.mean(
        [agreement.f1(truths, [c.index for c in changes], MARGIN) for changes, truths in found]
    )


def delay(variant, mode, series):
    """Readings of the new regime seen at the alert, over the changes that were found."""
    delays = [
        change.detected_index + 1 - truth
        for changes, (truths,) in runs(variant, mode, series)
        for change in changes
        for truth in truths
        if abs(change.index - truth) <= MARGIN
    ]
    return np.mean(delays) if delays else np.nan


def compare(title, measure, names, paper, modes, digits=2):
    """Print a table whose cells hold our figure in each mode, and the paper's in brackets."""

    def cell(ours, theirs):
        return " / ".join(f"{figure:.{digits}f}" for figure in ours) + f" ({theirs:.{digits}f})"

    rows, means = [], []
    for variant, figures in paper.items():
        theirs = {name: figure for name, figure in zip(names, figures, strict=True) if figure}
        ours = {name: [measure(variant, mode, name) for mode in modes] for name in theirs}
        cells = [cell(ours[name], theirs[name]) if name in ours else "" for name in names]
        means.append(np.mean(list(ours.values()), axis=0))
        rows.append([variant, *cells, cell(means[-1], np.mean(list(theirs.values())))])
    print_table(["Variant", *names, "Average"], rows, f"{title}: {' / '.join(modes)} (paper)")
    return means


def named(settings):
    return " ".join(f"{key}={value}" for key, value in settings.items()) or "defaults"


def steps_in_noise():
    def caught(settings, size, seed):
        values = np.random.default_rng(seed).normal(size=400) + size * (np.arange(400) >= 300)
        return any(
            abs(change.index - 300) <= 10 for change in Adaga(**settings).update_many(values)
        )

    healthy, rows = np.random.default_rng(0).normal(size=200_000), []
    for settings in STEP_SETTINGS:
        shares = [np.mean([caught(settings, size, seed) for seed in range(100)]) for size in STEPS]
        false_alarms = len(Adaga(**settings).update_many(healthy))
        rows.append([named(settings), false_alarms, *(f"{share:.0%}" for share in shares)])
    header = ["Settings", "Alerts on noise", *(f"{size} sd" for size in STEPS)]
    print_table(header, rows, "ADAGA on steps in white noise")


def long_logs():
    rows = []
    for name, (path, other) in LONG_LOGS.items():
        values = np.loadtxt(public_data(path), delimiter=",", skiprows=1, usecols=1)
        usual, thinned = (len(Adaga(**each).update_many(values)) for each in ({}, other))
        rows.append([name, f"{len(values):,}", usual, named(other), thinned])
    header = ["Log", "Readings", "Alerts by default", "Other settings", "Alerts with those"]
    print_table(header, rows, "ADAGA on long real logs")


def main(modes=MODES):
    means = [
        *compare("ADAGA's Table 1, F1", f1, SYNTHETIC_TRUTHS, PAPER_SYNTHETIC, modes),
        *compare("ADAGA's Table 2, F1 on smooth series", f1, SMOOTH, PAPER_SMOOTH, modes),
        *compare("ADAGA's Table 2, F1 on trends", f1, TRENDING, PAPER_TRENDING, modes),
    ]
    overall = [f"{mean:.2f}" for mean in np.mean(means, axis=0)]
    print_table(modes, [overall], f"ADAGA's mean F1 in Tables 1 and 2: {' / '.join(modes)}")
    compare("ADAGA's Table 3, delay", delay, SYNTHETIC_TRUTHS, PAPER_DELAYS, modes, digits=1)
    steps_in_noise()
    long_logs()


if __name__ == "__main__":
    main(sys.argv[1:] or MODES)
