"""The real command, with a failure at chosen steps of a commit.

FAULTS lists them as STEP:HOW, and each strikes once, in turn. HOW is a key of `HARMS`.
"""

import gc
import os
import signal
import sys
import threading

from aiokafka import AIOKafkaProducer
from aiokafka.consumer.fetcher import Fetcher
from aiokafka.errors import KafkaConnectionError

from streamcpd.cli.main import main
from streamcpd.service.archive.folder import Folder

STEPS = [
    *(f"sending {what}" for what in ("alerts", "offsets", "snapshots", "checkpoint")),
    *(
        f"{when} {what}"
        for what in ("alerts", "snapshots", "checkpoint", "staging", "moving")
        for when in ("before", "after")
    ),
]


def fail():
    raise KafkaConnectionError("a fault")


def deafen():
    """Leave the consumers running but fetching nothing, as aiokafka's have been known to be."""
    for each in gc.get_objects():
        if issubclass(type(each), Fetcher):
            each._fetch_task.cancel()


HARMS = {
    "raise": fail,
    "die": lambda: os.kill(os.getpid(), signal.SIGKILL),
    "freeze": lambda: os.kill(os.getpid(), signal.SIGSTOP),
    "hang": threading.Event().wait,
    "deafen": deafen,
}


def reach(step):
    if faults and faults[0][0] == step:
        _, how = faults.pop(0)
        print(f"fault {step}", file=sys.stderr, flush=True)
        HARMS[how]()


def content(topic, key, value):
    if topic.endswith(".alerts"):
        return "alerts"
    if key.startswith(b"0/sensor/"):
        return "snapshots"
    return "checkpoint" if key == b"0/checkpoint" and b".staged" in value else None


class Producer:
    send, commit = AIOKafkaProducer.send, AIOKafkaProducer.commit_transaction
    send_offsets = AIOKafkaProducer.send_offsets_to_transaction


async def send(self, topic, value, key, *rest, **options):
    future = await Producer.send(self, topic, value, key, *rest, **options)
    if what := content(topic, key, value):
        self.holds = what
        await future
        reach(f"sending {what}")
    return future


async def send_offsets(self, *arguments):
    await Producer.send_offsets(self, *arguments)
    reach("sending offsets" if vars(self).get("holds") == "alerts" else None)


async def commit(self):
    what = vars(self).pop("holds", None)
    reach(f"before {what}")
    await Producer.commit(self)
    reach(f"after {what}")


def around(method, what):
    def wrapped(self, name, other):
        reach(f"before {what}" if name.endswith(".staged") else None)
        method(self, name, other)
        reach(f"after {what}" if name.endswith(".staged") else None)

    return wrapped


if __name__ == "__main__":
    faults = [fault.split(":") for fault in os.environ["FAULTS"].split(",")]
    AIOKafkaProducer.send, AIOKafkaProducer.commit_transaction = send, commit
    AIOKafkaProducer.send_offsets_to_transaction = send_offsets
    Folder.write, Folder.move = around(Folder.write, "staging"), around(Folder.move, "moving")
    main()
