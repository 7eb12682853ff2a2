"""Two workers with a console each, on a real broker, and sensors that a test can break."""

import asyncio
import json
from base64 import b64decode
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from http.client import HTTPConnection
from urllib.parse import urlencode

import numpy as np

from streamcpd.service.incidents.view import GroupView
from tests.service.paging import Hook, Site
from tests.service.rig import Rig, Worker
from tests.support import free_port

TOKEN = "a-token-for-the-tests"
ODD_NAME = "<img src=x onerror=alert(1)>\u202e\x1b/../[a]*"
NAMES = [*(f"pump{number}" for number in range(8)), "fan1", "fan2", "boiler", ODD_NAME]
CALM_ROWS = 400


def aside(work, *arguments):
    """While a browser runs, this thread has an event loop, and so cannot start Kafka's clients."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(work, *arguments).result()


def unpacked(array):
    """Undo `streamcpd.web.packing`."""
    if "doubles" in array:
        return np.frombuffer(b64decode(array["doubles"]), "<f8")
    if "singles" in array:
        return np.frombuffer(b64decode(array["singles"]), "<f4").astype(float) + array["offset"]
    return array["start"] + array["step"] * np.arange(array["count"])


class Console:
    def __init__(self, token=None):
        self.port = free_port()
        self.url = f"http://127.0.0.1:{self.port}"
        self._login = {"Authorization": f"Bearer {token}"} if token else {}

    def request(self, method, path, body=None, headers=None):
        """The status, the text and the headers."""
        connection = HTTPConnection("127.0.0.1", self.port, timeout=60)
        try:
            connection.request(method, path, body, self._login | (headers or {}))
            response = connection.getresponse()
            return response.status, response.read().decode(), response.headers
        finally:
            connection.close()

    def get(self, path, **query):
        status, text, _ = self.request("GET", f"/api/{path}?{urlencode(query)}")
        assert status == 200, text
        return json.loads(text)

    def post(self, path, body=None, headers=None):
        headers = {"Content-Type": "application/json"} | (headers or {})
        return self.request("POST", f"/api/{path}", json.dumps(body or {}), headers)[:2]

    def sensor(self, name):
        return next(each for each in self.get("sensors")["sensors"] if each["name"] == name)

    def count(self):
        """How many sensors it lists; none while it starts."""
        try:
            return json.loads(self.request("GET", "/api/sensors?size=1")[1]).get("total", 0)
        except OSError:
            return 0


class Plant:
    """The first console has no token and no archive. The second has a token."""

    def __init__(self, rig, hook):
        self.rig, self.hook, self.site = rig, hook, Site(NAMES, ago=2000)
        self.open, self.guarded = Console(), Console(TOKEN)
        self.sent = []
        flags = "--archive", "", "--webhook", hook.url, "--group-wait", 0.5
        flags += "--external-url", self.open.url, "--silent-after", "1h"
        flags += "--session-timeout", 60  # A handover would begin the band anew.
        token = {"STREAMCPD_CONSOLE_TOKEN": TOKEN}
        self.workers = [
            rig.start(*flags, "--console-port", self.open.port),
            rig.start(*flags, "--console-port", self.guarded.port, environment=token),
        ]

    def until(self, condition, what):
        return self.workers[0].until(condition, what)

    def send(self, rows):
        self.sent += (pairs := self.site.rows(rows))
        aside(self.rig.send, pairs)

    def wait_for_commands(self, *names):
        """Until the incidents, and these sensors' workers, have taken in the last command."""

        async def wait():
            async with GroupView(self.rig.broker.connection, self.rig.group) as view:
                await view.follow()
                await view.wait_for(view.commands.end - 1, names)

        aside(asyncio.run, wait())

    def values(self, name):
        return np.array([json.loads(v)["flow"] for key, v in self.sent if key == name.encode()])

    def fault(self, *names, level=24.0):
        """Move these sensors, and return the notification that names them all."""
        self.site.levels.update(dict.fromkeys(names, level))
        self.send(40)

        def notified():
            return [b for b in self.hook.bodies(status="open") if {*b["sensors"]} == {*names}]

        return self.until(notified, "the notification")[-1]


@contextmanager
def running_plant(broker, folder):
    with Hook() as hook, Rig(broker, folder) as rig:
        aside(rig.create, 4)
        aside(lambda: broker.topic(f"{rig.group}.verdicts", exact=True))
        plant = Plant(rig, hook)
        for worker in plant.workers:
            worker.until(lambda w=worker: w.metric("partition_live") == 2, "its share")
        plant.send(CALM_ROWS)
        for console in plant.open, plant.guarded:
            plant.until(lambda c=console: c.count() == len(NAMES), "the list of sensors")
        yield plant
        with ThreadPoolExecutor() as pool:
            list(pool.map(Worker.stop, plant.workers))
