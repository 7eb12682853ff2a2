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
QUICK = "nsgp", "iid"  # too quick to time in one run


def readings(count, jump=3):
    """Unit noise on a level that moves every 1,000 readings."""
    rng = np.random.default_rng(0)
    return rng.normal(size=count) + rng.normal(0, jump, count // 1000 + 1).repeat(1000)[:count]


def rate(settings, values, repeats=3):
    GPBocpd(**settings).update_many(values[:5])
    return len(values) / cpu_seconds(lambda: GPBocpd(**settings).update_many(values), repeats)


def against_fast_bocpd():
    """Describing an alert takes time that the peer does not spend, so both cases are shown."""
    series = readings(20_000, jump=0), readings(20_000)
    peers = [fast_bocpd_rate(values) for values in series]
    rows = [("fast-bocpd `batch_update`", f"{peers[0]:,.0f}", 1, 1)]
    for name, settings in VARIANTS.items():
        rates = [rate(settings, values, 5 if name in QUICK else 1) for values in series]
        ratios = (f"{own / peer:.1f}" for own, peer in zip(rates, peers, strict=True))
        rows.append((name, f"{rates[0]:,.0f}", *ratios))
    rows.append(("nsgp, hmc", f"{rate({'inference': 'hmc'}, series[0][:150], 1):,.0f}", "", ""))
    ratios = "Times the peer, on noise", "With a change every 1,000"
    print_table(("Model", "Readings/s", *ratios), rows, "GP-BOCPD beside fast-bocpd")


def as_the_stream_grows():
    rows = []
    for name, settings in VARIANTS.items():
        costs = (f"{1e6 / rate(settings, readings(count), 2):.1f}" for count in (10_000, 100_000))
        detector = GPBocpd(**settings)
        detector.update_many(readings(100))
        rows.append((name, *costs, f"{len(detector.to_bytes()) / 1000:.0f}"))
    header = "Model", "µs a reading, over 10,000", "Over 100,000", "Saved state, KB"
    print_table(header, rows, "GP-BOCPD as the stream grows")


def against_argp_cpd():
    values = readings(2000)

    def work():
        peer = ArgpCpd(max_lag=3)
        for value in values:
            peer.step(value)

    peer = len(values) / cpu_seconds(work, 1)
    own = rate({"model": "argp", "order": 3}, values)
    rows = [
        ("`changepoint.ArgpCpd`", f"{peer:,.0f}", "1"),
        ("argp", f"{own:,.0f}", f"{own / peer:.0f}"),
    ]
    print_table(
        ("Order 3, 2,000 readings", "Readings/s", "Times the peer"),
        rows,
        "argp beside ArgpCpd",
    )


def main():
    against_fast_bocpd()
    against_argp_cpd()
    as_the_stream_grows()


if __name__ == "__main__":
    main()
