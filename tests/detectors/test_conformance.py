"""What every detector must do, whatever its method."""

import copy
import gc
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from river.base import DriftDetector

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.registry import DETECTORS, make_detector
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError, StateError

OURS = list(DETECTORS)
ALL = [*OURS, "river:ADWIN", "river:PageHinkley", "river:KSWIN"]
every_detector = pytest.mark.parametrize("name", ALL)

ROWS = 900
GAP = range(420, 450)


def eventful(width=1):
    """Steps, a cycle, a gap, stray missing values, uneven and repeated times."""
    rng = np.random.default_rng(7)
    values = rng.normal(size=(ROWS, width))
    values[200:] += 8
    values[500:700] += 5 * np.sin(np.arange(200) / 3)[:, None]
    values[700:] = 0.2 * values[700:] - 6
    values[GAP] = np.nan
    values[rng.random(values.shape) < 0.02] = np.nan
    return values, np.cumsum(rng.choice([0.0, 1.0, 2.5], ROWS, p=[0.02, 0.9, 0.08]))


def outline(changes):
    return [(change.index, change.detected_index, change.kind) for change in changes]


@every_detector
def test_finds_a_plain_step_as_a_river_detector(name):
    detector, flagged = make_detector(name), []
    assert isinstance(detector, DriftDetector)
    for row, value in enumerate(eventful()[0][:400, 0]):
        detector.update(value, time=row)
        assert detector.drift_detected == (detector.change is not None)
        if detector.drift_detected:
            assert detector.change.detected_index == row
            flagged.append(detector.change)
    assert any(abs(change.index - 200) <= 15 for change in flagged)
    assert detector.clone().update_many(eventful()[0][:400, 0]) == flagged


@every_detector
@pytest.mark.parametrize("width", [1, 2])
@settings(max_examples=4)
@given(cuts=st.lists(st.integers(0, ROWS), max_size=12), restore=st.booleans())
def test_batching_and_restoring_change_nothing(name, width, cuts, restore):
    values, times = eventful(width)
    whole = make_detector(name).update_many(values, times)
    detector, found = make_detector(name), []
    for part in np.split(np.arange(ROWS), sorted([*cuts, 1, 203, GAP[10]])):
        found += detector.update_many(values[part], times[part])
        if restore:
            detector = type(detector).from_bytes(detector.to_bytes())
    assert whole
    assert [change.to_json() for change in found] == [change.to_json() for change in whole]


@every_detector
@pytest.mark.parametrize("width", [1, 2])
def test_one_at_a_time_leaves_the_state_that_a_batch_does(name, width):
    values, times = eventful(width)
    values[30], times[40], times[60], times[70] = np.inf, 4e12, np.nan, -5
    whole, single, found = make_detector(name), make_detector(name), []
    whole.rules = single.rules = Rules(min_duration=30)
    for row, time in enumerate(times.tolist()):
        single.update(values[row] if width > 1 else values[row, 0], time)
        found += [single.change] if single.drift_detected else []
    assert found == whole.update_many(values, times) != []
    assert single.to_bytes() == whole.to_bytes()


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize(("unit", "offset"), [(1e-9, 0), (3.7e11, 0), (1, 1e6), (0.01, -273.15)])
def test_unit_and_offset_change_nothing(name, unit, offset):
    values, times = eventful()
    plain = make_detector(name).update_many(values, times)
    assert outline(make_detector(name).update_many(unit * values + offset, times)) == outline(plain)


@every_detector
def test_a_constant_is_silent(name):
    assert make_detector(name).update_many(np.full(1000, 21.5)) == []


@every_detector
@pytest.mark.parametrize("poison", [None, np.nan, np.inf, -np.inf, 1e300, -1e308, 5e-324])
def test_no_value_poisons_the_state(name, poison):
    values = np.random.default_rng(3).normal(size=2600).tolist()
    values[2000:] = [value + 10 for value in values[2000:]]
    values[0] = values[50] = values[51] = poison
    detector = make_detector(name)
    changes = detector.update_many(values)
    figures = [[c.confidence, *c.before.__rich_repr__(), *c.after.__rich_repr__()] for c in changes]
    assert "nan" not in str(figures) and "inf" not in str(figures)
    # A running mean never recovers from 1e300, and river's detectors are not ours to mend.
    if name in OURS or poison is None or not 1 < abs(poison) < np.inf:
        assert any(abs(change.index - 2000) <= 15 for change in changes)


@pytest.mark.parametrize("name", OURS)
@pytest.mark.parametrize("row", [0, 1, 100])
def test_one_absurd_stamp_does_not_blind(name, row):
    values, times = np.random.default_rng(4).normal(size=600), np.arange(600.0)
    values[400:] = 8 + 0.2 * values[400:]  # a change that every method is made to find
    times[row] = 4e12
    assert any(abs(c.index - 400) <= 15 for c in make_detector(name).update_many(values, times))


@every_detector
def test_input_is_left_alone(name):
    values, times = eventful()
    values[5] = np.inf
    kept = values.copy(), times.copy()
    make_detector(name).update_many(values, times)
    np.testing.assert_array_equal(values, kept[0])
    np.testing.assert_array_equal(times, kept[1])


@pytest.mark.parametrize("name", [*OURS, "river:ADWIN", "river:PageHinkley"])
def test_memory_is_flat(name):
    """Over the last 100,000 readings of a million for the default, and of 250,000 for others."""
    rng, detector = np.random.default_rng(5), make_detector(name)

    def feed(blocks):
        """The saved size varies with ADAGA's window, so take the largest of the last eight."""
        sizes = []
        for _ in range(blocks):
            detector.update_many(rng.normal(10 * rng.random(), 1, 10_000))
            sizes.append(len(detector.to_bytes()))
        gc.collect()
        return max(sizes[-8:]), tracemalloc.get_traced_memory()[0]

    stored, _ = feed(90 if name == "auto" else 15)
    tracemalloc.start()
    try:
        _, held = feed(2)
        stored_later, held_later = feed(8)
    finally:
        tracemalloc.stop()
    assert stored_later < stored + 2000
    assert held_later < held + 50_000
    assert stored_later < {"auto": 64_000, "adaga": 32_000, "nsgp": 32_000}.get(name, 1e6)


@every_detector
def test_damaged_bytes_are_refused(name):
    detector = make_detector(name)
    detector.update_many([1.0, 2.0, 3.0])
    data = detector.to_bytes()
    for damaged, cause in [
        (b"", "not a saved detector"),
        (data[:-1], "damaged"),
        (data[:4] + b"\x63" + data[5:], "version 99"),
    ]:
        with pytest.raises(StateError, match=cause):
            ChangeDetector.from_bytes(damaged)


@every_detector
def test_an_unknown_setting_is_named(name):
    with pytest.raises(InputError, match="'colour'"):
        make_detector(name, {"colour": "red"})


@every_detector
@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda it: pickle.loads(pickle.dumps(it))])
def test_a_copy_carries_on_by_itself(name, duplicate):
    values, detector = eventful()[0], make_detector(name)
    detector.update_many(values[:190])
    detector.update(values[190, 0])
    twin = duplicate(detector)
    twin.update(values[191, 0])
    assert twin.update_many(values[192:]) == detector.update_many(values[191:]) != []
