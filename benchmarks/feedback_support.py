"""Feeds with a harmless kind of change and a fault, and a reviewer who tells them apart."""

from contextlib import closing
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from scipy.signal import lfilter

from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.readings.batch import Readings
from streamcpd_offline.review.journal import Journal
from streamcpd_offline.review.loading import load, open_review

EVENT_ROWS = 1000
# The events recur, so `auto` soon rates them all as info. That is where feedback has work to do.
EVERY_CHANGE = (SensorRules(min_severity="info"),)


def shift(size):
    """An event takes the generator and its stretch of unit noise, and returns the readings."""
    return lambda rng, noise: noise + size * rng.uniform(0.9, 1.1)


def either_way(size):
    return lambda rng, noise: shift(rng.choice([-size, size]))(rng, noise)


def louder(rng, noise):
    return noise * rng.uniform(3, 4)


def drift(rng, noise):
    return noise + 0.04 * np.arange(len(noise))


def frozen(rng, noise):
    return np.full(len(noise), noise[0])


# The harmless event, and the fault.
FEEDS = {
    "load steps / noise bursts": (shift(5), louder),
    "small steps / large steps": (either_way(4), either_way(12)),
    "the same, never returning": (either_way(4), either_way(12)),
    "large steps / small steps": (shift(10), shift(3)),
    "noise bursts / steps": (louder, either_way(5)),
    "steps up / equal steps down": (shift(6), shift(-6)),
    "load steps / drift": (shift(5), drift),
    "load steps / stuck sensor": (shift(5), frozen),
}


class Event(NamedTuple):
    start: int
    stop: int
    fault: bool


def simulate(name, rng, events):
    """Events come at random times and last 200 to 400 rows. One in four is a fault."""
    memory = rng.choice([0, 0.3])
    noise = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=events * EVENT_ROWS))
    slack = np.sort(rng.integers(0, events * (EVENT_ROWS - 600), events))
    faults = np.concatenate([rng.permutation(4) == 0 for _ in range(events // 4)])
    planned = []
    for start, fault in zip(200 + 600 * np.arange(events) + slack, faults, strict=True):
        planned.append(event := Event(start, start + rng.integers(200, 400), bool(fault)))
        rows = slice(start, None if name.endswith("never returning") else event.stop)
        noise[rows] = FEEDS[name][event.fault](rng, noise[rows])
    return 10 ** rng.uniform(-2, 3) * (noise + rng.uniform(-100, 100)), planned


def readings(values, sensor="pump"):
    rows = np.arange(len(values))
    return Readings.from_table([sensor], 0 * rows, rows * 1.0, ["flow"], values[:, None])


def cause(events, row, slack=40):
    return next((each for each in events if each.start - slack <= row <= each.stop + slack), None)


def teach(values, events, answers_file, settings, answers=20):
    """Review as the page would: yes to all that belongs to a fault, no to the rest."""
    series, alerts = load([readings(values)], settings)
    with closing(Journal(answers_file)) as journal:
        review = open_review(series, alerts, journal)
        while len(review.steps) < answers and review.question:
            event = cause(events, review.question.position.row)
            review.answer(review.question.position, "yes" if event and event.fault else "no")
            review.learner.wait()
        review.learner.close()
        return review.feedback()


class Tally(NamedTuple):
    harmless: int
    harmless_muted: int
    faults: int
    """Those whose beginning raised an alert."""
    faults_muted: int
    """Those whose first alert was muted."""
    fault_alerts: int
    """Later alerts and the recovery too."""
    fault_alerts_muted: int


def tally(alerts, events):
    harmless, of_faults, first = [], [], {}
    for alert in alerts:
        if event := cause(events, alert.index):
            (of_faults if event.fault else harmless).append(alert.muted)
            if event.fault and alert.index < event.stop - 40:
                first.setdefault(event, alert.muted)
    groups = (harmless, list(first.values()), of_faults)
    return Tally(*(figure for muted in groups for figure in (len(muted), sum(muted))))


def carry_over(name, seed, answers_file, events=80, settings=None):
    """Teach on the first half, run the whole feed through the engine, and count on the second."""
    settings = replace(settings or EngineSettings(), rules=EVERY_CHANGE)
    values, planned = simulate(name, np.random.default_rng(seed), events)
    half = len(values) // 2
    feedback = teach(values[:half], planned, answers_file, settings)
    _, alerts = load([readings(values)], replace(settings, feedback=feedback))
    return tally([alert for alert in alerts if alert.index >= half], planned)
