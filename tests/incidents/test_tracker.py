"""Grouping and resolving, with the time given by hand."""

import random
from itertools import count

import msgspec
import pytest

from streamcpd.change import Change, Regime, stamp
from streamcpd.incidents.incident import IncidentState
from streamcpd.incidents.replay import past_incidents
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.silence import Silence
from streamcpd.incidents.tracker import Tracker

START = 1_772_359_200  # 10:00:00
_numbers = count()


def alert(sensor, at, channel="flow", to=24.0, step=1.0, **fields):
    """A fall that began `at` seconds after START, and was found five readings later."""
    return Change(
        schema=1,
        id=f"{next(_numbers):016x}",
        stream=sensor,
        channel=channel,
        detector="auto",
        kind="level",
        index=1000,
        time=stamp(START + at, True),
        detected_index=1005,
        detected_time=stamp(START + at + 5 * step, True),
        confidence=1.0,
        before=Regime(101, 1, 0),
        after=Regime(to, 1, 0),
        summary=f"{channel} fell from 101 to {to:g}",
        **fields,
    )


def all_clear(undone, at=0):
    return alert(undone.stream, at, undone.channel, returns_from=undone.id, severity="info")


class Run:
    """With `restarts`, the tracker is made anew from what it said to store, at every step."""

    def __init__(self, restarts, **settings):
        self.now, self.published, self.paged = START + 10.0, [], []
        self._settings, self._restarts, self._stored = IncidentSettings(**settings), restarts, {}
        self.tracker, self.muted = Tracker(self._settings), {}

    def add(self, *alerts):
        self.tracker.set_muted(self.muted, self.now)
        for each in alerts:
            self.tracker.add_alert(each, self.now)
        return self

    def wait(self, seconds, each=1):
        """Return what is published meanwhile."""
        new = []
        for _ in range(0, seconds, each):
            self.now += each
            for serial, tracked in self.tracker.take_changed().items():
                self._stored[serial] = msgspec.msgpack.encode(tracked)
            if self._restarts:
                stored = (
                    msgspec.msgpack.decode(v, type=IncidentState | None)
                    for v in self._stored.values()
                )
                self.tracker = Tracker(self._settings, filter(None, stored))
            self.tracker.set_muted(self.muted, self.now)
            for incident, pages in self.tracker.advance(self.now):
                new.append(incident)
                self.paged += [incident] if pages else []
        self.published += new
        return new


@pytest.fixture(params=[False, True], ids=["steady", "restarting"])
def run(request):
    return lambda **settings: Run(request.param, **settings)


def groups(incidents):
    return sorted(sorted(each.sensors) for each in incidents)


def test_alerts_that_begin_together_are_one_incident_led_by_the_largest(run):
    tracked = run().add(alert("pump8", 0, to=80), alert("pump7", 1), alert("pump7", 0, "temp", 99))
    assert not tracked.add(alert("fan", 60)).wait(9)
    together, apart = tracked.wait(1)
    assert (together.sensors, together.opened) == (["pump7", "pump8"], "2026-03-01T10:00:00Z")
    assert together.summary == (
        "2 sensors changed together at 10:00:00 UTC; most of all, pump7's flow fell from 101 to 24"
    )
    assert apart.summary == "fan's flow fell from 101 to 24 at 10:01:00 UTC"


def test_the_largest_move_leads_also_if_a_smaller_is_more_severe(run):
    (incident,) = run().add(alert("a", 0), alert("a", 1, to=100, severity="critical")).wait(10)
    assert (incident.severity, incident.lead.after.mean) == ("critical", 24)


def test_a_sensor_that_clearly_moved_first_leads(run):
    (incident,) = run().add(alert("pump", 6), alert("valve", 0, to=90)).wait(10)
    assert "first of all, valve's flow" in incident.summary


def test_slow_sensors_are_dated_loosely_but_join_no_distant_faults_together(run):
    slow = [alert(f"slow{number}", 25 * number, step=60) for number in range(3)]
    assert len(run().add(*slow).wait(10)) == 1
    found = run().add(alert("hourly", 0, step=3600), alert("a", -600), alert("b", 0)).wait(10)
    assert groups(found) == [["a"], ["b", "hourly"]]


def test_a_steady_trickle_of_faults_does_not_chain_into_one_incident(run):
    found = run().add(*(alert(f"s{number}", 8 * number) for number in range(20))).wait(10)
    assert [each.sensor_count for each in found] == [2] * 10


def test_the_order_of_arrival_changes_nothing():
    alerts = [alert(f"s{number}", number % 3, to=number % 7) for number in range(30)]
    shuffled = random.Random(0).sample(alerts, len(alerts))
    assert Run(False).add(*alerts).wait(10) == Run(False).add(*shuffled, *alerts).wait(10)


