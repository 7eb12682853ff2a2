"""How silent and how quick the default detector is: python -m benchmarks.auto_accuracy [PART...]"""

import sys
from collections import defaultdict

import numpy as np

from benchmarks.healthy import HEALTHY
from benchmarks.support import print_table, shared, shared_module
from streamcpd import Detector
from streamcpd.detectors.auto.scan import PARTS
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.files.reader import read

SEEDS = range(100, 105)  # the defaults were set on seeds 0 to 5
HEALTHY_ROWS, SETTLED = 20_000, 4_000
NOISIEST = 10


def on_feeds(raised_by, seeds=SEEDS):
    """False alarms per 100,000, the share of faults caught, and the median delay."""
    feeds, truth, raised = shared_module("feeds"), {}, {}
    for seed in seeds:
        for name, values, start in feeds.generate(seed):
            truth[f"{seed} {name}"] = {"n": len(values), "fault": start}
            raised[f"{seed} {name}"] = raised_by(values)
    return feeds.score(truth, raised, show=lambda line: None)


def auto(**settings):
    return lambda values: [c.detected_index for c in Detector(**settings).update_many(values)]


def on_healthy(seeds=SEEDS, **settings):
    """For each kind of healthy sensor, the rows of its alerts over all seeds."""
    alerts = defaultdict(list)
    for number, (name, make) in enumerate(HEALTHY.items()):
        for seed in seeds:
            feed = make(np.random.default_rng([seed, number]), HEALTHY_ROWS)
            alerts[name] += [change.index for change in Detector(**settings).update_many(*feed)]
    return alerts


def healthy_rate(alerts, seeds=SEEDS, since=0):
    count = sum(row >= since for rows in alerts.values() for row in rows)
    return 1e5 * count / (len(alerts) * len(seeds) * (HEALTHY_ROWS - since))


def on_labelled(name, **settings):
    """Mean F1 and covering of `replay --joint` on a labelled set."""
    folder, found = shared(f"data/{name}"), defaultdict(list)
    engine = Engine(EngineSettings(joint=True, parameters=settings))
    for readings in read(sorted(folder.glob("*.csv"))):
        for change in engine.process(readings):
            found[change.stream].append(change.index)
    return np.mean(list(shared_module("score").score_set(folder, found).values()), axis=0)


def feeds():
    rows = [(seed, *on_feeds(auto(), [seed])) for seed in SEEDS]
    print_table(
        ["Seed", "False alarms per 100,000", "Faults caught", "Median delay"],
        [
            (seed, f"{rate:.1f}", f"{caught:.1%}", f"{delay:g}")
            for seed, rate, caught, delay in rows
        ],
        "auto on the simulated feeds",
    )


def healthy():
    alerts = on_healthy()
    names = sorted(alerts, key=lambda name: -len(alerts[name]))
    noisy, quiet = names[:NOISIEST], [name for name in names[NOISIEST:] if alerts[name]]
    groups = {name: [name] for name in noisy} | {
        f"{len(quiet)} more": quiet,
        f"{sum(not rows for rows in alerts.values())} silent": [n for n in names if not alerts[n]],
        f"All {len(names)}": names,
    }
    rates = (
        [healthy_rate({name: alerts[name] for name in group}, since=row) for row in (0, SETTLED)]
        for group in groups.values()
    )
    print_table(
        ["Kind", "Alerts per 100,000", f"After row {SETTLED:,}"],
        [(name, f"{a:.1f}", f"{b:.1f}") for name, (a, b) in zip(groups, rates, strict=True)],
        "auto on other healthy sensors",
    )


def labelled():
    rows = [
        ("SKAB (Katser and Kozitsin), F1", on_labelled("skab")[0], 0.66),
        ("TSSB (Ermshaus, Schäfer and Leser), covering", on_labelled("tssb")[1], 0.55),
        ("TCPD (van den Burg and Williams), F1", on_labelled("tcpd")[0], 0.68),
        (
            "TCPD with `--false-alarm-every 500`, F1",
            on_labelled("tcpd", false_alarm_every=500)[0],
            0.74,
        ),
    ]
    rows = [(name, f"{score:.3f}", target) for name, score, target in rows]
    print_table(["Set", "Score", "Target"], rows, "auto on labelled real data")


def calibration():
    seeds, rows = SEEDS[:2], []
    for every in (1_000, 10_000, 100_000, 1_000_000):
        rate, caught, delay = on_feeds(auto(false_alarm_every=every), seeds)
        own = healthy_rate(on_healthy(seeds, false_alarm_every=every), seeds)
        rows.append(
            (
                f"{every:,}",
                f"{1e5 / every:g}",
                f"{rate:.1f}",
                f"{own:.1f}",
                f"{caught:.1%}",
                f"{delay:g}",
            )
        )
    header = ["N", "Asked", "Simulated feeds", "Other kinds", "Caught", "Median delay"]
    print_table(header, rows, "False alarms per 100,000, by the knob")


def ablation():
    seeds, rows = SEEDS[:2], []
    for part in ("", *PARTS):
        rate, caught, delay = on_feeds(auto(without=part), seeds)
        own = healthy_rate(on_healthy(seeds[:1], without=part), seeds[:1])
        scores = on_labelled("skab", without=part)[0], on_labelled("tssb", without=part)[1]
        figures = f"{rate:.1f}", f"{own:.1f}", f"{caught:.1%}", f"{delay:g}"
        rows.append(
            (f"`{part}`" if part else "nothing", *figures, *(f"{score:.3f}" for score in scores))
        )
    header = ["Without", "False alarms: simulated feeds", "Other kinds", "Caught", "Median delay"]
    print_table([*header, "SKAB", "TSSB"], rows, "auto with one part off")


def main(chosen=()):
    for part in (feeds, healthy, labelled, calibration, ablation):
        if not chosen or part.__name__ in chosen:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
