import numpy as np
import pytest
from scipy.signal import lfilter

from streamcpd import Detector, Rules

ROWS, START = 3200, 2500
ROW = np.arange(ROWS)
AFTER = ROW >= START


@pytest.fixture(params=range(3))
def noise(request):
    return np.random.default_rng(request.param).normal(size=ROWS)


def only_change(values, times=None, within=5):
    """The one alert after the first turns of any cycle."""
    (change,) = (each for each in Detector().update_many(values, times) if each.index > 1000)
    assert change.index == pytest.approx(START, abs=within)
    return change


def every_change(values):
    return Detector(rules=Rules(min_severity="info")).update_many(values)


def cycle(period=50):
    return 6 * np.sin(2 * np.pi * ROW / period)


BACKGROUNDS = {
    "flat": 0 * ROW,
    "ramp": 0.05 * ROW,
    "cycle": cycle(),
    "on and off": 10.0 * (ROW % 70 < 25),
    "two cycles": cycle(17.3) + cycle(240),
    "bursts": 12.0 * (ROW % 180 < 8),
}
on_every_background = pytest.mark.parametrize("background", BACKGROUNDS.values(), ids=BACKGROUNDS)


@on_every_background
@pytest.mark.parametrize("size", [-5, 5])
def test_level(noise, background, size):
    change = only_change(background + noise + size * AFTER)
    assert change.kind == "level"
    assert change.after.mean - change.before.mean == pytest.approx(size, abs=1.5)


@pytest.mark.parametrize("factor", [0.2, 4])
def test_variance(factor):
    """Now and then the first wild readings all lie on one side, and are told as a step."""
    noises = np.random.default_rng(0).normal(size=(5, ROWS)) * np.where(AFTER, factor, 1)
    changes = [only_change(b + n, within=20) for b in BACKGROUNDS.values() for n in noises]
    told = [c for c in changes if c.kind == "variance"]
    assert len(told) >= 0.85 * len(changes)
    assert all((c.after.std > c.before.std) == (factor > 1) for c in told)


@on_every_background
def test_stuck(noise, background):
    values = background + noise
    change = only_change(np.where(AFTER, values[START], values), within=1)
    assert (change.kind, change.after.mean) == ("stuck", values[START])


def test_a_trend_is_found_and_then_given_per_unit_of_time(noise):
    first, second = Detector().update_many(noise + 0.1 * np.cumsum(AFTER), 60.0 * ROW)
    assert first.index == pytest.approx(START, abs=15)
    assert second.kind == "trend"
    assert second.after.slope == pytest.approx(0.1 / 60, rel=0.6)


def test_a_new_frequency_is_reported_as_leaving_the_cycle(noise):
    """Its alert comes within a few readings, which are too few to tell a frequency."""
    change = only_change(5 * np.sin(np.cumsum(np.where(AFTER, 0.55, 0.4))) + noise, within=10)
    assert "where its cycle would be" in change.summary


def test_a_new_shape_is_reported_as_leaving_the_cycle(noise):
    phase = 2 * np.pi * ROW / 24
    values = np.where(AFTER, 4.2 * np.sign(np.sin(phase + 0.01)), 6 * np.sin(phase)) + 0.5 * noise
    change = only_change(values, within=12)
    assert change.kind != "level" or "where its cycle would be" in change.summary


def test_autocorrelation(noise):
    """With memory, the first thing to show may be a swing of the level, which the plot has too."""
    values = np.where(AFTER, lfilter([0.436], [1, -0.9], noise), noise)
    change = only_change(values, within=20)
    assert change.kind == "dynamics" or abs(change.after.mean) > 1


def test_each_of_many_changes_is_told(noise):
    starts, sizes = [300, 420, 900, 1000, 1700, 2100, 2180], [5, 7, -9, -4, 15, -6, 8]
    values = noise + sum(size * (start <= ROW) for start, size in zip(starts, sizes, strict=True))
    changes = every_change(values)
    assert sorted({change.index for change in changes}) == pytest.approx(starts, abs=2)
    assert len({(change.index, change.severity) for change in changes}) == len(changes)


@pytest.mark.parametrize("hours", [-1, 1])
def test_a_daily_cycle_may_follow_daylight_saving(noise, hours):
    times = 900.0 * ROW
    local = (times / 3600 + hours * (ROW >= 1500)) % 24
    values = noise + 12 * ((local >= 8) & (local < 17)) + 5 * AFTER
    assert only_change(values, times).kind == "level"


@pytest.mark.parametrize("seed", range(3))
def test_a_change_spread_thinly_is_found_sooner_jointly(seed):
    values = np.random.default_rng(seed).normal(size=(ROWS, 16)) + 0.5 * AFTER[:, None]
    change = Detector().update_many(values)[0]
    assert change.index == pytest.approx(START, abs=25)
    alone = [c.detected_index for column in values.T for c in Detector().update_many(column)]
    assert len(change.channels) >= 4
    assert change.detected_index < min(alone, default=ROWS)


@pytest.mark.parametrize(("before", "after"), [(0.9, 0), (0, 0.8), (0.7, -0.7)])
def test_a_change_of_correlation(noise, before, after):
    own, third = np.random.default_rng(9).normal(size=(2, ROWS))
    correlation = np.where(AFTER, after, before)
    partner = correlation * noise + np.sqrt(1 - correlation**2) * own
    change = only_change(np.c_[third, noise, partner], within=40)
    assert (change.kind, change.channels) == ("dynamics", ("value1", "value2"))
    said = [float(word) for word in change.summary.split()[-3::2]]
    assert said == pytest.approx([before, after], abs=0.35)


def test_healthy_channels_are_silent_together(noise):
    own = np.random.default_rng(9).normal(size=(ROWS, 8))
    assert Detector().update_many(np.c_[own + 2 * noise[:, None], noise, noise, 0 * noise]) == []


@pytest.mark.parametrize("length", [100, 300])
def test_even_steps_are_not_taken_for_a_cycle(noise, length):
    levels = np.repeat(5.0 * np.arange(10), length)
    changes = every_change(levels + noise[: len(levels)])
    assert [change.index for change in changes] == pytest.approx(length * np.arange(1, 10), abs=2)
    assert [change.before.mean for change in changes] == pytest.approx(5 * np.arange(9), abs=1)


@pytest.mark.parametrize(("period", "turns"), [(1440, 12), (10_080, 8), (86_400, 6)])
def test_long_sharp_cycles_fall_silent_and_a_step_is_still_found(period, turns):
    rows = np.arange(period * turns)
    step = len(rows) - period // 3
    values = 10.0 * (rows % period < 0.4 * period) + 4 * (rows >= step)
    changes = Detector().update_many(values + np.random.default_rng(0).normal(size=len(rows)))
    # An edge is familiar after four times, or five where a day's decay lies between them.
    late = [c.index for c in changes if c.index > 5.1 * period and not c.returns_from]
    assert late == pytest.approx([step], abs=3)