def crowded_history(chance):
    """For each sensor, faults that fit several incidents, and all-clears for most of them."""
    histories = []
    for number in range(12):
        history, at, step = [], chance.uniform(0, 40), chance.choice([0.5, 1, 1, 4])
        for _ in range(chance.randint(1, 3)):
            history.append(alert(f"s{number}", at, step=step))
            at += 5 * step + chance.uniform(0, 15)
            if chance.random() < 0.7:
                history.append(all_clear(history[-1], at))
                at += 6
        histories.append(history)
    return histories


def outcome(revisions):
    last = {each.id: each for each in revisions}.values()
    return sorted((i.alerts, i.status, i.summary) for i in last if i.reason != "merged")


@pytest.mark.parametrize("restarts", [False, True], ids=["steady", "restarting"])
def test_alerts_that_fit_several_incidents_end_as_in_replay_however_they_arrive(restarts):
    reasons = set()
    for seed in range(30 if restarts else 150):
        histories, tracked = crowded_history(chance := random.Random(seed)), Run(restarts)
        alerts = [each for history in histories for each in history]
        while histories := [history for history in histories if history]:
            tracked.add(chance.choice(histories).pop(0)).wait(chance.choice([0, 4, 12]), each=4)
        tracked.wait(300, each=100)
        expected = outcome(past_incidents(IncidentSettings(), alerts))
        assert outcome(tracked.published) == expected, seed
        faults = sorted(each.id for each in alerts if not each.returns_from)
        assert sorted(name for names, *_ in expected for name in names) == faults
        for name in {each.id for each in tracked.published}:
            numbers = [each.revision for each in tracked.published if each.id == name]
            assert numbers == list(range(1, len(numbers) + 1))
        reasons |= {each.reason for each in tracked.published}
    assert "merged" in reasons


def test_a_late_alert_takes_a_fault_over_from_a_published_incident(run):
    (first,) = (tracked := run()).add(alert("b", 10), alert("c", 20)).wait(10)
    later = tracked.add(alert("a", 0)).wait(30)
    assert groups(later) == [["a", "b"], ["c"]] and first.id in {each.id for each in later}


@pytest.mark.parametrize(("step", "reopens"), [(1, True), (60, False)])
def test_only_a_fault_found_before_an_incident_ended_opens_it_again(run, step, reopens):
    first = alert("a", 0)
    _, resolved = (tracked := run()).add(first, all_clear(first, 30)).wait(10)
    (late,) = tracked.add(alert("b", 0, step=step)).wait(30)
    assert (late.status, late.id == resolved.id) == ("open", reopens)


def test_sites_are_kept_apart(run):
    names = "north/a", "south/a", "north/b", "yard", "gate"
    found = run(site_pattern="^([^/]+)/").add(*(alert(name, 0) for name in names)).wait(10)
    assert {each.site: sorted(each.sensors) for each in found} == {
        "north": ["north/a", "north/b"],
        "south": ["south/a"],
        None: ["gate", "yard"],
    }


def test_growth_is_sent_ever_more_rarely_but_a_rise_in_severity_soon(run):
    tracked, times = run(), []
    for second in range(140):
        times += [second + 1 for _ in tracked.add(alert(f"s{second}", 0)).wait(1)]
    assert times == [10, 40, 130]
    (worse,) = tracked.add(alert("worst", 0, severity="critical")).wait(10)
    assert (worse.severity, worse.revision, worse.sensor_count) == ("critical", 4, 141)
    assert len({each.id for each in tracked.published}) == 1


def test_a_fault_that_is_told_again_as_worse_raises_its_incident(run):
    first = alert("a", 0)
    (tracked := run()).add(first).wait(10)
    (worse,) = tracked.add(msgspec.structs.replace(first, severity="critical")).wait(10)
    assert (worse.severity, worse.revision, worse.alerts) == ("critical", 2, [first.id])
    assert [each.reason for each in tracked.add(all_clear(first)).wait(1)] == ["returned"]


def test_it_is_resolved_only_when_every_change_is_undone(run):
    first, second = alert("a", 0), alert("b", 0)
    (tracked := run()).add(first, second).wait(10)
    assert not tracked.add(all_clear(first)).wait(3600, each=60)
    (resolved,) = tracked.add(all_clear(second)).wait(1)
    assert (resolved.status, resolved.reason) == ("resolved", "returned")
    assert resolved.summary.startswith("Back to normal: 2 sensors")


def test_a_fault_that_is_over_within_the_wait_is_told_and_its_repeat_is_another(run):
    first = alert("a", 0)
    found = run().add(first, all_clear(first), alert("a", 4)).wait(10)
    assert [each.status for each in found] == ["open", "resolved", "open"]
    assert found[0].id == found[1].id != found[2].id


