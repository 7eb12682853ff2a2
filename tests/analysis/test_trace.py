"""`trace` and `plot`."""

import pickle

import numpy as np
import pytest
from matplotlib import dates, pyplot

from streamcpd import Detector, GPBocpd, plot
from streamcpd.detectors.interface import band
from streamcpd.errors import InputError
from tests.analysis.logs import ROWS, STEP, TIMES, plant, pump

TEMP = pump()["temp"]
ARRAYS = ("expected", "low", "high", "score")
forecasters = pytest.mark.parametrize("kind", [Detector, GPBocpd])


@pytest.fixture(autouse=True)
def no_window():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def arrays(trace):
    return np.array([getattr(trace, name) for name in ARRAYS])


def inside(trace):
    return (trace.low <= trace.samples.values[:, 0]) & (trace.samples.values[:, 0] <= trace.high)


@forecasters
def test_a_trace_has_an_entry_for_each_reading_and_the_usual_changes(kind):
    gappy = TEMP.mask(TEMP.index == TIMES[300])
    trace = kind().trace(gappy)
    assert arrays(trace).shape == (4, ROWS)
    assert trace.changes == kind().update_many(gappy) != []
    assert np.flatnonzero(np.isnan(arrays(trace)[:, 50:]).any(axis=0)).tolist() == [250]
    assert trace.expected[[STEP, -1]] == pytest.approx([20, 25], abs=0.2)
    assert not inside(trace)[STEP]
    assert trace.score[STEP : STEP + 30].max() >= 1 > np.nanmedian(trace.score[:STEP])
    assert kind().trace(pump()).low.shape == (ROWS, 2)


@forecasters
@pytest.mark.parametrize("row", [5, 300, STEP + 2])
def test_a_forecast_knows_nothing_of_its_reading_or_later_ones(kind, row):
    other = TEMP.to_numpy().copy()
    other[row:] = 99
    first, second = (arrays(kind().trace(x))[:3, : row + 1] for x in (TEMP.to_numpy(), other))
    np.testing.assert_array_equal(first, second)


@forecasters
def test_batches_and_saving_make_no_difference(kind):
    detector = kind()
    first = detector.trace(TEMP[:450])
    second = kind.from_bytes(detector.to_bytes()).trace(TEMP[450:])
    np.testing.assert_array_equal(
        np.hstack([arrays(first), arrays(second)]), arrays(kind().trace(TEMP))
    )


@forecasters
def test_the_band_on_gaussian_noise(kind):
    trace = kind().trace(np.random.default_rng(0).normal(50, 3, 10_000))
    assert 0.99 <= inside(trace)[100:].mean() < 0.995
    assert np.mean((trace.high - trace.low)[100:]) < 6 * 3


@pytest.mark.parametrize("wrong_by", [0.01, 1, 100])
def test_the_band_holds_however_wrong_the_models_deviation_is(wrong_by):
    random = np.random.default_rng(0)
    errors = random.standard_t(2, (10_000, 1)) * random.lognormal(0, 1, 50).repeat(200)[:, None]
    widths = band.half_widths(band.new_states(1), errors, np.full_like(errors, wrong_by))
    assert 0.97 < np.mean(np.abs(errors) <= widths) < 0.999


@forecasters
def test_newest_first_comes_back_in_its_own_order(kind):
    with pytest.warns(UserWarning, match="newest to oldest"):
        trace = kind().trace(TEMP[::-1])
    np.testing.assert_array_equal(arrays(trace)[:, ::-1], arrays(kind().trace(TEMP)))


@forecasters
def test_nothing_to_trace(kind):
    assert kind().trace([]).expected.shape == (0,)
    assert np.isnan(arrays(kind().trace([None, None]))).all()


@forecasters
def test_results_as_frames_and_in_a_notebook(kind):
    local = TEMP.tz_localize("Asia/Tokyo").rename("<temp>")
    trace = pickle.loads(pickle.dumps(kind().trace(local)))
    frame = trace.to_frame()
    assert frame["time"].tolist() == local.index.tolist()
    np.testing.assert_array_equal(frame["high"], trace.high)
    assert trace.changes.to_frame()["time"].tolist() == [local.index[STEP]]
    assert trace.changes.to_frame("polars")["index"].to_list() == [STEP]
    assert f"changes at [{STEP}] in {ROWS} readings" in repr(trace)
    for shown in (trace, trace.changes):
        assert "&lt;temp&gt; rose" in shown._repr_html_()


def drawn(axes):
    axes.figure.canvas.draw()
    return {each.get_label(): each for each in [*axes.lines, *axes.collections]}


@forecasters
def test_a_plot_has_the_readings_the_band_and_the_alert(kind):
    trace, axes = kind().trace(TEMP), plot(TEMP, detector=kind())
    parts, (change,) = drawn(axes), trace.changes
    np.testing.assert_array_equal(parts["readings"].get_ydata(), TEMP)
    np.testing.assert_array_equal(parts["expected"].get_ydata(), trace.expected)
    assert parts["99% band"].get_paths()[0].contains_point((dates.date2num(TIMES[500]), 20))
    assert parts[change.severity].get_xdata()[0] == TIMES[STEP]
    assert [text.get_text() for text in axes.texts] == [change.summary]
    assert drawn(plot(trace)).keys() == parts.keys()


def test_a_frame_gets_a_panel_for_each_channel():
    panels = plot(plant().rename(columns={"flow": r"$\nope$"}), sensor="p[12]")
    assert [axes.get_title("left") for axes in panels] == [
        f"{sensor} {channel}" for sensor in ("p1", "p2") for channel in ("temp", r"$\nope$")
    ]
    assert [len(axes.texts) for axes in panels] == [0, 0, 1, 0]
    assert drawn(panels[1])


def test_arrays_own_axes_and_a_detector_without_forecasts():
    own = pyplot.subplots()[1]
    assert plot(TEMP.to_numpy(), np.arange(ROWS) * 2, detector="river:PageHinkley", ax=own) is own
    assert "99% band" not in drawn(own)
    assert drawn(own)["warning"].get_xdata()[0] == 2 * STEP
    with pytest.raises(InputError, match="one for each"):
        plot(pump(), ax=own)
    with pytest.raises(InputError, match="choose at most 12"):
        plot(np.ones((9, 13)))
