"""GP-BOCPD's speed on one core, against the packaged peers, and as the stream grows.

python -m benchmarks.bocpd_speed
"""

import numpy as np
from changepoint import ArgpCpd

from benchmarks.support import cpu_seconds, fast_bocpd_rate, print_table
from streamcpd import GPBocpd

VARIANTS = {
    "nsgp": {},
    "iid": {"model": "iid"},
    "gpts": {"model": "gpts"},
    "gpts, toeplitz": {"model": "gpts", "inference": "toeplitz"},
    "argp": {"model": "argp"},
    "nsgp, kernel=rbf": {"kernel": "rbf(lengthscale=10)"},
}
TARGETS = {"nsgp": 8, "iid": 20}


def readings(count):
    """Unit noise on a level that moves every 1,000 readings."""
    rng = np.random.default_rng(0)
    return rng.normal(size=count) + rng.normal(0, 3, count // 1000 + 1).repeat(1000)[:count]


def rate(settings, values, repeats=3):
    GPBocpd(**settings).update_many(values[:5])
    return len(values) / cpu_seconds(lambda: GPBocpd(**settings).update_many(values), repeats)


def against_fast_bocpd():
    values = readings(20_000)
    peer = fast_bocpd_rate(values)
    rows = [("fast-bocpd `batch_update`", f"{peer:,.0f}", "1", "", "", "", "")]
    for name, settings in VARIANTS.items():
        short, long = rate(settings, values[:10_000]), rate(settings, readings(100_000), 2)
        own, detector = rate(settings, values), GPBocpd(**settings)
        detector.update_many(values[:100])
        costs = (f"{1e6 / each:.2f}" for each in (short, long))
        state = f"{len(detector.to_bytes()) / 1000:.0f}"
        rows.append(
            (name, f"{own:,.0f}", f"{own / peer:.1f}", TARGETS.get(name, ""), *costs, state)
        )
    sampled = rate({"inference": "hmc"}, values[:200], 1)
    rows.append(("nsgp, hmc", f"{sampled:,.0f}", f"{sampled / peer:.3f}", "", "", "", ""))
    flat = ("µs a reading, 10,000", "µs a reading, 100,000")
    print_table(("Model", "Readings/s", "Times the peer", "Target", *flat, "State, KB"), rows)


def against_argp_cpd():
    values = readings(2000)

    def work():
        peer = ArgpCpd(max_lag=3)
        for value in values:
            peer.step(value)

    peer = len(values) / cpu_seconds(work, 1)
    own = rate({"model": "argp", "order": 3}, values)
    rows = [
        ("`changepoint.ArgpCpd`", f"{peer:,.0f}", "1", ""),
        ("argp", f"{own:,.0f}", f"{own / peer:.0f}", 10),
    ]
    print_table(("Order 3, 2,000 readings", "Readings/s", "Times the peer", "Target"), rows)


def main():
    against_fast_bocpd()
    against_argp_cpd()


if __name__ == "__main__":
    main()
