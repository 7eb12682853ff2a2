"""The paper's experiment, on fewer simulated series than the benchmark has."""

from functools import cache

import pytest

from benchmarks.icpd_support import data_set, learning_curve
from tests.support import public_data

TARGETS = {
    "jumping mean": 0.98,
    "scaling variance": 0.95,
    "changing coefficients": 0.94,
    "Gaussian mixture": 0.98,
    "honeybee": 0.89,
    "BabyECG": 0.65,
}


@cache
def scores(name):
    window, labelled = data_set(name, seed=1, count=2, find=public_data)
    return learning_curve(labelled, window, [1.5])[1.5]


@pytest.mark.parametrize("name", TARGETS)
def test_f1_after_one_and_a_half_questions_a_change(name):
    assert scores(name).icpd >= TARGETS[name]


def test_it_beats_correcting_the_starting_list():
    gains = [scores(name).icpd - scores(name).corrected for name in TARGETS]
    assert min(gains) >= 0
    assert sum(gains) > 0.05
