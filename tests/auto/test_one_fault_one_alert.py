"""On every background: no alert for a glitch, one for a fault, and an all-clear at its end."""

import numpy as np
import pytest

from benchmarks.healthy import HEALTHY
from streamcpd import Detector, Rules

ROWS, START = 5000, 3100
ROW = np.arange(ROWS)


def with_each_background(fault):
    """For each healthy sensor, the alerts that `fault` adds. It is in units of the range."""
    for name, make in HEALTHY.items():
        values, times = make(np.random.default_rng(3), ROWS)
        usual = {change.id for change in Detector().update_many(values, times)}
        changes = Detector().update_many(values + np.ptp(values[:START]) * fault, times)
        yield name, [c for c in changes if c.id not in usual and c.detected_index >= START]


def test_a_lone_glitch_raises_nothing():
    glitches = 3.0 * (ROW == START) - 1000.0 * (ROW == START + 700)
    assert [name for name, changes in with_each_background(glitches) if changes] == []


def test_a_lasting_step_gets_one_alert():
    counts = {name: len(changes) for name, changes in with_each_background(4.0 * (ROW >= START))}
    assert min(counts.values()) == 1
    assert np.mean([count == 1 for count in counts.values()]) >= 0.9


@pytest.mark.parametrize("length", [40, 400])
def test_an_excursion_gets_one_alert_and_its_all_clear(length):
    fault = 4.0 * ((ROW >= START) & (START + length > ROW))
    right = [
        [c.returns_from for c in changes] == [None, changes[0].id]
        for _, changes in with_each_background(fault)
    ]
    assert np.mean(right) >= 0.9


def test_a_short_outage_is_cleared_promptly():
    for seed in range(400):
        values = np.random.default_rng(seed).normal(np.repeat([100, 24, 100], [300, 40, 100]))
        fall, clear = Detector().update_many(values)
        assert (fall.index, clear.index, clear.returns_from) == (300, 340, fall.id)
        assert clear.detected_index < 380


@pytest.mark.parametrize("fault", ["step", "noise", "freeze"])
def test_a_familiar_fault_is_still_told_as_info(fault):
    starts = 2000 + np.cumsum(np.random.default_rng(0).integers(900, 4000, 10))
    values = np.random.default_rng(2).normal(size=starts[-1] + 1000)
    for start in starts:
        part = values[start : start + 300]
        part[:] = {"step": part + 3.5, "noise": 3.5 * part, "freeze": part[0]}[fault]
    found = np.array(
        [c.index for c in Detector(rules=Rules(min_severity="info")).update_many(values)]
    )
    assert sum(np.abs(found - start).min() <= 10 for start in starts) >= 9


def test_noise_soon_after_a_step_is_a_second_fault():
    values = np.random.default_rng(0).normal(size=2300) * np.repeat([1, 1, 12], [2000, 100, 200])
    changes = Detector().update_many(values + 10 * (np.arange(2300) >= 2000))
    assert [c.index for c in changes] == pytest.approx([2000, 2100], abs=3)


def test_the_end_of_noise_does_not_clear_a_later_step():
    values = np.random.default_rng(0).normal(size=3500) * np.repeat([1, 4, 1], [2000, 200, 1300])
    changes = Detector().update_many(values - 200 * (np.arange(3500) >= 2200))
    assert [(c.kind, c.returns_from) for c in changes] == [("variance", None), ("level", None)]


@pytest.mark.parametrize("seed", range(5))
def test_a_dip_through_the_old_level_is_no_all_clear(seed):
    levels = np.repeat([0, 3, -4, 3], [2000, 150, 9, 300])
    changes = Detector().update_many(np.random.default_rng(seed).normal(levels))
    assert changes[0].index == pytest.approx(2000, abs=2)
    assert not any(change.returns_from == changes[0].id for change in changes)
