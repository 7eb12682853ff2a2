"""The data of the ICPD paper, a simulated reviewer and the paper's score."""

import json
from typing import NamedTuple

import numpy as np

from benchmarks.support import public_data
from streamcpd_offline import ICPD

SIMULATED = ("jumping mean", "scaling variance", "changing coefficients", "Gaussian mixture")
REAL = {"honeybee": "honeybee", "BabyECG": "baby_ecg", "UCI-HAR": "uci_har"}


def simulate(name, rng, segments=49):
    """One series as De Ryck et al. (2021) generate it, and its changes."""
    lengths = (100 + np.sqrt(10) * rng.normal(size=segments)).astype(int)
    k = np.repeat(np.arange(segments), lengths)
    odd, noise = k % 2 == 1, rng.normal(size=len(k))
    if name == "jumping mean":
        values = _autoregress(k * (k + 1) / 32 + 1.5 * noise, 0.6, -0.5)
    elif name == "scaling variance":
        values = _autoregress(np.where(odd, np.log(np.e + k / 4), 1) * noise, 0.6, -0.5)
    elif name == "changing coefficients":
        low, high = rng.uniform(0, 0.5, segments), rng.uniform(0.8, 0.95, segments)
        values = _autoregress(noise, np.where(odd, high[k], low[k]), 0)
    else:
        values = np.where(odd, -0.6 + np.sqrt(0.6404) * noise, np.sqrt(0.125) * noise)
    return values, np.cumsum(lengths)[:-1].tolist()


def _autoregress(shocks, first, second):
    values, first = np.zeros(len(shocks)), np.broadcast_to(first, len(shocks))
    for t in range(2, len(shocks)):
        values[t] = first[t] * values[t - 1] + second * values[t - 2] + shocks[t]
    return values


def data_set(name, seed=0, count=10, find=public_data):
    """The window, and each series with its changes."""
    if name in SIMULATED:
        rng = np.random.default_rng(seed)
        return 40, [simulate(name, rng) for _ in range(count)]
    labels = json.loads(find("icpd/labels.json").read_text())
    chosen = {stem: each for stem, each in sorted(labels.items()) if stem.startswith(REAL[name])}
    tables = [np.loadtxt(find(f"icpd/{s}.csv"), delimiter=",", skiprows=1) for s in chosen]
    truths = [each["annotations"][0] for each in chosen.values()]
    window = next(iter(chosen.values()))["margin"]
    return window, [(table[:, 1:], truth) for table, truth in zip(tables, truths, strict=True)]


def reply(truth, query, window):
    """What a reviewer who knows the truth says: the nearest change in the window, or None."""
    nearest = min(truth, key=lambda change: abs(change - query))
    return nearest if abs(nearest - query) <= window else None


def f1(truth, found, window):
    """A detection can match only its nearest change, within `window`, and each change only once."""
    hits = {reply(truth, index, window) for index in found} - {None}
    return 2 * len(hits) / (len(truth) + len(found))


class Scores(NamedTuple):
    icpd: float
    corrected: float
    """Of the starting list, with as many of its least certain entries put to the reviewer."""


def learning_curve(labelled, window, rates, start="glr"):
    """Review all series in one session. Give `Scores` after each rate of questions a change."""
    session = ICPD(window=window, initial=start).start(*(values for values, _ in labelled))
    pieces = zip(labelled, session.offsets, strict=False)
    truth = [offset + change for (_, changes), offset in pieces for change in changes]
    curve = {}
    for rate in rates:
        budget = int(rate * len(truth))
        while len(session.answers) < budget and (query := session.next_query()) is not None:
            session.answer(query, reply(truth, query, window))
        checked = {reply(truth, index, window) for index in session.initial[:budget]} - {None}
        corrected = checked | set(session.initial[budget:])
        curve[rate] = Scores(f1(truth, session.change_points, window), f1(truth, corrected, window))
    return curve
