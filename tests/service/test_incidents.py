"""From readings on a real broker to a person: a webhook, Alertmanager, Slack and Prometheus."""
# ruff: noqa: F811

import json
import subprocess

from tests.service.paging import Site, hook, published  # noqa: F401
from tests.service.test_monitoring import DEPLOY, program, run
from tests.support import streamcpd


def test_50_faults_are_delivered_through_an_outage_of_the_receiver_and_a_kill(rig, hook):
    site = Site([f"pump{number}" for number in range(40)], ago=2500)
    pairs = site.rows(300)
    for number in range(50):
        site.levels[f"pump{number % 40}"] += 40 * 10 ** (number // 40)
        pairs += site.rows(30)
    hook.status, url = 503, hook.url.replace("//", "//me:hunter2@") + "/?token=hunter2"
    flags = "--webhook", url, "--group-wait", 0.5
    first = rig.create(partitions=2).start(*flags)
    rig.send(pairs)
    first.reaches("notifications_waiting", 50)
    assert first.metric("notifications_total", outcome="failed") > 0
    first.kill()
    hook.status = 200
    second = rig.start(*flags)
    second.reaches("notifications_total", 50, outcome="delivered")
    second.reaches("notifications_waiting", 0)
    second.stop()

    delivered = hook.bodies("/?token=hunter2")
    assert sorted(delivered, key=str) == sorted(published(rig), key=str)
    assert len({each["id"] for each in delivered}) == 50
    assert hook.posts[0].headers["Authorization"] == "Basic bWU6aHVudGVyMg=="
    assert "cannot deliver" in first.log and "hunter2" not in first.log + second.log

    replay = streamcpd("replay", rig.archive, "--incidents", "--group-wait", 0.5)
    replayed = [json.loads(line) for line in replay.stdout.splitlines()]
    assert sorted(replayed, key=str) == sorted(
        (each | {"url": None} for each in delivered), key=str
    )


def test_a_group_that_was_set_up_for_alerts_alone_goes_on_without_incidents(rig, hook):
    for topic in (f"{rig.group}.alerts", f"{rig.group}.dead-letters"):
        rig.broker.topic(topic, exact=True)
    rig.broker.topic(rig.state_topic, exact=True, cleanup_policy="compact")
    rig.create().send((site := Site(["pump"], ago=400)).rows(300))
    site.levels["pump"] = 24.0
    rig.send(site.rows(30))
    worker = rig.start("--no-create-topics")
    worker.says("alerts go on, but without incidents")
    assert rig.drained(worker).metric("alerts_total") == 1
    worker.stop()
    paging = rig.start("--no-create-topics", "--webhook", hook.url)
    assert paging.process.wait() == 2
    assert f"topic {rig.group}._" in paging.log and "Traceback" not in paging.log


def test_the_shipped_rules_hold_an_incident_and_page_it_by_one_way_only():
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus/incidents.test.yml")
    routes = [program("amtool"), "config", "routes", "test", "about=sensor"]
    routes.append(f"--config.file={DEPLOY}/prometheus/alertmanager.yml")
    assert subprocess.check_output(routes, text=True).split() == ["plant"]
    assert subprocess.check_output([*routes, "direct=true"], text=True).split() == ["nobody"]
