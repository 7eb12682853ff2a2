"""The far ends of a notification, on loopback: a webhook, Alertmanager and Prometheus."""

import json
import re
import subprocess
import threading
import time
from contextlib import ExitStack
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

import numpy as np
import pytest
import yaml

from tests.broker import wait_for
from tests.service.rig import get
from tests.service.test_monitoring import DEPLOY, program
from tests.support import free_port


class Post(NamedTuple):
    time: float
    path: str
    headers: dict
    body: Any
    size: int


class Hook(ThreadingHTTPServer):
    """Answers each POST with `status`, which may be a function of the body."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.status, self.posts, self.refused = 200, [], []
        threading.Thread(target=self.serve_forever, args=[0.02], daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def bodies(self, path="/", status=None):
        bodies = [post.body for post in self.posts if post.path == path]
        return [body for body in bodies if status is None or body["status"] == status]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        data = self.rfile.read(int(self.headers["Content-Length"]))
        post = Post(time.time(), self.path, dict(self.headers), json.loads(data), len(data))
        status = self.server.status
        status = status(post.body) if callable(status) else status
        (self.server.posts if status == 200 else self.server.refused).append(post)
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(b"ok")

    def log_message(self, *_):
        pass


@pytest.fixture
def hook():
    with Hook() as hook:
        yield hook


def published(rig):
    return [json.loads(each.value) for each in rig.broker.read(f"{rig.group}.incidents")]


class Servers(ExitStack):
    """The shipped files, with only addresses and intervals changed."""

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

    def prometheus(self, workers, alertmanager):
        """Its alerts lose the label `direct`, as if the service had no `--alertmanager`."""
        config = yaml.safe_load((DEPLOY / "prometheus/prometheus.yml").read_text())
        config["global"] = {"scrape_interval": "500ms", "evaluation_interval": "500ms"}
        config["rule_files"] = [str(DEPLOY / "prometheus/rules.yml")]
        config["alerting"]["alert_relabel_configs"] = [{"action": "labeldrop", "regex": "direct"}]
        for part, ports in (
            (config["alerting"]["alertmanagers"][0], [alertmanager]),
            (config["scrape_configs"][0], [worker.port for worker in workers]),
        ):
            part["static_configs"] = [{"targets": [f"127.0.0.1:{port}" for port in ports]}]
        return self._serve(program("prometheus"), config, "--storage.tsdb.path={}")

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


class Site:
    """Sensors in white noise that report in step, a second apart, from `ago` seconds back."""

    def __init__(self, names, ago, seed=0):
        self.levels = dict.fromkeys(names, 100.0)
        self.time = int(time.time()) - ago
        self._random = np.random.default_rng(seed)

    def rows(self, count, **others):
        """The next messages. A level of None sends null; `others` are further channels."""
        pairs = []
        for noises in self._random.normal(size=(count, len(self.levels))).tolist():
            self.time += 1
            for (name, level), noise in zip(self.levels.items(), noises, strict=True):
                fields = {"time": self.time, "flow": level and round(level + noise, 3), **others}
                pairs.append((name.encode(), json.dumps(fields).encode()))
        return pairs
