"""Queues and receivers, on loopback and without Kafka."""

import asyncio
import json
import socket
import time

import pytest
from prometheus_client import CollectorRegistry

from streamcpd.cli.run import command
from streamcpd.cli.service_options import service_settings
from streamcpd.incidents.settings import IncidentSettings
from streamcpd.incidents.tracker import Tracker
from streamcpd.service.incidents import delivery
from streamcpd.service.incidents.metrics import IncidentMetrics
from streamcpd.service.incidents.outbox import Outbox
from streamcpd.service.jobs.context import Context
from streamcpd.service.monitoring.metrics import Metrics
from streamcpd.service.receiver import DeliveryError, Receiver
from tests.incidents.test_tracker import START, alert, all_clear
from tests.service.paging import Hook
from tests.service.prometheus import Servers
from tests.service.rig import get


@pytest.fixture
def hook(monkeypatch):
    monkeypatch.setattr(delivery, "_LONGEST_PAUSE", 0.01)
    with Hook() as hook:
        yield hook


def revisions(*sensors, undone=True):
    """For each sensor, a separate fault that was over before it was published."""
    tracker, now = Tracker(IncidentSettings(group_wait=1)), time.time()
    for number, sensor in enumerate(sensors):
        fault = alert(sensor, now - START - 60 * number - 20)
        for each in (fault, all_clear(fault))[: 1 + undone]:
            tracker.add_alert(each, now - 1)
    return tracker.advance(now)


def deliver(flags, queued, until, firing=()):
    """Run the deliveries until `until(outbox)`, and return a function that reads the counter."""
    words = ["--brokers", "127.0.0.1:1", "--topic", "t", *flags]
    settings = service_settings(command.make_context("run", words).params)
    outbox = Outbox([], {each.name for each in settings.receivers})
    outbox.add(outbox.prepare(queued, time.time()))
    context, registry = Context(settings, Metrics(1, 1)), CollectorRegistry()
    metrics, standing = IncidentMetrics(context, registry), {r.incident.id: r for r in firing}

    async def run():
        tasks = [
            asyncio.create_task(
                delivery.delivery_to(each, context, metrics, outbox, standing).run()
            )
            for each in settings.receivers
        ]
        async with asyncio.timeout(120):
            while not until(outbox):
                assert not any(task.done() and task.exception() for task in tasks)
                await asyncio.sleep(0.02)

    asyncio.run(run())
    return lambda **labels: registry.get_sample_value("streamcpd_notifications_total", labels)


def told(hook):
    return [(each["sensors"][0], each["status"]) for each in hook.bodies()]


def test_a_body_that_is_refused_is_dropped_and_counted(hook):
    hook.status = lambda body: 400 if body["sensors"] == ["bad"] else 200
    count = deliver(["--webhook", hook.url], revisions("bad", "good"), lambda box: not box.waiting)
    assert told(hook) == [("good", "open"), ("good", "resolved")]
    assert [count(receiver="webhook-1", outcome=o) for o in ("delivered", "dropped")] == [2, 2]
    assert hook.posts[1].headers["Idempotency-Key"] == f"{hook.bodies()[0]['id']}-2"


def test_one_that_keeps_failing_lets_others_pass_but_not_its_own_end(hook):
    hook.status = lambda body: 500 if (body["sensors"], body["revision"]) == (["bad"], 1) else 200
    deliver(["--webhook", hook.url], revisions("bad", "good"), lambda box: len(box.waiting) == 2)
    assert told(hook) == [("good", "open"), ("good", "resolved")]


def test_a_receiver_that_never_answers_holds_up_no_other(hook):
    with socket.create_server(("127.0.0.1", 0)) as deaf:
        flags = ["--webhook", f"http://127.0.0.1:{deaf.getsockname()[1]}", "--webhook", hook.url]
        count = deliver(flags, revisions("a"), lambda box: not box.of("webhook-2"))
    assert (len(hook.posts), count(receiver="webhook-1", outcome="delivered")) == (2, 0)


def test_a_redirect_is_a_failure_and_no_error_shows_the_url(hook):
    hook.status = 302
    with pytest.raises(DeliveryError, match=r"^HTTP status 302$"):
        Receiver("webhook", 1, f"{hook.url}/hunter2").post(b"{}", {})
    not_tls = Receiver("webhook", 1, hook.url.replace("http://", "https://me:hunter2@"))
    with pytest.raises(DeliveryError) as caught:
        not_tls.post(b"{}", {})
    assert "hunter2" not in f"{caught.value} {not_tls} {not_tls.host}"


def test_alertmanager_tells_of_a_passing_fault_and_is_reminded_of_a_standing_one(hook, tmp_path):
    with Servers(tmp_path) as servers:
        port = servers.alertmanager(hook.url)
        flags = ["--alertmanager", f"http://127.0.0.1:{port}/", "--min-firing", "2"]
        standing = revisions("standing", undone=False)
        deliver(flags, revisions("passing"), lambda _: len(hook.posts) == 3, standing)
        (active,) = json.loads(get(port, "/api/v2/alerts")[1])
    assert active["labels"]["sensor"] == "standing"
    assert active["startsAt"][:19] == standing[0].incident.opened[:19]
    passing = [each for each in hook.bodies() if each["commonLabels"]["sensor"] == "passing"]
    assert [each["status"] for each in passing] == ["firing", "resolved"]
    assert passing[1]["commonAnnotations"]["reason"] == "returned"
