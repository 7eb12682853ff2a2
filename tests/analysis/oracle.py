"""The figures of `evaluate`, computed the slow way and without the engine or the file readers."""

import csv
from typing import NamedTuple

import numpy as np

from streamcpd import Detector

WARM_UP, AFTERMATH, SHORTEST_EVENT = 1000, 50, 5
HISTORY, FUTURE, MOST_SITES = 2500, 1000, 12


class Log(NamedTuple):
    times: np.ndarray
    channels: list[np.ndarray]
    normal: np.ndarray
    events: list[list[int]]


def read(path, labels):
    with path.open(newline="") as file:
        (_, *stamps), *columns = zip(*csv.reader(file), strict=True)
    if ":" in stamps[0]:
        stamps = np.array([stamp[:19] for stamp in stamps], "datetime64[s]")
    channels = [np.array([value or "nan" for value in column[1:]], float) for column in columns]
    normal = np.zeros(len(stamps), bool)
    for start, stop in labels["normal"]:
        normal[start:stop] = True
    return Log(np.array(stamps).astype(float), channels, normal, labels["events"])


def alerts(values, times):
    return [change for change in Detector().update_many(values, times) if not change.returns_from]


def on_labels(log):
    """Normal readings, the alerts among them, events, those caught, and those caught by chance."""
    quiet = log.normal.copy()
    quiet[:WARM_UP] = False
    for start, stop in log.events:
        quiet[start : stop + AFTERMATH] = False
    found = [alert for values in log.channels for alert in alerts(values, log.times)]
    false = sum(bool(quiet[a.detected_index] and log.normal[a.index]) for a in found)
    readings = sum(np.isfinite(values[quiet]).sum() for values in log.channels)
    events = [(start, stop) for start, stop in log.events if stop - start >= SHORTEST_EVENT]
    caught = sum(any(start <= a.detected_index < stop for a in found) for start, stop in events)
    rate = false / max(quiet.sum(), 1)
    chance = sum(1 - np.exp(-rate * (stop - start)) for start, stop in events)
    return readings, false, len(events), caught, chance


def on_planted(log):
    """Yield each planted fault's name, and whether a new detector catches it."""
    rows = len(log.times)
    random = np.random.default_rng(rows)
    for values in log.channels:
        usable = log.normal & np.isfinite(values)
        for at in range(HISTORY, rows - FUTURE, max(HISTORY, rows // MOST_SITES)):
            first, past = at - HISTORY, values[at - HISTORY : at]
            if usable[first : at + FUTURE].all() and np.ptp(np.percentile(past, [1, 99])):
                for name, series in faults(past, values[at : at + FUTURE], random).items():
                    found = alerts(series, log.times[first : first + len(series)])
                    yield name, any(alert.detected_index >= HISTORY for alert in found)


def faults(past, future, random):
    """Each fault's whole series. It begins at row HISTORY, and must be caught by the last row."""
    span = np.ptp(np.percentile(past, [1, 99])) * random.choice([-1, 1])
    soon, rows = future[:100], np.arange(1, len(future) + 1)
    after = {
        "step 10x": soon + 10 * span,
        "step 3x": soon + 3 * span,
        "step 1x": soon + span,
        "runaway 3x in 60": soon + 3 * span * np.minimum(rows[:100] / 60, 1),
        "drift 3x in 1,000": future + 3 * span * rows / 1000,
        "noise 0.5x": soon + random.normal(0, abs(span) / 2, 100),
    }
    if np.diff(np.flatnonzero(np.r_[1, np.diff(past), 1])).max() <= 20:
        after["freeze"] = np.full(100, past[-1])
    planted = {name: np.r_[past, values] for name, values in after.items()}
    planted["step 3x, after a fault"] = planted["step 3x"].copy()
    planted["step 3x, after a fault"][HISTORY - 700 : HISTORY - 600] += 10 * span
    return planted


def covering(marked, found, rows):
    """Sum over marked segments A of |A| max over found segments B of Jaccard(A, B), over `rows`."""

    def segments(changes):
        return [set(part) for part in np.split(np.arange(rows), sorted(changes)) if len(part)]

    return sum(
        len(a) * max(len(a & b) / len(a | b) for b in segments(found)) / rows
        for a in segments(marked)
    )
