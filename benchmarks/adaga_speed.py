"""ADAGA's speed and state, against fast-bocpd in the same run.

python -m benchmarks.adaga_speed
"""

import numpy as np

from benchmarks.support import cpu_seconds, fast_bocpd_rate, print_table
from streamcpd import Adaga


def series(count):
    """A slow wave in noise, whose level moves every 1,000 readings."""
    random, steps = np.random.default_rng(0), np.arange(count)
    levels = random.normal(0, 3, count // 1000 + 1)[steps // 1000]
    return levels + np.sin(steps / 50) + random.normal(0, 0.5, count)


def row(name, count, peer, times=None, repeats=3, **settings):
    values = series(count)
    Adaga(**settings).update_many(values[:40])
    rate = count / cpu_seconds(lambda: Adaga(**settings).update_many(values, times), repeats)
    return name, f"{count:,}", f"{rate:,.0f}", f"{rate / peer:.2g}"


def state():
    """The most that the default detector saves, and the arrays that it holds, in bytes."""
    detector, sizes = Adaga(), []
    for part in np.split(series(2000), 2000):
        detector.update_many(part)
        sizes.append(len(detector.to_bytes()))
    bank = detector.new_bank(1)
    bank.reset(0)
    return max(sizes), bank.heads.nbytes + bank.cells.nbytes + bank.sums.nbytes


def main():
    peer = fast_bocpd_rate(series(20_000))
    uneven = np.random.default_rng(1).uniform(0.5, 1.5, 20_000).cumsum()
    rows = [
        ("fast-bocpd", "20,000", f"{peer:,.0f}", "1"),
        row("defaults", 10_000, peer),
        row("defaults", 100_000, peer),
        row("uneven times", 20_000, peer, uneven),
        row("false_alarm_every=100000", 20_000, peer, false_alarm_every=100_000),
        row("kernel=linear", 20_000, peer, kernel="linear"),
        row("kernel=periodic", 20_000, peer, kernel="periodic"),
        row("approximation=qff", 20_000, peer, approximation="qff"),
        row("approximation=exact", 500, peer, repeats=1, approximation="exact"),
        row("mode=full", 200, peer, repeats=1, mode="full"),
    ]
    header = ["Settings", "Readings", "Readings a second", "Times fast-bocpd"]
    print_table(header, rows, "ADAGA beside fast-bocpd")
    sizes = [f"{size / 1000:.1f}" for size in state()]
    print_table(["Saved, KB", "In memory, KB"], [sizes], "ADAGA's state for a channel")


if __name__ == "__main__":
    main()
