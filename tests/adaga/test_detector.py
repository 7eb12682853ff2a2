import json

import numpy as np
import pytest

from streamcpd import Adaga
from streamcpd.detectors.adaga.settings import subwindow_for
from streamcpd.detectors.registry import make_detector
from streamcpd.errors import InputError, StateError
from streamcpd.gp.kernels import RBF, Linear

VARIANTS = [
    {},
    {"kernel": "rq", "batch_size": 3},
    {"kernel": "periodic"},
    {"kernel": "linear"},
    {"approximation": "qff"},
    {"approximation": "exact", "batch_size": 5, "max_window": 45},
    {"mode": "full", "batch_size": 15, "max_window": 45},
    {"mode": "full", "batch_size": 15, "max_window": 45, "approximation": "qff"},
    {"mode": "full", "batch_size": 15, "max_window": 45, "approximation": "exact"},
]
every_variant = pytest.mark.parametrize("settings", VARIANTS, ids=json.dumps)


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def spells(count=160, seed=0):
    """Every 45 readings it turns from noisy to calm, or back."""
    calm = np.arange(count) // 45 % 2
    return noise(count, seed) * np.where(calm, 1, 10)


def untidy():
    """Uneven and repeated times, and missing values."""
    random, values = np.random.default_rng(1), spells()
    values[random.integers(0, len(values), 6)] = np.nan
    return values, random.choice([0.0, 1.0, 1.0, 1.0, 2.0], len(values)).cumsum()


def marks(changes):
    return [(change.index, change.detected_index) for change in changes]


def indices(changes):
    return [change.index for change in changes]


@every_variant
def test_batches_and_restores_change_nothing(settings):
    values, times = untidy()
    expected, found, detector = Adaga(**settings).update_many(values, times), [], Adaga(**settings)
    for part in np.split(np.arange(len(values)), np.arange(3, len(values), 7)):
        found += detector.update_many(values[part], times[part])
        detector = Adaga.from_bytes(detector.to_bytes())
    assert expected and found == expected


@every_variant
def test_units_and_offsets_change_nothing(settings):
    values, times = untidy()
    expected = marks(Adaga(**settings).update_many(values, times))
    for scale, offset, step, epoch in (
        (-1.8, 1e4, 60, 1.7e9),
        (1e300, 0, 1e3, 0),
        (1e-300, 0, 1e-9, 0),
    ):
        found = Adaga(**settings).update_many(scale * values + offset, step * times + epoch)
        assert expected and marks(found) == expected


@every_variant
@pytest.mark.parametrize("level", [0.0, 0.1, 1e300])
def test_a_constant_series_is_quiet(settings, level):
    assert Adaga(**settings).update_many(np.full(120, level)) == []


@every_variant
@pytest.mark.parametrize("trouble", ["spikes", "tiny", "gap", "one time"])
def test_it_recovers(settings, trouble):
    values, times = spells(180), np.arange(180.0)
    match trouble:
        case "spikes":
            values[[5, 40, 41]] = 1e300, 1.7e308, -1.7e308
        case "tiny":
            values[:60] *= 1e-315
        case "gap":
            times[40:] += 1e12
        case "one time":
            times[:70] = 69
    bank = Adaga(**settings | {"max_window": 45}).new_bank(1)
    bank.reset(0)
    start, detected = 0, []
    while alarm := bank.scan(np.zeros(180, np.int64), times, values[:, None], start):
        assert 0 < alarm.confidence <= 1
        start = alarm.position + 1
        detected.append(alarm.position)
    assert any(135 < position < 170 for position in detected)


def test_a_clean_line_is_quiet_and_a_clean_step_is_found():
    assert Adaga().update_many(np.arange(1000.0)) == []
    assert Adaga(kernel="linear").update_many(np.arange(1000.0)) == []
    assert indices(Adaga().update_many(np.repeat([3.0, 4.0], 100))) == [100]


def test_a_joint_series_reports_the_channel_that_moved_despite_gaps():
    values = np.column_stack([np.ones(90), spells(90), np.full(90, np.nan)])
    values[::4, 1] = np.nan
    change = Adaga(delta=0.4).update_many(values)[0]
    assert abs(change.index - 45) <= 5 and change.channels == ("value1",)


def test_an_alert_restarts_every_channel_and_they_survive_a_restore():
    values = np.column_stack([spells(88, seed) for seed in (0, 1, 2)])
    values[::9, 2] = np.nan
    alone = [Adaga(delta=0.4).update_many(column)[0] for column in values.T]
    first, *echoes = sorted(change.detected_index for change in alone)
    detector = Adaga(delta=0.4)
    assert detector.update_many(values[:50]) == []
    changes = Adaga.from_bytes(detector.to_bytes()).update_many(values[50:])
    assert changes == Adaga(delta=0.4).update_many(values)
    assert min(echoes) < first + 15
    assert [each.detected_index for each in changes if each.detected_index < first + 15] == [first]


