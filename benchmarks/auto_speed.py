"""The default detector against fast-bocpd, on one core: python -m benchmarks.auto_speed"""

from functools import partial

import numpy as np

from benchmarks.support import cpu_seconds, fast_bocpd_rate, print_table
from streamcpd import Detector

ROWS = 200_000


def run(values):
    Detector().update_many(values)


def one_by_one(values):
    detector = Detector()
    for value in values:
        detector.update(value)


def main():
    rng = np.random.default_rng(0)
    noise, rows = rng.normal(size=ROWS), np.arange(ROWS)
    feeds = {
        "noise": noise,
        "a cycle": noise + 5 * np.sin(rows / 9),
        "a step every 10,000": noise + np.repeat(rng.normal(0, 5, ROWS // 10_000), 10_000),
        "a step every 1,000": noise + np.repeat(rng.normal(0, 5, ROWS // 1_000), 1_000),
    }
    peer = fast_bocpd_rate(noise[:20_000])
    rates = {name: ROWS / cpu_seconds(partial(run, values)) for name, values in feeds.items()}
    rates["noise, by `update`"] = 20_000 / cpu_seconds(partial(one_by_one, noise[:20_000].tolist()))
    print_table(
        ["Feed", "Readings a second", "Times fast-bocpd"],
        [(name, f"{round(rate, -3):,.0f}", f"{rate / peer:.1f}") for name, rate in rates.items()],
    )
    detector = Detector()
    detector.update_many(noise)
    print(f"fast-bocpd: {peer:,.0f} a second. State: {len(detector.to_bytes()):,} bytes a channel.")


if __name__ == "__main__":
    main()
