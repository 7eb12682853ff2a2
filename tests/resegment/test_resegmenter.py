"""The verdicts themselves, from a real archive and without Kafka."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcpd.engine.muting import Feedback
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.service.archive.reader import Archive
from streamcpd.service.archive.writer import write_archive
from streamcpd_offline.resegment.partition_state import PartitionState
from streamcpd_offline.resegment.progress import Progress
from streamcpd_offline.resegment.ranges import first_rows, rows_between, verdicts_in_range
from streamcpd_offline.resegment.resegmenter import Resegmenter
from streamcpd_offline.segmentation import Segmentation, Split
from streamcpd_offline.verdicts import apply_verdicts
from tests.resegment.support import START, alert, outcomes, readings, steps


class Jumps:
    """Finds each jump of over 5.5, as many rows off as the next of `errors` says."""

    def __init__(self, *errors):
        self._errors = iter(errors)

    def segment(self, x, times=None):
        rows = np.flatnonzero((np.abs(np.diff(x, axis=0)) > 5.5).any(axis=1)) + 1
        rows += next(self._errors, 0)
        return Segmentation(len(x), [Split(int(row)) for row in rows if 0 < row < len(x)])


def resegmenter_of(folder, *batches, **changes):
    write_archive(str(folder), batches)
    resegmenter = Resegmenter(Archive(str(folder)), Jumps(), "auto", EngineSettings(), 500, 200)
    return replace(resegmenter, **changes)


def verdicts_on(resegmenter, alerts, since=None, until=None):
    rows = rows_between(resegmenter.archive, since, until)["pump"]
    return list(
        verdicts_in_range(resegmenter, "pump", resegmenter.archive.extents()["pump"], rows, alerts)
    )


class Shift:
    """A worker that is killed after each step, and restored from what it would have committed."""

    def __init__(self, resegmenter):
        self.resegmenter, self.topic, self.stored, self.offset = resegmenter, [], {}, 0

    def work(self, *alerts, silence=0):
        self.topic += alerts
        verdicts, extent = [], self.resegmenter.archive.extents()["pump"]
        while True:
            stored = {name: Progress.from_bytes(data, name) for name, data in self.stored.items()}
            state = PartitionState(self.resegmenter, 60, stored, {})
            for offset in range(self.offset, len(self.topic)):
                state.receive(offset, self.topic[offset])
            if not (state.is_due("pump", extent, 0) or state.is_due("pump", extent, silence)):
                return verdicts
            step = state.step("pump", extent)
            self.stored["pump"] = step.progress.to_bytes()
            self.offset = state.resume_offset(len(self.topic))
            verdicts += step.verdicts


def test_the_four_verdicts(tmp_path):
    resegmenter = resegmenter_of(tmp_path, readings("pump", temp=steps(2000, [300, 800, 1600])))
    alerts = [alert(302), alert(840), alert(1200)]
    confirmed, moved, retracted, missed = verdicts = verdicts_on(resegmenter, alerts)
    assert outcomes(verdicts) == [
        (302, "confirmed"),
        (800, "moved"),
        (1200, "retracted"),
        (1600, "missed"),
    ]
    assert [each.alert_id for each in (confirmed, moved, retracted)] == [a.id for a in alerts]
    assert (moved.time, moved.reason) == (alert(800).time, "the change began 40 rows earlier")
    assert (missed.alert_id, missed.change.kind) == (alert(1600).id, "level")


@pytest.fixture(scope="module")
def bordering(tmp_path_factory):
    x = steps(1600, [500, 530, 999])
    return resegmenter_of(tmp_path_factory.mktemp("archive"), readings("pump", temp=x))


@given(
    errors=st.lists(st.integers(-4, 4), min_size=4, max_size=4),
    alerted=st.lists(st.sampled_from([480, 499, 500, 533, 990, 1001, 1060]), unique=True),
)
def test_changes_on_a_border_stand_once_wherever_each_window_puts_them(bordering, errors, alerted):
    alerts = [alert(row) for row in alerted]
    verdicts = Shift(replace(bordering, method=Jumps(*errors))).work(*alerts, silence=60)
    assert sorted(v.alert_id for v in verdicts if not v.change) == sorted(a.id for a in alerts)
    standing = [change.index for change in apply_verdicts(alerts, verdicts)]
    assert standing == pytest.approx([500, 530, 999], abs=9)


def test_a_stretch_waits_for_its_overlap_or_for_silence(tmp_path):
    x = steps(1000, [100, 900])
    shift = Shift(resegmenter_of(tmp_path, readings("pump", temp=x[:699])))
    assert shift.work(alert(100), silence=59) == []
    write_archive(str(tmp_path), [readings("pump", 699, temp=x[699:])])
    assert outcomes(shift.work(alert(900))) == [(100, "confirmed")]
    assert outcomes(shift.work(silence=60)) == [(900, "confirmed")]
    assert shift.work(silence=60) == []


def test_an_alert_is_not_retracted_before_enough_rows_follow(tmp_path):
    shift = Shift(resegmenter_of(tmp_path, readings("pump", temp=steps(300, []))))
    assert shift.work(alert(290), alert(310), silence=60) == []
    write_archive(str(tmp_path), [readings("pump", 300, temp=steps(100, [10]))])
    assert outcomes(shift.work(silence=60)) == [(290, "retracted"), (310, "confirmed")]


@pytest.mark.parametrize("row", [300, 303])
def test_a_late_alert_replaces_the_missed_change(tmp_path, row):
    shift = Shift(resegmenter_of(tmp_path, readings("pump", temp=steps(2000, [300]))))
    early = shift.work(silence=60)
    late = shift.work(alert(row), silence=60)
    assert outcomes(early) == [(300, "missed")]
    assert apply_verdicts([alert(row)], early + late) == [alert(row)]
    assert shift.work(alert(row), silence=60) == []


def test_each_detector_keeps_one_alert_a_change(tmp_path):
    resegmenter = resegmenter_of(tmp_path, readings("pump", temp=steps(600, [300])))
    alerts = [alert(301), alert(320), alert(299, detector="adaga")]
    expected = [(299, "confirmed"), (301, "confirmed"), (320, "retracted")]
    assert outcomes(verdicts_on(resegmenter, alerts)) == expected


def test_channels_alone_and_together(tmp_path):
    resegmenter = resegmenter_of(
        tmp_path, readings("pump", temp=steps(600, [300]), flow=steps(600, [300], 1))
    )
    joint = replace(resegmenter, live=EngineSettings(joint=True))
    assert outcomes(verdicts_on(resegmenter, [alert(300)])) == [(300, "confirmed"), (300, "missed")]
    assert outcomes(verdicts_on(resegmenter, [alert(300, channel=None)])) == [(300, "confirmed")]
    both = [alert(300), alert(300, channel="flow")]
    assert outcomes(verdicts_on(joint, both)) == [(300, "confirmed")] * 2
    assert set(verdicts_on(joint, [])[0].change.channels) == {"temp", "flow"}


def test_a_missed_change_on_one_channel_must_show_in_the_whole_sensor(tmp_path):
    resegmenter = resegmenter_of(
        tmp_path, readings("pump", temp=steps(600, [300]), flow=steps(600, [], 1))
    )
    # The third segmentation is the joint one.
    assert outcomes(verdicts_on(replace(resegmenter, method=Jumps(0, 0, 20)), [])) == [
        (300, "missed")
    ]
    assert verdicts_on(replace(resegmenter, method=Jumps(0, 0, 200)), []) == []


def test_rules_and_feedback_apply_to_missed_changes(tmp_path):
    resegmenter = resegmenter_of(tmp_path, readings("pump", temp=steps(900, [300, 600])))
    rise, _ = verdicts_on(resegmenter, [])
    rising = replace(resegmenter, live=EngineSettings(rules=(SensorRules(direction="up"),)))
    assert verdicts_on(rising, []) == [rise]
    taught = replace(resegmenter, feedback=Feedback.learn(rejected=[rise.change]))
    assert [verdict.change.muted for verdict in verdicts_on(taught, [])] == [True, False]


def test_ranges_that_meet_give_each_verdict_once(tmp_path):
    resegmenter = resegmenter_of(tmp_path, readings("pump", temp=steps(2000, [300, 990, 1500])))
    alerts, middle = [alert(1010), alert(1800)], START + 1000
    halves = verdicts_on(resegmenter, alerts, until=middle) + verdicts_on(
        resegmenter, alerts, since=middle
    )
    assert outcomes(halves) == outcomes(verdicts_on(resegmenter, alerts))
    assert len(halves) == 4
    assert first_rows(resegmenter.archive, middle) == {"pump": 1000}
    assert first_rows(resegmenter.archive, START + 9000) == {"pump": 2000}


def test_gaps_constant_and_empty_sensors(tmp_path):
    x = steps(1500, [1200])
    x[100:1000] = np.nan
    resegmenter = resegmenter_of(tmp_path, readings("pump", temp=x, flat=np.ones(1500)))
    assert outcomes(verdicts_on(resegmenter, [alert(1200)])) == [(1200, "confirmed")]
    for number, rows in enumerate(([1.0], np.full(900, np.nan))):
        assert (
            verdicts_on(resegmenter_of(tmp_path / str(number), readings("pump", temp=rows)), [])
            == []
        )


def test_a_sensor_whose_numbering_begins_again(tmp_path):
    shift = Shift(resegmenter_of(tmp_path / "old", readings("pump", temp=steps(1000, [300]))))
    assert outcomes(shift.work(alert(300), alert(995), silence=60)) == [(300, "confirmed")]
    later = START + 10**6
    shift.resegmenter = resegmenter_of(
        tmp_path / "new", readings("pump", 0, later, temp=steps(1500, [300]))
    )
    reborn = alert(301, start=later)
    assert [(v.alert_id, v.outcome) for v in shift.work(reborn, silence=60)] == [
        (reborn.id, "confirmed")
    ]
