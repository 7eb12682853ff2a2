"""The default detector beside fast-bocpd, and what a single `update` costs each detector.

python -m benchmarks.auto_speed
"""

from functools import partial

import numpy as np

from benchmarks.auto_accuracy import REAL_SETS
from benchmarks.support import cpu_seconds, fast_bocpd_rate, print_table, public_data
from streamcpd import Detector
from streamcpd.detectors.registry import DETECTORS, make_detector
from streamcpd.readings.files import read
from streamcpd.readings.series import gather

ROWS, PEER_ROWS, SINGLE_ROWS = 200_000, 20_000, 20_000


def batched(name, values):
    make_detector(name).update_many(values)


def one_by_one(name, values):
    detector = make_detector(name)
    for value in values:
        detector.update(value)


def against_fast_bocpd():
    rng = np.random.default_rng(0)
    noise = rng.normal(size=ROWS)
    feeds = {
        "Noise": noise,
        "A cycle": noise + 5 * np.sin(np.arange(ROWS) / 9),
        "A step every 10,000": noise + rng.normal(0, 5, ROWS // 10_000).repeat(10_000),
        "A step every 1,000": noise + rng.normal(0, 5, ROWS // 1_000).repeat(1_000),
    }
    rows = []
    for name, values in feeds.items():
        own = ROWS / cpu_seconds(partial(batched, "auto", values), 5)
        peer, detector = fast_bocpd_rate(values[:PEER_ROWS]), Detector()
        detector.update_many(values)
        rates = (f"{round(rate, -3):,.0f}" for rate in (own, peer))
        rows.append((name, *rates, f"{own / peer:.1f}", f"{len(detector.to_bytes()) / 1000:.0f}"))
    header = "Feed", "Readings a second", "fast-bocpd", "Times the peer", "Saved state, KB"
    print_table(header, rows, "auto beside fast-bocpd")


def on_real_logs():
    channels = [
        (values[np.isfinite(values)], series.times[np.isfinite(values)])
        for name in REAL_SETS
        for series in gather(read(sorted(public_data(f"field/{name}").glob("*.csv"))))
        for values in series.values.T
    ]

    def watch_all():
        for values, times in channels:
            Detector().update_many(values, times)

    readings = sum(len(values) for values, _ in channels)
    own = readings / cpu_seconds(watch_all)
    longest = max((values for values, _ in channels), key=len)[:PEER_ROWS]
    peer = fast_bocpd_rate((longest - longest.mean()) / longest.std())
    rates = (f"{round(rate, -3):,.0f}" for rate in (own, peer))
    header = "Channels", "Readings", "Readings a second", "fast-bocpd", "Times the peer"
    row = len(channels), f"{readings:,}", *rates, f"{own / peer:.1f}"
    print_table(header, [row], "auto on real logs, beside fast-bocpd")


def single_updates():
    values, rows = np.random.default_rng(0).normal(size=SINGLE_ROWS), []
    for name in DETECTORS:
        many = cpu_seconds(partial(batched, name, values), 5) / SINGLE_ROWS * 1e6
        one = cpu_seconds(partial(one_by_one, name, values.tolist()), 5) / SINGLE_ROWS * 1e6
        rows.append((name, f"{many:.2f}", f"{one:.2f}", f"{one / many:.1f}"))
    header = "Detector", "µs a reading in `update_many`", "µs an `update`", "Ratio"
    print_table(header, rows, "One reading at a time")


if __name__ == "__main__":
    against_fast_bocpd()
    on_real_logs()
    single_updates()
