"""The two ends of a notification: sensors, and a webhook on loopback."""

import json
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, NamedTuple

import numpy as np
import pytest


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
