"""deploy/ against real Prometheus and Alertmanager, and the worker's own guards."""

import json
import re
import signal
from functools import partial

import pytest
import yaml

from tests.broker import wait_for
from tests.service.paging import hook  # noqa: F401
from tests.service.prometheus import DEPLOY, Servers, program, query, run
from tests.service.rig import get, messages, plant, replayed
from tests.support import ROOT

RELEASED_METRICS = """
alert_latency_seconds alerts_total archive_failing archive_failures_total archive_files_total
batch_seconds change_timestamp_seconds checkpoint_age_seconds client_restarts_total
commit_seconds evictions_total in_group lag_messages messages_total missing_topic
muted_alerts_total odd_times_total partition_live partition_sensors progress_age_seconds
readings_total rejects_total rekeyed_messages_total restore_seconds sensor_limit sensors
silence_timestamp_seconds skipped_readings_total split_sensors state_problems_total unnamed
worker_up
"""


def test_the_rules_pass_their_own_tests_and_the_configurations_load():
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus/rules.test.yml")
    run(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    stack, local = (
        (DEPLOY / "prometheus" / name).read_text() for name in ("prometheus.yml", "local.yml")
    )
    assert yaml.safe_load(re.sub(r'"\w+:', '"127.0.0.1:', stack)) == yaml.safe_load(local)
    run(program("amtool"), "check-config", DEPLOY / "prometheus/alertmanager.yml")


@pytest.fixture
def servers(tmp_path):
    with Servers(tmp_path) as servers:
        yield servers


def test_a_change_fires_in_alertmanager_and_every_panel_has_data(rig, servers, hook):  # noqa: F811
    readings = plant(sensors=1, rows=250)
    flags = "--silent-after", 1, "--group-wait", 0.1, "--stale-after", "9999d"
    worker = rig.create().start(*flags, "--webhook", hook.url).ready()
    alertmanager = servers.alertmanager(f"{hook.url}/plant")
    prometheus = servers.prometheus([worker], alertmanager)
    rig.send(messages(readings))
    assert replayed(readings)

    def firing():
        alerts = json.loads(get(alertmanager, "/api/v2/alerts")[1])
        return [each for each in alerts if each["labels"]["alertname"] == "SensorIncident"]

    for alert in worker.until(firing, "the incidents to reach Alertmanager"):
        assert alert["status"]["state"] == "active"
        assert alert["receivers"] == [{"name": "plant"}]
        assert "pump0" in alert["annotations"]["summary"]

    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        for target in panel["targets"]:
            filled = target["expr"].replace("$job", "streamcpd").replace("$__rate_interval", "1m")
            wait_for(partial(query, prometheus, filled), f"data in {panel['title']}")

    page = get(worker.port, "/metrics")[1]
    run("promtool", "check", "metrics", input=page)
    served = set(re.findall(r"# TYPE (streamcpd_\w+)", page)) | {"streamcpd_worker_up"}
    for name in ("prometheus/rules.yml", "grafana/dashboard.json"):
        used = re.findall(r"(streamcpd_\w+?)(?:_bucket)?\b", (DEPLOY / name).read_text())
        assert set(used) <= served
    assert {f"streamcpd_{name}" for name in RELEASED_METRICS.split()} <= served
    assert set(re.findall(r"streamcpd_\w+", (ROOT / "docs/monitoring.md").read_text())) == served


def test_a_stuck_worker_is_unhealthy_and_then_ends(rig):
    worker = rig.create().start_faulty(["before alerts:hang"], "--stall-timeout", 4).ready()
    rig.send(messages(plant(rows=300)))
    worker.until(lambda: get(worker.port, "/healthz")[0] == 503, "it to be unhealthy")
    assert worker.process.wait() == 1
    assert "the worker is stuck" in worker.log


def test_a_client_that_stops_fetching_is_replaced(rig):
    readings = plant(rows=600)
    worker = rig.create().start_faulty(["after alerts:deafen"], "--stall-timeout", 4).ready()
    pairs = messages(readings)
    first, rest = pairs[:2400], pairs[2400:]
    rig.send(first)
    worker.says("fault")
    # A fetch that was already under way may still be answered, so messages must keep coming.
    rig.feed_until(lambda: worker.metric("client_restarts_total", cause="stalled"), rest, each=10)
    rig.send(rest)
    rig.drained(worker)
    worker.stop()
    rig.assert_exactly_once(readings)


def test_a_taken_metrics_port_is_named(rig):
    first = rig.create().start().ready()
    second = rig.start("--metrics-port", first.port)
    assert second.process.wait() == 2
    assert f"cannot serve metrics on 127.0.0.1:{first.port}" in second.log
    first.process.send_signal(signal.SIGINT)
    assert first.process.wait() == 0
