"""Sensors with known changes, and alerts about them."""

import numpy as np

from streamcpd.change import Change, Regime, change_id, stamp
from streamcpd.readings.batch import Readings

START = 1_772_359_200


def steps(rows, changes, seed=0):
    """Noise whose level goes up and down by 10 at `changes`."""
    levels = np.searchsorted(changes, np.arange(rows), side="right") % 2
    return np.random.default_rng(seed).normal(10.0 * levels, 0.5)


def readings(sensor, first=0, start=START, **channels):
    values = np.column_stack(list(channels.values()))
    times = start + first + np.arange(len(values), dtype=float)
    codes = np.zeros(len(values), np.int64)
    return Readings.from_table([sensor], codes, times, list(channels), values, clock=True)


def alert(index, sensor="pump", channel="temp", detector="auto", start=START):
    time = stamp(start + index, True)
    return Change(
        schema=1,
        id=change_id(sensor, channel, detector, index, time),
        stream=sensor,
        channel=channel,
        detector=detector,
        kind="level",
        index=index,
        time=time,
        detected_index=index + 3,
        detected_time=stamp(start + index + 3, True),
        confidence=0.99,
        before=Regime(0, 1, 0),
        after=Regime(10, 1, 0),
        summary="temp rose from 0 to 10",
    )


def outcomes(verdicts):
    return sorted((verdict.index, verdict.outcome) for verdict in verdicts)
