"""Real Prometheus on the shipped rules."""

import json
import shutil
import subprocess
from contextlib import contextmanager
from urllib.parse import urlencode

import yaml

from tests.broker import wait_for
from tests.service.rig import get
from tests.support import ROOT, free_port, lacking


@contextmanager
def prometheus_watching(worker, folder):
    """Yield `fires(alert, **labels)`. Only the intervals and the rules' `for` are shortened."""
    if not shutil.which("prometheus"):
        lacking("prometheus is missing (apt-get install prometheus)")
    rules = yaml.safe_load((ROOT / "deploy/prometheus/rules.yml").read_text())
    for group in rules["groups"]:
        for rule in group["rules"]:
            rule.pop("for", None)
    (folder / "rules.yml").write_text(yaml.safe_dump(rules))
    config = yaml.safe_load((ROOT / "deploy/prometheus/prometheus.yml").read_text())
    del config["alerting"]
    config["global"] = {"scrape_interval": "300ms", "evaluation_interval": "300ms"}
    config["rule_files"] = ["rules.yml"]
    config["scrape_configs"][0]["static_configs"] = [{"targets": [f"127.0.0.1:{worker.port}"]}]
    (folder / "prometheus.yml").write_text(yaml.safe_dump(config))
    port = free_port()

    def firing(alert, **labels):
        wanted = labels | {"alertname": alert, "alertstate": "firing"}
        query = "ALERTS{" + ",".join(f'{name}="{value}"' for name, value in wanted.items()) + "}"
        status, text = get(port, "/api/v1/query?" + urlencode({"query": query}))
        return status == 200 and json.loads(text)["data"]["result"]

    def fires(alert, **labels):
        wait_for(lambda: firing(alert, **labels), f"{alert} {labels} to fire")

    words = ["prometheus", f"--web.listen-address=127.0.0.1:{port}"]
    words += ["--config.file=prometheus.yml", "--storage.tsdb.path=series"]
    words += ["--scrape.discovery-reload-interval=100ms"]
    with (
        (folder / "prometheus.log").open("w") as log,
        subprocess.Popen(words, cwd=folder, stderr=log) as server,
    ):
        try:
            yield fires
        finally:
            server.kill()
