"""What the service's benchmarks share: feeds, a producer, and a worker's use of the machine."""

import asyncio
import math
import re
import signal
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from aiokafka import AIOKafkaProducer

from benchmarks.support import public_data
from streamcpd.readings.files.reader import read
from streamcpd.readings.series import gather
from tests.broker import shared_broker
from tests.service.rig import START, Rig

MOST_PARTITIONS = 4
ROWS_BETWEEN_STEPS = 5000
DEFAULTS = ("--checkpoint-every", 60, "--session-timeout", 10, "--log-level", "warning")


class Plant:
    """Sensors that take turns, one reading a message. Subclasses give `readings`."""

    def __init__(self, sensors):
        self.sensors, self.sent = sensors, 0
        self.partitions = math.gcd(sensors, MOST_PARTITIONS)  # Each sensor keeps to one.
        self.names = [f"plant/pump{number}" for number in range(sensors)]
        self._keys = [name.encode() for name in self.names]
        self._random = np.random.default_rng(0)

    def messages(self, count):
        """The next messages, as a list of (key, value) for each partition."""
        first, self.sent = self.sent, self.sent + count
        rows, codes = np.divmod(np.arange(first, self.sent), self.sensors)
        times, values = self.readings(rows, codes)
        stamps = np.rint(times * 1000).astype("datetime64[ms]").astype("S23")
        pairs = [
            (self._keys[code], b'{"time": "%bZ", "temp": %.7g}' % (stamp, value))
            for code, stamp, value in zip(
                codes.tolist(), stamps.tolist(), values.tolist(), strict=True
            )
        ]
        every = self.partitions
        return [pairs[(n - first) % every :: every] for n in range(every)]


class Simulated(Plant):
    """Noise, with a step now and then."""

    title = "simulated"

    def __init__(self, sensors):
        super().__init__(sensors)
        self._phases = self._random.integers(0, ROWS_BETWEEN_STEPS, sensors)

    def readings(self, rows, codes):
        # Later steps are uneven, or the detector would learn them as a cycle.
        later = np.maximum(rows - ROWS_BETWEEN_STEPS, 0) * (1 + codes / self.sensors)
        sway = 2000 * np.sin(later / 7300) + 1000 * np.sin(later / 4700)
        high = (rows + self._phases[codes] + sway) // ROWS_BETWEEN_STEPS % 2
        values = 20 + 2 * high + self._random.normal(0, 0.2, len(rows))
        return START + rows + codes / self.sensors, values.round(3)


class RealLogs(Plant):
    """Each sensor plays a channel of the field logs, with its own steps in time.

    It begins at a reading drawn from all the logs' readings, and goes round at the channel's end.
    """

    title = "real logs"

    def __init__(self, sensors):
        super().__init__(sensors)
        times, values = [], []
        for path in sorted(public_data("field").glob("*/*.csv")):
            for series in gather(read([path])):
                for column in series.values.reshape(len(series.times), -1).T:
                    if (present := np.isfinite(column)).sum() > 1:
                        times.append(series.times[present] - series.times[present][0])
                        values.append(column[present])
        lengths = np.array(list(map(len, times)))
        spans = np.array([each[-1] + np.median(np.diff(each)) for each in times])
        logs = self._random.choice(len(lengths), sensors, p=lengths / lengths.sum())
        self._times, self._values = np.concatenate(times), np.concatenate(values)
        self._starts = (lengths.cumsum() - lengths)[logs]
        self._lengths, self._spans = lengths[logs], spans[logs]
        self._phases = self._random.integers(self._lengths)

    def readings(self, rows, codes):
        rounds, places = np.divmod(rows + self._phases[codes], self._lengths[codes])
        places += self._starts[codes]
        return 1e9 + rounds * self._spans[codes] + self._times[places], self._values[places]


@contextmanager
def rig_for(plant):
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that no worker is left running
    with tempfile.TemporaryDirectory() as folder:
        rig = Rig(shared_broker(), Path(folder)).create(plant.partitions)
        try:
            with rig:
                yield rig
        finally:
            rig.broker.admin(lambda admin: admin.delete_topics([rig.topic, rig.state_topic]))


async def send(producer, topic, parts):
    sent = []
    for partition, pairs in enumerate(parts):
        batch = producer.create_batch()
        now = time.time_ns() // 1_000_000
        for key, value in pairs:
            assert batch.append(key=key, value=value, timestamp=now)
        sent.append(await producer.send_batch(batch, topic, partition=partition))
    return sent


def producer_for(rig):
    return AIOKafkaProducer(bootstrap_servers=rig.broker.address, max_batch_size=1 << 20)


async def fill(rig, plant, count):
    async with producer_for(rig) as producer:
        for start in range(0, count, 10_000):
            parts = plant.messages(min(count - start, 10_000))
            await asyncio.gather(*await send(producer, rig.topic, parts))


def megabytes(worker, field):
    status = Path(f"/proc/{worker.process.pid}/status").read_text()
    return int(re.search(rf"{field}:\s+(\d+)", status)[1]) * 1024 / 1e6


def cpu_seconds(worker):
    fields = Path(f"/proc/{worker.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / 100


def restore(rig, *arguments, **options):
    """A worker that has taken up the stored state, and the seconds of its slowest partition."""
    worker = rig.start(*DEFAULTS, *arguments, **options).ready()
    return worker, max(sample.value for sample in worker.samples("restore_seconds"))
