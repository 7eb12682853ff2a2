"""From readings on a real broker to a person: a webhook, Alertmanager, Slack and Prometheus."""
# ruff: noqa: F811

import json
import subprocess
from urllib.parse import urlsplit

import pytest

from tests.broker import wait_for
from tests.service.paging import Site, hook, published  # noqa: F401
from tests.service.prometheus import DEPLOY, Servers, program, run
from tests.service.rig import get
from tests.support import streamcpd

NAMES = [*(f"pump{number}" for number in range(199)), "<!channel> & *co*"]


def named(notifications):
    texts = (alert["annotations"]["sensors"] for each in notifications for alert in each["alerts"])
    return {name for text in texts for name in text.split(", ")}


@pytest.mark.parametrize("workers", [1, 2], ids=["one worker", "the notifying one of two killed"])
def test_200_sensors_that_fall_together_page_once_and_resolve_when_they_return(rig, hook, workers):
    site = Site(NAMES, ago=400)
    with Servers(rig.folder) as servers:
        direct = servers.alertmanager(f"{hook.url}/direct", slack=f"{hook.url}/slack")
        flags = ["--webhook", hook.url, "--alertmanager", f"http://127.0.0.1:{direct}"]
        rig.create(partitions=4)
        crew = [rig.start(*flags, "--group-wait", 2, "--min-firing", 2) for _ in range(workers)]
        servers.prometheus(crew, servers.alertmanager(f"{hook.url}/prometheus"))
        rig.send(site.rows(300))
        for worker in crew:
            rig.drained(worker).until(
                lambda w=worker: w.metric("partition_live") == 4 / workers, "its share"
            )

        site.levels = dict.fromkeys(NAMES, 24.0)
        rig.send(site.rows(30))
        paths = "/direct", "/prometheus"
        crew[0].until(lambda: all(named(hook.bodies(p)) == {*NAMES} for p in paths), "the pages")
        if workers == 2:
            crew.sort(key=lambda worker: worker.metric("tracking_incidents"))
            crew.pop().kill()
            crew[0].reaches("open_incidents", 1)
        rig.send(site.rows(10))
        rig.drained(crew[0])
        for path in ("/", *paths):
            assert '"resolved"' not in json.dumps([each["status"] for each in hook.bodies(path)])

        site.levels = dict.fromkeys(NAMES, 100.0)
        rig.send(site.rows(40))
        crew[0].until(lambda: all(hook.bodies(p, "resolved") for p in ("/", *paths)), "the end")
        slack = wait_for(
            lambda: len(b := hook.bodies("/slack")) == len(hook.bodies("/direct")) and b, "Slack"
        )

    for path in ("/", *paths):
        *pages, last = hook.bodies(path)
        assert 1 <= len(pages) <= 2
        assert last["status"] == "resolved" and {"resolved"}.isdisjoint(p["status"] for p in pages)
    *_, opened, resolved = incidents = published(rig)
    assert [each["revision"] for each in incidents] == list(range(1, len(incidents) + 1))
    assert hook.bodies()[-2:] == [opened, resolved]
    assert (set(opened["sensors"]), resolved["reason"]) == (set(NAMES), "returned")
    falls = [alert["id"] for alert in rig.alerts() if "returns_from" not in alert]
    assert opened["alerts"] == sorted(falls)
    assert opened["summary"].startswith("200 sensors changed together at ")
    assert " flow fell from " in opened["summary"]
    assert json.loads(get(crew[0].port, urlsplit(opened["url"]).path)[1])["status"] == "resolved"

    (message,) = slack[-2]["attachments"]
    assert message["title"].startswith("[firing] 200 sensors changed together")
    assert message["title_link"] == opened["url"]
    assert "&lt;!channel&gt; &amp; *co*" in message["text"] and "<!channel" not in str(slack)
    assert "text" not in message["mrkdwn_in"]
    page = get(crew[0].port, "/metrics")[1]
    run("promtool", "check", "metrics", input=page)
    crew[0].stop()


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
    first.until(lambda: first.metric("notifications_total", outcome="failed"), "a failed POST")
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
    rig.drained(worker).reaches("alerts_total", 1)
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