@pytest.mark.parametrize(
    ("undone", "resolved"),
    [("before", "ab"), ("a", "ab"), ("between", "b"), ("b", "b"), ("after", "")],
)
def test_an_all_clear_undoes_its_alert_and_the_later_ones_of_its_channel(run, undone, resolved):
    alerts = {
        name: alert("pump", 100 * place, severity="warning" if len(name) == 1 else "info")
        for place, name in enumerate(["before", "a", "between", "b", "after"])
    }
    (tracked := run()).add(*alerts.values(), alert("pump", 900, "temp")).wait(10)
    found = tracked.add(all_clear(alerts[undone])).wait(1)
    assert [each.alerts for each in found] == [[alerts[name].id] for name in resolved]


@pytest.mark.parametrize(
    ("action", "reason"), [("accept", "accepted"), ("reset", "reset"), ("retire", "retired")]
)
def test_a_person_can_end_it_and_that_is_not_called_a_return(run, action, reason):
    first = alert("a", 0)
    (opened,) = (tracked := run()).add(first, alert("b[1]", 0)).wait(10)
    getattr(tracked.tracker, action)(opened.id if action == "accept" else "b[1]", tracked.now)
    assert [each.reason for each in tracked.add(all_clear(first)).wait(1)] == [reason]


def test_it_is_accepted_after_the_set_time_and_later_forgotten(run):
    (tracked := run(accept_after=100)).add(alert("a", 0)).wait(99)
    assert [each.reason for each in tracked.wait(1)] == ["accepted_by_time"]
    assert not tracked.wait(101) and not tracked.tracker.incidents


def test_old_and_minor_changes_page_nobody(run):
    old = alert("a", -36_000)
    minor = alert("b", 0, severity="info"), alert("c", 0, muted=True)
    (tracked := run()).add(old, *minor).wait(10)
    tracked.add(all_clear(old)).wait(1)
    assert [(each.quiet, each.status) for each in tracked.published] == [
        ("old", "open"),
        ("old", "resolved"),
    ]
    assert not tracked.paged


def test_a_change_is_not_old_for_its_clock_being_behind():
    (tracked := Run(False)).tracker.add_alert(alert("a", -36_000), tracked.now, clock_lag=36_000)
    assert [each.quiet for each in tracked.wait(10)] == [None]


def test_a_muted_fault_is_recorded_apart_and_pages_if_it_outlasts_the_mute(run):
    tracked, passing = run(), alert("line/b", 100)
    tracked.muted = {"line/*": START + 1e6}
    tracked.add(alert("line/a", 0), alert("fan", 0), alert("line/c", 200))
    tracked.add(passing, all_clear(passing)).wait(10)
    assert (len(tracked.published), groups(tracked.paged)) == (5, [["fan"]])
    tracked.muted = {}
    tracked.wait(11)
    assert groups(tracked.paged) == [["fan"], ["line/c"]]
    tracked.wait(20)
    assert groups(tracked.paged) == [["fan"], ["fan", "line/a"], ["line/c"]]


def test_a_mute_during_the_wait_is_in_time(run):
    tracked = run().add(alert("a", 0))
    tracked.muted = {"a": START + 1e6}
    assert [each.quiet for each in tracked.wait(10)] == ["muted"]


def test_an_accepted_silence_stays_known_for_as_long_as_it_lasts(run):
    tracked, silence = run(accept_after=20), Silence("a", None, "silent", START, 1.0, 99)
    for _ in range(100):
        tracked.tracker.add_silence(silence, tracked.now)
        tracked.wait(1)
    assert [each.reason for each in tracked.published] == [None, "accepted_by_time"]
    tracked.tracker.end_silence("a", None, tracked.now)
    tracked.tracker.add_silence(Silence("a", None, "silent", START + 90, 1.0, 120), tracked.now)
    assert [each.status for each in tracked.wait(10)] == ["open"]


def test_names_stay_whole_in_the_list_and_are_escaped_in_the_sentence():
    name = "a\nb\x1b[2J\u202e"
    (incident,) = Run(False).add(alert(name, 0)).wait(10)
    assert incident.sensors == [name] and incident.summary.isprintable()


@pytest.mark.parametrize(("limit", "sensors_fit"), [(1_000_000, True), (100_000, False)])
def test_a_huge_incident_is_cut_to_a_limit_and_says_its_true_size(limit, sensors_fit):
    names = [f"plant/{'x' * 60}/{number}" for number in range(10_000)]
    alerts = (alert(name, 0, channel) for name in names for channel in ("flow", "temp"))
    (incident,) = Run(False).add(*alerts).wait(10, each=10)
    data = incident.to_json(limit)
    cut = msgspec.json.decode(data)
    assert 0.95 * limit < len(data) <= limit
    assert (cut["sensor_count"], cut["alert_count"]) == (10_000, 20_000)
    assert (len(cut["sensors"]) == 10_000) == sensors_fit
