"""How quiet and how quick the default detector is: python -m benchmarks.auto_accuracy [PART...]"""

import sys
from collections import Counter, defaultdict
from itertools import product
from unittest.mock import patch

import numpy as np

from benchmarks import feeds as simulator
from benchmarks.healthy import HEALTHY
from benchmarks.labelled import mean_scores
from benchmarks.support import print_table, public_data
from streamcpd import Detector, evaluate
from streamcpd.detectors.auto.scan import PARTS
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.readings.files import read

REAL_SETS = "cloud", "river", "solar", "spacecraft", "water", "well"
SEEDS = range(100, 105)  # the defaults were set on seeds 0 to 2
HEALTHY_ROWS, SETTLED = 20_000, 4_000

# For holding sets out: the constants that move the figures most, and the rate to choose them for.
GRID = {"margin": (2.2, 3.0, 4.0), "level_floor": (0.1, 0.2, 0.4), "min_margin_share": (0.25, 0.5)}
MOST_ALERTS = 8.0
_COUNTS = "false_alerts", "normal_readings", "events", "caught", "chance"


def on_set(name, plant=False, **settings):
    """The counts of `streamcpd evaluate` on one set of real logs."""
    folder = public_data(f"field/{name}")
    logs = sorted(folder.glob("*.csv"))
    result = evaluate(logs, folder / "labels.json", Detector(**settings), plant=plant)
    (summary,) = result.summary.iter_rows(named=True)
    counts = Counter({key: summary[key] or 0 for key in _COUNTS})
    for fault, planted, caught in result.planted["fault", "planted", "caught"].iter_rows():
        counts[fault, "planted"], counts[fault, "caught"] = planted, caught
    return counts


def on_field(plant=False, **settings):
    return sum((on_set(name, plant, **settings) for name in REAL_SETS), Counter())


def rate(counts):
    return 1e5 * counts["false_alerts"] / counts["normal_readings"]


def planted_shares(counts):
    faults = [key[0] for key in counts if key[1] == "planted"]
    return {fault: counts[fault, "caught"] / counts[fault, "planted"] for fault in faults}


def on_feeds(raised_by, seeds=SEEDS):
    """False alarms per 100,000, the share of faults caught, and the median delay."""
    truth, raised = {}, {}
    for seed in seeds:
        for name, values, start in simulator.generate(seed):
            truth[f"{seed} {name}"] = {"n": len(values), "fault": start}
            raised[f"{seed} {name}"] = raised_by(values)
    return simulator.score(truth, raised, show=lambda line: None)


def auto(**settings):
    """From a feed to the rows at which its alerts are raised, all-clears aside."""

    def raised_by(values, times=None):
        changes = Detector(**settings).update_many(values, times)
        return [change.detected_index for change in changes if not change.returns_from]

    return raised_by


def healthy_rate(seeds=SEEDS, since=0, **settings):
    """Alerts per 100,000 readings, from row `since` on, over many kinds of healthy sensor."""
    rows = [
        row
        for (number, make), seed in product(enumerate(HEALTHY.values()), seeds)
        for row in auto(**settings)(*make(np.random.default_rng([seed, number]), HEALTHY_ROWS))
    ]
    readings = len(HEALTHY) * len(seeds) * (HEALTHY_ROWS - since)
    return 1e5 * sum(row >= since for row in rows) / readings


def faint_drifts(seeds=range(100, 140), **settings):
    """The share caught of drifts by two deviations over 2,000 readings of white noise."""
    drift = 2 * np.clip(np.arange(-4000, 3000) / 2000, 0, 1)
    feeds = (np.random.default_rng(seed).normal(drift) for seed in seeds)
    return np.mean([max(auto(**settings)(feed), default=0) >= 4000 for feed in feeds])


def on_labelled(name, **settings):
    """Mean F1 and covering of `replay --joint --min-severity info` on a set of change points."""
    folder, found = public_data(f"{name}"), defaultdict(list)
    rules = (SensorRules(min_severity="info"),)
    engine = Engine(EngineSettings(joint=True, parameters=settings, rules=rules))
    for readings in read(sorted(folder.glob("*.csv"))):
        for change in engine.process(readings):
            found[change.stream].append(change.index)
    return mean_scores(folder, found)


def _events(counts):
    if not counts["events"]:
        return "no labels", ""
    caught = f"{counts['caught']} of {counts['events']}"
    return f"{caught} ({counts['caught'] / counts['events']:.0%})", f"{counts['chance']:.0f}"


