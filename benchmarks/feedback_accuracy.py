"""How 20 answers on the first half of a feed carry over to the live alerts of the second.

python -m benchmarks.feedback_accuracy [--seeds 5] [--first-seed 10] [--detector auto]
    [--set NAME=VALUE]
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.feedback_support import FEEDS, Tally, carry_over
from benchmarks.support import print_table
from streamcpd.cli.engine_options import parse_assignments
from streamcpd.engine.settings import EngineSettings


def main(seeds, first_seed, detector, assignments):
    settings = EngineSettings(detectors=(detector,), parameters=parse_assignments(assignments))
    rows = []
    for name in FEEDS:
        with TemporaryDirectory() as folder:
            runs = [
                carry_over(name, seed, Path(folder, str(seed)), settings=settings)
                for seed in range(first_seed, first_seed + seeds)
            ]
        total = Tally(*np.sum(runs, axis=0))
        worst = min((run.harmless_muted / run.harmless for run in runs if run.harmless), default=1)
        rows.append(
            [
                name,
                f"{total.harmless_muted / max(total.harmless, 1):.0%} of {total.harmless}",
                f"{worst:.0%}",
                f"{total.faults_muted} of {total.faults}",
                f"{total.fault_alerts_muted} of {total.fault_alerts}",
            ]
        )
    muted = ["Harmless alerts muted", "In the worst run", "Faults muted", "Any alert of a fault"]
    print_table(["Harmless / fault", *muted], rows, "Feedback carried over to later alerts")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--first-seed", type=int, default=10)
    parser.add_argument("--detector", default="auto")
    parser.add_argument("--set", dest="assignments", action="append", default=[])
    main(**vars(parser.parse_args()))
