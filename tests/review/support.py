"""A log with known changes, and `streamcpd review` running on it."""

import json
import subprocess
import sys
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlsplit

import msgspec
import numpy as np

from streamcpd.readings.series import Series
from streamcpd_offline.review.series import ReviewSeries

CHANGES = [300, 600, 900, 1200]
START = np.datetime64("2026-03-01T10:00:00")


def values(seed=0):
    return np.random.default_rng(seed).normal(size=1500) + np.repeat([20, 30, 20, 30, 5], 300)


def review_series(sensor="pump", channel="temp", first=0):
    """With one reading a second. `first` leaves out the rows before it."""
    times = START.astype(float) + np.arange(1500)
    return ReviewSeries(Series(sensor, (channel,), times[first:], values()[first:, None], True))


def alerts(on, rows=CHANGES):
    described = (on.describe(row, CHANGES) for row in rows)
    return [
        msgspec.structs.replace(each, id=f"alert{each.index}", detector="auto")
        for each in described
    ]


def write_log(folder, sensor="pump", channel="temp"):
    """Write the log and its alerts, and return the arguments that review them."""
    lines = [f"{START + row}Z,{sensor},{value}\n" for row, value in enumerate(values())]
    (folder / "log.csv").write_text(f"time,sensor,{channel}\n" + "".join(lines))
    raised = alerts(review_series(sensor, channel))
    (folder / "raised.jsonl").write_bytes(b"".join(each.to_json() + b"\n" for each in raised))
    return ["log.csv", "--key", "sensor", "--alerts", "raised.jsonl"]


@contextmanager
def running(folder, *arguments):
    """Yield the process and its address."""
    command = [sys.executable, "-m", "streamcpd", "review", *arguments]
    with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = process.stdout.readline().strip()
            assert url.startswith("http://127.0.0.1:")
            yield process, url
        finally:
            process.terminate()


def call(url, body=None, headers=None):
    """Return the status and the body, decoded if it is JSON."""
    parts = urlsplit(url)
    connection = HTTPConnection(parts.netloc, timeout=60)
    data = body if body is None or isinstance(body, bytes) else json.dumps(body)
    path = f"{parts.path}?{parts.query}"
    connection.request("GET" if body is None else "POST", path, data, headers or {})
    response = connection.getresponse()
    content = response.read()
    connection.close()
    is_json = response.headers["Content-Type"] == "application/json"
    return response.status, json.loads(content) if is_json else content


def answer(url, row, reply, location=None):
    revision = call(url + "state")[1]["revision"]
    body = {"revision": revision, "track": 0, "row": row, "reply": reply, "location": location}
    return call(url + "answer", body)
