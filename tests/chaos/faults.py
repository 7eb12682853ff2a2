"""The faults of a chaos run, and a seeded plan of them."""

import random
import signal
from contextlib import contextmanager
from typing import NamedTuple


@contextmanager
def worker_killed(run, number):
    run.live[number].kill()
    yield
    run.live[number] = run.start_worker()


@contextmanager
def worker_frozen(run, number):
    run.live[number].process.send_signal(signal.SIGSTOP)
    yield
    run.live[number].process.send_signal(signal.SIGCONT)


@contextmanager
def broker_killed(run, number):
    run.cluster.nodes[number].kill()
    yield
    run.cluster.nodes[number].start()


@contextmanager
def broker_frozen(run, number):
    run.cluster.nodes[number].signal(signal.SIGSTOP)
    yield
    run.cluster.nodes[number].signal(signal.SIGCONT)


@contextmanager
def archive_away(run, _):
    run.mount(None)
    yield
    run.mount(run.disk)


# For each kind: what it strikes, how many of those there are, and its share of the faults.
KINDS = {
    worker_killed: ("worker", 2, 30),
    worker_frozen: ("worker", 2, 30),
    broker_killed: ("broker", 3, 14),
    broker_frozen: ("broker", 3, 6),
    archive_away: ("archive", 1, 20),
}
ROUND_SECONDS = 2
"""Within which a round's faults begin."""


class Fault(NamedTuple):
    kind: object
    number: int
    start: float
    seconds: float

    def __str__(self):
        return f"{self.kind.__name__}({self.number}) {self.seconds:.1f} s"

    @property
    def target(self):
        """A round has one fault for each. Two brokers down would only stop the cluster."""
        what = KINDS[self.kind][0]
        return (what, self.number) if what == "worker" else what


def plan(count, seed):
    """Rounds of up to four faults that overlap. The first five are one of each kind."""
    chance = random.Random(seed)
    kinds = chance.sample(list(KINDS), len(KINDS))
    kinds += chance.choices(list(KINDS), [share for *_, share in KINDS.values()], k=count)
    rounds = []
    for kind in kinds[:count]:
        # Some end within a session's timeout, and some outlast it.
        timing = chance.uniform(0, ROUND_SECONDS), chance.uniform(0.2, 5)
        fault = Fault(kind, chance.randrange(KINDS[kind][1]), *timing)
        free = (each for each in rounds[-3:] if fault.target not in [f.target for f in each])
        if (faults := next(free, None)) is None:
            rounds.append(faults := [])
        faults.append(fault)
    return rounds
