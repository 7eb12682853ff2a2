"""Feeds stitched from awkward pieces must never crash auto, warn, or give an unwritable alert."""

import json
import os

import numpy as np
import pytest

from streamcpd import Detector

PIECES = (
    lambda rng, rows: 0.0 * rows,
    lambda rng, rows: np.nan * rows,
    lambda rng, rows: 0.3 * rows,
    lambda rng, rows: rng.normal(size=len(rows)),
    lambda rng, rows: rng.standard_cauchy(len(rows)),
    lambda rng, rows: np.round(rng.normal(0, 0.3, len(rows))),
    lambda rng, rows: np.cumsum(rng.normal(size=len(rows))),
    lambda rng, rows: 9.0 * (rows % rng.integers(2, 120) < rng.integers(1, 40)),
    lambda rng, rows: 9.0 * (rows % 96 < 30) + rng.normal(size=len(rows)),
    lambda rng, rows: np.sin(rows / rng.uniform(0.4, 30)) + rng.normal(0, 0.1, len(rows)),
)


def channel(rng, count):
    pieces = []
    while sum(map(len, pieces)) < count:
        rows = np.arange(int(2 ** rng.uniform(0, 11)))
        scale = 10 ** rng.uniform(-8, 8) if rng.random() < 0.2 else 1
        pieces.append(scale * rng.choice(PIECES)(rng, rows) + rng.choice([0, 5, -20]))
    values = np.concatenate(pieces)[:count]
    return np.where(rng.random(count) < rng.choice([0, 0, 0.1, 0.9]), np.nan, values)


def stamps(rng, count):
    steps = np.full(count, rng.choice([1e-3, 1, 900]))
    odd = rng.random(count) < rng.choice([0, 0.002, 0.05, 0.7])
    return np.cumsum(np.where(odd, steps * rng.choice([0, 0, 0.01, -3, 300, 1e7], count), steps))


@pytest.mark.filterwarnings("ignore:.*out of time order")
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("seed", range(int(os.environ.get("HOSTILE_FEEDS", 40))))
def test_hostile_feed(seed):
    rng = np.random.default_rng(seed)
    values = np.column_stack([channel(rng, 3000) for _ in range(rng.choice([1, 1, 2, 4]))])
    detector = Detector(false_alarm_every=rng.choice([2, 100, 1e5]))
    for change in detector.update_many(values, stamps(rng, 3000)):
        alert = json.loads(change.to_json())
        assert alert["index"] <= alert["detected_index"]
        assert None not in [*alert["before"].values(), *alert["after"].values()]
        assert 0.95 <= alert["confidence"] <= 1
