import json
import weakref
from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from streamcpd import Adaga, Detector
from streamcpd.detectors.description.describe import describe
from streamcpd.detectors.pipeline.history import RECENT, STRIDE, history_dtype, recall, record
from streamcpd.errors import InputError, StateError

NOISE = np.random.default_rng(0).normal(size=200)
LATE = np.arange(200) >= 100
STEP = 21.5 + 0.2 * NOISE + 1.6 * LATE


def test_an_alert_has_the_documented_fields():
    start = datetime(2026, 3, 1, 10, tzinfo=UTC)
    (change,) = Detector().update_many(STEP, [start + timedelta(seconds=i) for i in range(200)])
    alert = json.loads(change.to_json())
    assert " ".join(alert) == (
        "schema id stream channel detector kind index time detected_index detected_time "
        "confidence before after summary severity"
    )
    assert (alert["schema"], alert["index"], alert["time"]) == (1, 100, "2026-03-01T10:01:40Z")
    assert alert["before"]["mean"] == pytest.approx(21.5, abs=0.1)
    assert alert["before"]["std"] == pytest.approx(0.2, abs=0.05)
    assert alert["after"]["mean"] == pytest.approx(23.1, abs=0.3)
    assert alert["summary"].startswith("value rose from 21.5")


def test_every_form_of_a_time_gives_the_same_alert():
    start = datetime(2026, 3, 1, 12, 0, 0, 250_000, tzinfo=timezone(timedelta(hours=2)))
    zoned = [start + timedelta(seconds=i) for i in range(200)]
    naive = [time.astimezone(UTC).replace(tzinfo=None) for time in zoned]
    forms = zoned, naive, [time.isoformat() for time in zoned], np.array(naive, "datetime64[ns]")
    alerts = {Detector().update_many(STEP, times)[0] for times in forms}
    assert [alert.time for alert in alerts] == ["2026-03-01T10:01:40.250000Z"]
    for times in forms:
        detector, found = Detector(), set()
        for value, time in zip(STEP, times, strict=True):
            detector.update(value, time)
            found.add(detector.change)
        assert found == {None, *alerts}


def test_missing_rows_count_in_the_index():
    assert Detector().update_many([None] * 7 + STEP.tolist())[0].index == 107


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((["warm"],), "must be numbers"),
        ((np.zeros((2, 2, 2)),), "shape"),
        (([1, 2], [1]), "one for each"),
        (([1], ["noon"]), "ISO 8601"),
        (([[1, 2]],), "2 channels"),
    ],
)
def test_bad_input_names_its_cause_and_loses_nothing(arguments, cause):
    detector = Detector()
    detector.update_many(STEP[:50])
    with pytest.raises(InputError, match=cause):
        detector.update_many(*arguments)
    assert detector.update_many(STEP[50:]) == Detector().update_many(STEP)


@pytest.mark.parametrize(
    ("x", "time"), [("warm", None), ([1, 2], None), (1, "noon"), (10**400, None), ({"a": 1}, None)]
)
def test_a_bad_single_reading_is_refused_and_loses_nothing(x, time):
    detector = Detector()
    detector.update_many(STEP[:50])
    with pytest.raises(InputError):
        detector.update(x, time)
    assert detector.update_many(STEP[50:]) == Detector().update_many(STEP)


def test_bytes_of_another_detector_say_which():
    with pytest.raises(StateError, match=r"Adaga\.from_bytes"):
        Detector.from_bytes(Adaga().to_bytes())


@pytest.mark.parametrize(
    ("kind", "words", "values"),
    [
        ("level", "fell from", NOISE - 4 * LATE),
        ("trend", "turned up", NOISE + 0.2 * np.cumsum(LATE)),
        ("variance", "became noisier", NOISE * (1 + 3 * LATE)),
        ("dynamics", "pattern", np.where(LATE, 1.4 * np.sin(np.arange(200) / 2), NOISE)),
        ("stuck", "stuck at 0.5", np.where(LATE, 0.5, NOISE)),
    ],
)
def test_the_kind_is_judged_from_the_readings(kind, words, values):
    found = describe(np.arange(200.0), values[:, None], 100, ["temp"])
    assert found.kind == kind
    assert words in found.summary


def test_history_keeps_true_row_numbers_past_32_bits():
    count, histories = 3000, np.zeros(1, history_dtype(1))
    indices = 2**32 - 5000 + 2 * np.arange(count)
    stamps = np.arange(count, dtype=float)
    record(histories, np.zeros(count, np.int64), indices, stamps, -stamps[:, None], 0)
    past = recall(histories[0])
    assert np.diff(past.ordinals).max() == STRIDE
    np.testing.assert_array_equal(past.ordinals[-RECENT:], np.arange(count - RECENT, count))
    np.testing.assert_array_equal(past.indices, indices[past.ordinals])
    np.testing.assert_array_equal(past.values[:, 0], -stamps[past.ordinals])


def test_a_detector_fed_one_at_a_time_frees_its_state():
    detector = Detector()
    for value in NOISE:
        detector.update(value)
    state = weakref.ref(detector._pipeline.histories.rows)
    del detector
    assert state() is None