def field():
    sets = {name: on_set(name, plant=True) for name in REAL_SETS}
    total = sets["All"] = sum(sets.values(), Counter())
    print_table(
        ["Set", "Normal readings", "Alerts per 100,000", "Events caught", "By chance"],
        [(n, f"{c['normal_readings']:,}", f"{rate(c):.1f}", *_events(c)) for n, c in sets.items()],
        "auto on real logs",
    )
    print_table(
        ["Fault", "Planted", "Caught"],
        [(f, total[f, "planted"], f"{share:.1%}") for f, share in planted_shares(total).items()],
        "Faults planted in real logs",
    )


def held_out():
    """Choose constants on five sets and score the sixth, for each set in turn."""
    results = {}
    for values in product(*GRID.values()):
        with patch.object(Detector, "tuning", Tuning(**dict(zip(GRID, values, strict=True)))):
            results[values] = {name: on_set(name) for name in REAL_SETS}

    def merit(values, left_out):
        others = sum((c for name, c in results[values].items() if name != left_out), Counter())
        return -max(rate(others), MOST_ALERTS), others["caught"], -rate(others)

    rows, total = [], Counter()
    for name in REAL_SETS:
        chosen = max(results, key=lambda values, name=name: merit(values, name))
        total += (own := results[chosen][name])
        rows.append((name, ", ".join(map(str, chosen)), f"{rate(own):.1f}", _events(own)[0]))
    rows.append(("All", "", f"{rate(total):.1f}", _events(total)[0]))
    header = "Set held out", "Chosen on the others", "Alerts per 100,000", "Events caught"
    print_table(header, rows, "auto with each set held out")


def ablation():
    rows = []
    for part in ("", *PARTS):
        counts = on_field(plant=True, without=part)
        shares, (_, caught, delay) = planted_shares(counts), on_feeds(auto(without=part), SEEDS[:2])
        rows.append(
            (
                f"`{part}`" if part else "nothing",
                f"{rate(counts):.1f}",
                f"{counts['caught'] / counts['events']:.0%}",
                *(f"{shares[fault]:.0%}" for fault in ("step 1x", "drift 3x in 1,000")),
                f"{caught:.0%}",
                f"{delay:g}",
                f"{faint_drifts(without=part):.0%}",
                f"{on_labelled('tssb', without=part)[1]:.2f}",
            )
        )
    header = "Without", "Real: alerts per 100,000", "Events", "Step 1x", "Drift"
    print_table(
        [*header, "Simulated: caught", "Delay", "Faint drifts", "TSSB"],
        rows,
        "auto with one part off",
    )


def sensitivity():
    rows = []
    for every in (1_000, 10_000, 100_000, 10_000_000):
        counts = on_field(false_alarm_every=every)
        false, caught, delay = on_feeds(auto(false_alarm_every=every), SEEDS[:2])
        real = f"{rate(counts):.1f}", f"{counts['caught'] / counts['events']:.0%}"
        rows.append((f"{every:,}", *real, f"{false:.1f}", f"{caught:.0%}", f"{delay:g}"))
    header = "N", "Real: alerts per 100,000", "Events", "Simulated: per 100,000", "Caught", "Delay"
    print_table(header, rows, "auto by its sensitivity")


def simulated():
    false, caught, delay = on_feeds(auto())
    others = (f"{healthy_rate(since=row):.1f}" for row in (0, SETTLED))
    header = "False alarms per 100,000", "Faults caught", "Median delay", "Other kinds"
    row = f"{false:.1f}", f"{caught:.1%}", f"{delay:g}", *others
    print_table([*header, f"Those after row {SETTLED:,}"], [row], "auto on simulated feeds")


def change_points():
    rows = [
        ("SKAB (Katser and Kozitsin), F1", on_labelled("skab")[0]),
        ("TSSB (Ermshaus, Schäfer and Leser), covering", on_labelled("tssb")[1]),
        ("TCPD (van den Burg and Williams), F1", on_labelled("tcpd")[0]),
    ]
    rows = [(name, f"{score:.3f}") for name, score in rows]
    print_table(["Set", "Score"], rows, "auto on labelled change points")


def main(chosen=()):
    for part in (field, held_out, ablation, sensitivity, simulated, change_points):
        if not chosen or part.__name__ in chosen:
            part()


if __name__ == "__main__":
    main(sys.argv[1:])
