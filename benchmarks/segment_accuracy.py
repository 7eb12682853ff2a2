"""`streamcpd segment --joint` on the labelled sets and the simulated feeds.

python -m benchmarks.segment_accuracy
"""

import json
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from statistics import mean
from tempfile import TemporaryDirectory

from benchmarks import feeds
from benchmarks.labelled import mean_scores
from benchmarks.support import print_table, public_data

FEED_SEEDS = (0, 1, 2)
CHANGEFOREST = ["--method", "changeforest", "--set", "time_series=true"]
# Measured once on the same sets, by the same scorer. This script does not run them.
PEERS = (
    ("PELT, from `ruptures` (recorded)", 0.698, 0.679, 0.289, "", ""),
    ("the `changeforest` package (recorded)", "0.550", 0.147, 0.567, "", ""),
    ("ClaSP, from `claspy` (recorded)", "", "", 0.892, "", ""),
)


def segment(folder, options):
    files = sorted(folder.glob("*.csv"))
    command = [sys.executable, "-m", "streamcpd", "segment", "--joint", *options, *files]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    found = defaultdict(list)
    for change in map(json.loads, output.splitlines()):
        found[change["stream"]].append(change["index"])
    return found


def labelled(name, options):
    """Mean F1 and covering."""
    folder = public_data(f"{name}")
    return mean_scores(folder, segment(folder, options))


def simulated(seed, options):
    """The changes on the quiet feeds, and the share of faults with a change near them."""
    with TemporaryDirectory() as name:
        folder = Path(name)
        feeds.write(folder, feeds.generate(seed))
        truth = json.loads((folder / "truth.json").read_text())
        quiet, faulty = segment(folder / "quiet", options), segment(folder / "faults", options)
    hits = [
        any(abs(index - feed["fault"]) <= feeds.DEADLINE for index in faulty[stream])
        for stream, feed in truth.items()
        if feed["fault"] is not None
    ]
    return sum(map(len, quiet.values())), mean(hits)


def row(name, options, seeds):
    scores = (
        labelled("tcpd", options)[0],
        labelled("skab", options)[0],
        labelled("tssb", options)[1],
    )
    false, found = zip(*(simulated(seed, options) for seed in seeds), strict=True)
    return name, *(f"{s:.3f}" for s in scores), ", ".join(map(str, false)), f"{mean(found):.0%}"


def main():
    rows = [
        row("auto", [], FEED_SEEDS),
        row("changeforest, time_series", CHANGEFOREST, FEED_SEEDS[:1]),
    ]
    header = ["method", "tcpd F1", "skab F1", "tssb covering"]
    header += ["changes on the 12 quiet feeds, by seed", "faults found"]
    print_table(header, [*rows, *PEERS], title="segment --joint on labelled series")


if __name__ == "__main__":
    main()
