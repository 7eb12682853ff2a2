"""States that a release saved must open, and carry on, in every later one.

Each file holds a default detector after the first `SAVED_AT` of `readings()`.
"""

import zlib
from pathlib import Path

import numpy as np
import pytest

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.registry import DETECTORS
from streamcpd.engine.engine import Engine
from streamcpd.readings.batch import Readings

SAVED = Path(__file__).parent / "saved"
SAVED_AT, CHANGE = 300, 305


def readings():
    """The change comes so soon that only a detector which remembers can see it."""
    noise = np.random.RandomState(0).normal(size=400)
    return np.where(np.arange(400) < CHANGE, noise, 30 + 0.2 * noise)


@pytest.mark.parametrize("name", DETECTORS)
def test_a_saved_detector_carries_on(name):
    paths = sorted(SAVED.glob(f"{name}-*.zlib"))
    assert paths
    for path in paths:
        detector = ChangeDetector.from_bytes(zlib.decompress(path.read_bytes()))
        changes = detector.update_many(readings()[SAVED_AT:])
        assert changes[0].index == pytest.approx(CHANGE, abs=15)
        assert changes[0].before.mean < 15 < changes[0].after.mean


@pytest.mark.parametrize("path", sorted(SAVED.glob("snapshot-*.zlib")), ids=lambda path: path.stem)
def test_a_sensors_snapshot_carries_on(path):
    engine, rows = Engine(), np.arange(SAVED_AT, 400)
    engine.load("pump", zlib.decompress(path.read_bytes()))
    batch = Readings.from_table(["pump"], 0 * rows, 1.0 * rows, ["temp"], readings()[rows, None])
    assert [(change.channel, change.index) for change in engine.process(batch)] == [
        ("temp", CHANGE)
    ]
