"""deploy/ against real Prometheus and Alertmanager, and the worker's own guards."""

import json
import re
import shutil
import signal
import subprocess
from contextlib import ExitStack
from urllib.parse import urlencode

import pytest
import yaml

from tests.broker import wait_for
from tests.service.rig import get, messages, plant, replayed
from tests.support import ROOT, free_port, lacking

DEPLOY = ROOT / "deploy"


def program(*names):
    for name in names:
        if shutil.which(name):
            return name
    lacking(f"{names[0]} is missing (apt-get install prometheus prometheus-alertmanager)")


def run(*words, **options):
    done = subprocess.run(words, capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_rules_pass_their_own_tests_and_the_configurations_load():
    run(program("promtool"), "test", "rules", DEPLOY / "prometheus/rules.test.yml")
    run(program("promtool"), "check", "config", DEPLOY / "prometheus/prometheus.yml")
    stack, local = (
        (DEPLOY / "prometheus" / name).read_text() for name in ("prometheus.yml", "local.yml")
    )
    assert yaml.safe_load(re.sub(r'"\w+:', '"127.0.0.1:', stack)) == yaml.safe_load(local)
    run(program("amtool"), "check-config", DEPLOY / "prometheus/alertmanager.yml")


@pytest.fixture
def monitor(tmp_path):
    """Start both servers on the shipped files, with only addresses and intervals changed."""
    prometheus, alertmanager = (
        program("prometheus"),
        program("prometheus-alertmanager", "alertmanager"),
    )
    with ExitStack() as stack:

        def serve(name, config, *flags):
            port, log = free_port(), stack.enter_context((tmp_path / f"{name}.log").open("w"))
            words = [name, f"--config.file={config}", f"--web.listen-address=127.0.0.1:{port}"]
            process = stack.enter_context(subprocess.Popen([*words, *flags], stderr=log))
            stack.callback(process.kill)
            wait_for(lambda: get(port, "/-/ready")[0] == 200, name)
            return port

        def start(worker):
            flags = (f"--storage.path={tmp_path}/alerts", "--cluster.listen-address=")
            alerts_port = serve(alertmanager, DEPLOY / "prometheus/alertmanager.yml", *flags)
            config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
            config["global"] = {"scrape_interval": "1s", "evaluation_interval": "1s"}
            config["rule_files"] = [str(DEPLOY / "prometheus/rules.yml")]
            for part, port in (
                (config["alerting"]["alertmanagers"][0], alerts_port),
                (config["scrape_configs"][0], worker.port),
            ):
                part["static_configs"] = [{"targets": [f"127.0.0.1:{port}"]}]
            (path := tmp_path / "prometheus.yml").write_text(yaml.safe_dump(config))
            return serve(prometheus, path, f"--storage.tsdb.path={tmp_path}/series"), alerts_port

        yield start


def test_a_change_fires_in_alertmanager_and_every_panel_has_data(rig, monitor):
    readings = plant(sensors=1, rows=250)
    flags = "--silent-after", 1, "--group-wait", 0.1, "--stale-after", "9999d"
    worker = rig.create().start(*flags).ready()
    prometheus, alertmanager = monitor(worker)
    rig.send(messages(readings))
    assert replayed(readings)

    def firing():
        alerts = json.loads(get(alertmanager, "/api/v2/alerts")[1])
        return [each for each in alerts if each["labels"]["alertname"] == "SensorIncident"]

    for alert in worker.until(firing, "the incidents to reach Alertmanager"):
        assert alert["status"]["state"] == "active"
        assert alert["receivers"] == [{"name": "plant"}]
        assert "pump0" in alert["annotations"]["summary"]

    def query(expression):
        filled = expression.replace("$job", "streamcpd").replace("$__rate_interval", "1m")
        answer = json.loads(get(prometheus, "/api/v1/query?" + urlencode({"query": filled}))[1])
        assert answer["status"] == "success", answer
        return answer["data"]["result"]

    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        for target in panel["targets"]:
            wait_for(lambda: query(target["expr"]), f"data in {panel['title']}")  # noqa: B023

    page = get(worker.port, "/metrics")[1]
    run("promtool", "check", "metrics", input=page)
    served = set(re.findall(r"# TYPE (streamcpd_\w+)", page)) | {"streamcpd_worker_up"}
    assert (
        set(re.findall(r"streamcpd_\w+", (DEPLOY / "prometheus/rules.yml").read_text())) <= served
    )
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
    rig.feed_until(lambda: "fault" in worker.log, pairs)
    rig.send(pairs)
    rig.drained(worker)
    assert worker.metric("client_restarts_total", cause="stalled") > 0
    worker.stop()
    rig.assert_exactly_once(readings)


def test_a_taken_metrics_port_is_named(rig):
    first = rig.create().start().ready()
    second = rig.start("--metrics-port", first.port)
    assert second.process.wait() == 2
    assert f"cannot serve metrics on 127.0.0.1:{first.port}" in second.log
    first.process.send_signal(signal.SIGINT)
    assert first.process.wait() == 0
