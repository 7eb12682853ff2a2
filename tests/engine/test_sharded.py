"""ShardedEngine give one engine's alerts, also once they have moved into processes."""

import multiprocessing

import numpy as np
import pytest

from streamcpd._common.processes import can_fork
from streamcpd.engine.engine import Engine
from streamcpd.engine.settings import EngineSettings
from streamcpd.engine.sharded import ShardedEngine
from streamcpd.errors import InputError, StreamcpdError
from streamcpd.readings.batch import Readings

SENSORS, STEPS = 5, 4000


def batches(interleaved):
    """Five batches a sensor, each with a step and a late stamp."""
    rng, found = np.random.default_rng(0), []
    names = [f"s{number}" for number in range(SENSORS)]
    for number in range(5 * SENSORS):
        turn = number if interleaved else number % 5
        times = turn * STEPS + np.arange(STEPS, dtype=float)
        times[100] = -1
        values = rng.normal(20 * rng.random(2).repeat(STEPS // 2))[:, None]
        own = names if interleaved else [names[number // 5]]
        rows = np.arange(STEPS) % len(own)
        found.append(Readings.from_table(own, rows, times, ["temp"], values))
    return found


@pytest.fixture
def workers():
    """A function that lists the processes started since the test began."""
    if not can_fork():
        pytest.skip("shards fork only on Linux, and without TensorFlow")
    strangers = set(multiprocessing.active_children())
    return lambda: set(multiprocessing.active_children()) - strangers


@pytest.mark.parametrize("interleaved", [True, False])
def test_forked_shards_give_the_alerts_of_one_engine(interleaved, workers):
    engine, shards, found, most = Engine(), ShardedEngine(EngineSettings(), 3), [], 0
    engine.resume("s4", 700, False)
    for changes in shards.run(batches(interleaved), {"s4": 700}, ahead=True):
        found.append(changes)
        most = max(most, len(workers()))
    assert found == [engine.process(readings) for readings in batches(interleaved)]
    assert sum(map(len, found)) > 20
    assert shards.oddities == {"late": engine.oddities["late"]}
    assert (most, workers()) == (3, set())


def test_what_was_read_before_a_fault_still_counts(workers):
    def faulty():
        yield from batches(False)
        raise InputError("cut short")

    found = []
    with pytest.raises(InputError):
        for changes in ShardedEngine(EngineSettings(), 2).run(faulty(), {}, ahead=True):
            found.append(changes)
    assert (len(found), workers()) == (5 * SENSORS, set())


def test_a_lost_worker_is_reported(workers):
    with pytest.raises(StreamcpdError, match="--threads 1"):
        for _ in ShardedEngine(EngineSettings(), 2).run(batches(True), {}):
            for worker in workers():
                worker.kill()
    assert not workers()