def test_series_in_one_bank_do_not_affect_each_other():
    def alarms(values):
        count, series = values.shape
        bank, start, found = Adaga().new_bank(1), 0, []
        for slot in range(series):
            bank.reset(slot)
        slots, times = (
            np.tile(np.arange(series), count),
            np.arange(count, dtype=float).repeat(series),
        )
        while alarm := bank.scan(slots, times, values.reshape(-1, 1).copy(), start):
            found.append((*divmod(alarm.position, series), alarm.confidence))
            start = alarm.position + 1
        return found

    values = np.column_stack([spells(300, seed) for seed in range(3)])
    alone = [(at, slot, sure) for slot in range(3) for at, _, sure in alarms(values[:, [slot]])]
    assert alone and alarms(values) == sorted(alone)


@pytest.mark.parametrize("settings", VARIANTS[:5], ids=json.dumps)
def test_state_stays_under_32_kb_with_a_full_window(settings):
    detector = Adaga(**settings, delta=0.16)
    assert detector.update_many(noise(2000)) == []
    bank = detector._pipeline.bank
    assert bank.heads["count"][0] == 200
    assert len(detector.to_bytes()) < 32_000
    assert bank.heads.nbytes + bank.cells.nbytes + bank.sums.nbytes < 32_000 - 7_800


def test_a_restore_rebuilds_the_sums_bit_for_bit():
    values, kept = (0.4 * noise(400)).round(), Adaga(delta=0.16)
    kept.update_many(values[:29])
    compared = 0
    for value in values[29:]:
        restored = Adaga.from_bytes(kept.to_bytes())
        kept.update(value)
        restored.update(value)
        if (bank := kept._pipeline.bank).heads["summed"][0]:
            assert np.isfinite(bank.sums).all()
            assert np.array_equal(restored._pipeline.bank.sums, bank.sums)
            compared += 1
    assert compared > 250


def test_a_window_stored_with_other_settings_is_refused():
    detector, small = Adaga(delta=0.16), Adaga(max_window=50).new_bank(1)
    detector.update_many(noise(100))
    small.reset(0)
    for data in detector._pipeline.bank.dump(0), b"", small.dump(0) + b"12345678":
        with pytest.raises(StateError, match="does not fit"):
            small.load(0, data)


def test_tests_come_once_a_batch():
    changes = Adaga(batch_size=10).update_many(spells(600))
    assert len(changes) > 5 and all(change.detected_index % 10 == 9 for change in changes)


def test_the_subwindow_follows_from_a_change_rate():
    size = subwindow_for(0.002, 0.05)
    assert 1 - 0.998**size <= 0.05 < 1 - 0.998 ** (size + 1)
    changes = Adaga(change_rate=0.002).update_many(spells())
    assert changes and changes == Adaga(subwindow=size).update_many(spells())


@pytest.mark.parametrize(("every", "subwindow"), [(300, 15), (2000, 15), (1000, 8), (1000, 24)])
def test_false_alarm_every_holds_roughly_on_white_noise(every, subwindow):
    detector = Adaga(false_alarm_every=every, subwindow=subwindow)
    assert 30 / 3 < len(detector.update_many(noise(30 * every))) < 30 * 2


def test_the_linear_kernel_dates_a_turn_where_it_happened():
    values = np.repeat([1.0, 1.6, 0.9], 70).cumsum() + 0.1 * noise(210)
    late = Adaga(kernel="linear", backdate=False).update_many(values)
    dated = Adaga(kernel="linear").update_many(values)
    assert [change.detected_index for change in dated] == [each.detected_index for each in late]
    for turn in 70, 140:
        assert min(abs(index - turn) for index in indices(dated)) <= 1
    assert all(change.index == change.detected_index - 14 for change in late)


@pytest.mark.parametrize("settings", [{}, VARIANTS[6]], ids=json.dumps)
def test_only_a_kernels_proportions_count(settings):
    expected = marks(Adaga("rbf", **settings).update_many(spells()))
    assert marks(Adaga(RBF(1024, 4096), **settings).update_many(spells())) == expected


def test_settings_are_plain_data_that_rebuild_the_detector():
    detector = Adaga(RBF(lengthscale=2) + Linear(), subwindow=np.int64(20), delta=np.float32(0.5))
    rebuilt = make_detector("adaga", json.loads(json.dumps(detector.settings())))
    assert rebuilt.settings() == detector.settings() == detector.clone().settings()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"kernel": "matern5"}, "did you mean 'matern52'"),
        ({"kernel": "linear*rbf"}, "needs mode=full"),
        ({"kernel": "rq", "approximation": "qff"}, "qff has no features for the kernel rq"),
        ({"approximation": "induced"}, "did you mean 'inducing'"),
        ({"mode": 3}, "unknown mode '3'"),
        ({"subwindow": 7.5}, "subwindow is 7.5; give a whole number"),
        ({"subwindow": "long"}, "subwindow is 'long'"),
        ({"delta": float("nan")}, "delta is nan"),
        ({"delta": 0.05}, "can never raise an alert; give a delta above 0.153"),
        ({"batch_size": 0}, "batch_size is 0"),
        ({"max_window": 40}, "3 subwindows or more"),
        ({"inducing_points": True}, "inducing_points is True"),
        ({"change_rate": 0.1}, "lower the rate or raise the risk"),
        ({"change_rate": 0.001, "subwindow": 20}, "give one of them"),
        ({"false_alarm_every": 1000, "delta": 0.5}, "give one of them"),
        ({"backdate": "no"}, "give true or false"),
    ],
)
def test_a_bad_setting_is_explained(settings, message):
    with pytest.raises(InputError, match=message):
        Adaga(**settings)
