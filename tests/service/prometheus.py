"""Real Prometheus and Alertmanager on the shipped rules and routes."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, contextmanager
from urllib.parse import urlencode

import yaml

from tests.broker import wait_for
from tests.service.rig import get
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


class Servers(ExitStack):
    """The shipped files, with only addresses, intervals and the rules' `for` changed."""

    def __init__(self, folder):
        super().__init__()
        self._folder = folder

    def alertmanager(self, webhook, slack=None):
        """Start one whose receiver `plant` is these URLs, and return its port."""
        shipped = (DEPLOY / "prometheus/alertmanager.yml").read_text()
        plant, rest = shipped.split("  - name: operators")
        head, examples = plant.split("  - name: plant")
        examples = re.sub(r"(?m)^    # ", "    ", examples)
        config = yaml.safe_load(f"{head}  - name: plant{examples}  - name: operators{rest}")
        receiver = config["receivers"][1]
        receiver["webhook_configs"][0]["url"] = webhook
        receiver["slack_configs"][0]["api_url"] = slack
        if not slack:
            del receiver["slack_configs"]
        config["route"]["routes"][1]["group_interval"] = "1s"
        name = program("prometheus-alertmanager", "alertmanager")
        return self._serve(name, config, "--storage.path={}", "--cluster.listen-address=")

    def prometheus(self, workers, alertmanager=None):
        """Its alerts lose the label `direct`, as if the service had no `--alertmanager`."""
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(self._rules_without_waits())]
        config["alerting"]["alert_relabel_configs"] = [{"action": "labeldrop", "regex": "direct"}]
        for part, ports in (
            (config["alerting"]["alertmanagers"][0], [alertmanager] if alertmanager else []),
            (config["scrape_configs"][0], [worker.port for worker in workers]),
        ):
            part["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
        flags = "--storage.tsdb.path={}", "--scrape.discovery-reload-interval=100ms"
        return self._serve(program("prometheus"), config, *flags)

    def _rules_without_waits(self):
        rules = yaml.safe_load((DEPLOY / "prometheus/rules.yml").read_text())
        for group in rules["groups"]:
            for rule in group["rules"]:
                rule.pop("for", None)
        (path := self._folder / "rules.yml").write_text(yaml.safe_dump(rules))
        return path

    def _serve(self, name, config, *flags):
        port = free_port()
        (folder := self._folder / f"{name}-{port}").mkdir()
        (folder / "config.yml").write_text(yaml.safe_dump(config))
        words = [
            name,
            f"--config.file={folder}/config.yml",
            f"--web.listen-address=127.0.0.1:{port}",
            *(flag.format(folder / "data") for flag in flags),
        ]
        log = self.enter_context((folder / "log").open("w"))
        process = self.enter_context(subprocess.Popen(words, stderr=log))
        self.callback(process.kill)

        def ready():
            assert process.poll() is None, (folder / "log").read_text()
            return get(port, "/-/ready")[0] == 200

        wait_for(ready, name)
        return port


def query(prometheus, expression):
    answer = json.loads(get(prometheus, "/api/v1/query?" + urlencode({"query": expression}))[1])
    assert answer["status"] == "success", answer
    return answer["data"]["result"]


@contextmanager
def prometheus_watching(worker, folder):
    """Yield `fires(alert, **labels)`."""

    def fires(alert, **labels):
        wanted = labels | {"alertname": alert, "alertstate": "firing"}
        matchers = ",".join(f'{name}="{value}"' for name, value in wanted.items())
        wait_for(lambda: query(port, f"ALERTS{{{matchers}}}"), f"{alert} {labels} to fire")

    with Servers(folder) as servers:
        port = servers.prometheus([worker])
        yield fires
