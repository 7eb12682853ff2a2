"""What every way to segment must do, whatever it is given."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamcpd.errors import InputError
from streamcpd_offline import AutoSegmenter, ChangeForest
from streamcpd_offline.inputs import forward
from streamcpd_offline.methods import make_method

METHODS = {
    "auto": AutoSegmenter(),
    "forest": ChangeForest(significance=0.002),
    "knn": ChangeForest("knn", significance=0.002),
    "mean": ChangeForest("mean"),
    "seeded": ChangeForest(
        segmentation="seeded", trees=20, significance=0.002, min_relative_length=0.05
    ),
    "time series": ChangeForest(time_series=True, significance=0.002),
}


@pytest.fixture(params=METHODS)
def method(request):
    return METHODS[request.param]


def stepped():
    x = np.random.default_rng(1).normal(size=(300, 2))
    x[180:] += 6
    return x


def about(index):
    return pytest.approx([index], abs=3)


@pytest.mark.parametrize("scale, offset", [(1, 0), (1e-200, 0), (1e200, 0), (-1e-3, 1e6)])
def test_finds_a_step_in_any_units(method, scale, offset):
    assert method.segment(stepped() * scale + offset).change_points == about(180)


def test_finds_nothing_in_noise(method):
    assert method.segment(stepped()[:180]).change_points == []


def test_leaves_its_input_alone_and_repeats_itself(method):
    x = stepped()
    first = method.segment(x)
    assert first.splits == method.segment(x).splits
    assert (x == stepped()).all()
    assert first.segments == [(0, *first.change_points), (*first.change_points, 300)]


def test_rows_with_gaps_count_and_are_no_change(method):
    x = stepped()
    x[20:60], x[100:130, 0], x[250, 1] = np.nan, np.nan, np.inf
    found = method.segment(x)
    assert found.change_points == about(180)
    curve = found.evidence[0]
    assert [curve.rows[curve.values.argmax()]] == about(180)


def test_channels_that_never_share_a_row(method):
    x = stepped()
    x[::2, 0] = x[1::2, 1] = np.nan
    assert any(abs(index - 180) <= 10 for index in method.segment(x).change_points)


def test_constant_and_empty_columns_are_ignored(method):
    x = np.column_stack([np.ones(300), stepped(), np.full(300, np.nan)])
    assert method.segment(x).change_points == method.segment(stepped()).change_points


def test_uneven_datetimes(method):
    seconds = np.random.default_rng(0).exponential(60, 300).cumsum()
    times = [datetime(2026, 3, 1, tzinfo=UTC) + timedelta(seconds=each) for each in seconds]
    assert method.segment(stepped(), times).change_points == about(180)


@pytest.mark.parametrize(
    "x", [[], [1.0], [1, 2], [1, 5, 2], [7] * 50, [None] * 50, np.zeros((9, 0))]
)
def test_too_little_to_split_gives_one_segment(method, x):
    assert method.segment(x).segments == [(0, len(x))]


CELLS = st.sampled_from([0.0, 1.0, np.nan]) | st.floats(-1e9, 1e9)
TIMES = st.sampled_from([0.0, np.nan]) | st.floats(-1e12, 1e12)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", METHODS)
@given(rows=st.lists(st.tuples(TIMES, CELLS, CELLS), max_size=60), repeats=st.integers(1, 4))
def test_any_table_gives_sorted_inner_indices(name, rows, repeats):
    table = np.tile(np.array(rows).reshape(-1, 3), (repeats, 1))
    found = METHODS[name].segment(table[:, 1:], table[:, 0])
    assert found.change_points == sorted(set(found.change_points) & set(range(1, len(table))))
    assert all(0 <= split.confidence <= 1 for split in found.splits)


@pytest.mark.parametrize(
    "x, times, message",
    [
        (["a", "b"], None, "must be numbers"),
        (np.zeros((2, 2, 2)), None, r"give \(n,\) or"),
        ([1, 2, 3], [1, 2], "one for each"),
    ],
)
def test_bad_input_is_named(method, x, times, message):
    with pytest.raises(InputError, match=message):
        method.segment(x, times)


@pytest.mark.parametrize(
    "name, settings, message",
    [
        ("changeforrest", {}, "did you mean 'changeforest'"),
        ("changeforest", {"tree": 5}, "did you mean 'trees'"),
        ("changeforest", {"trees": 2.5}, "trees is 2.5; give a whole number"),
        ("changeforest", {"significance": 2}, "above 0 and below 1"),
        ("changeforest", {"classifier": object()}, "scikit-learn classifier"),
        ("changeforest", {"window": 9}, "time_series=true"),
        ("auto", {"shape": "no"}, "true or false"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(InputError, match=message):
        make_method(name, settings)


def test_time_carries_on_past_a_step_back_or_a_missing_stamp():
    stamps = np.array([10, 20, np.nan, 40, 5, 15, 45])
    assert forward(stamps).tolist() == [10, 20, 30, 40, 50, 60, 90]
