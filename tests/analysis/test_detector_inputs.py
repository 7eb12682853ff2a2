"""A detector takes what pandas, polars, numpy and river users have at hand."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from streamcpd import Adaga, Detector, GPBocpd, RiverDetector, detect
from streamcpd.errors import InputError
from tests.analysis.logs import ROWS, STEP, TIMES, plant, pump

TEMP = pump()["temp"]
WHEN = "2026-03-01T10:00:00Z"


def one_by_one(detector, readings):
    return [detector.change for x in readings if detector.update(x) or detector.drift_detected]


@pytest.mark.parametrize(
    "series",
    [
        TEMP,
        TEMP.to_period("min"),
        TEMP.tz_localize("UTC").tz_convert("America/Lima"),
        TEMP.astype("Float64").mask(TEMP.index == TIMES[9]),
        TEMP.astype(object).mask(TEMP.index == TIMES[9], pd.NA),
        TEMP.set_axis(TEMP.index.where(TEMP.index != TIMES[9])),
        TEMP.reset_index(),
        pl.DataFrame({"at": TEMP.index.to_numpy(), "temp": TEMP.to_numpy()}),
    ],
)
def test_a_series_brings_its_times_and_its_name(series):
    (change,) = Detector().update_many(series)
    assert (change.index, change.time, change.channel) == (STEP, WHEN, "temp")
    assert change.summary.startswith("temp ")


@pytest.mark.parametrize(
    "times",
    [
        TEMP.index.to_period("min"),
        list(TEMP.index.to_period("min")),
        [pd.NaT if row == 9 else time for row, time in enumerate(TEMP.index)],
        [pd.NA if row == 9 else time for row, time in enumerate(TEMP.index)],
        np.ma.masked_array(TEMP.index.to_numpy("datetime64[ns]"), np.arange(ROWS) == 9),
        pl.Series(TEMP.index.to_numpy()).dt.replace_time_zone("UTC"),
    ],
)
def test_times_of_every_kind(times):
    assert [c.time for c in Detector().update_many(TEMP.to_numpy(), times)] == [WHEN]


def test_other_arrays_and_an_index_of_seconds():
    assert Detector().update_many(TEMP.astype("Float64").array)[0].time == STEP
    assert Detector().update_many(TEMP.set_axis(np.arange(ROWS) / 2))[0].time == STEP / 2


def test_a_mask_makes_gaps():
    masked = np.ma.masked_array(TEMP.to_numpy(), np.arange(ROWS) >= STEP)
    assert Detector().update_many(masked) == []
    assert one_by_one(Detector(), np.ma.column_stack([masked, masked])) == []
    assert one_by_one(Detector(), [*TEMP[:STEP], *[pd.NA, np.ma.masked] * 20]) == []


def test_newest_first_is_turned_round_with_a_warning():
    with pytest.warns(UserWarning, match="newest to oldest"):
        assert Detector().update_many(TEMP[::-1]) == Detector().update_many(TEMP)


def test_shuffled_times_are_told_of():
    with pytest.warns(UserWarning, match="out of time order"):
        Detector().update_many(TEMP.sample(frac=1, random_state=0))


def test_dicts_and_rows_give_the_frames_changes():
    frame = pump()
    expected = Detector().update_many(frame)
    assert [change.channels[0] for change in expected] == ["temp"]
    dicts = frame.reset_index().to_dict("records")
    dicts[1::2] = [dict(reversed(each.items())) for each in dicts[1::2]]
    assert one_by_one(Detector(), dicts) == Detector().update_many(dicts) == expected
    assert one_by_one(Detector(), (row for _, row in frame.reset_index().iterrows())) == expected


def test_a_dict_may_lack_a_channel_but_not_add_one():
    detector = Detector()
    detector.update({"temp": 1, "flow": 2})
    detector.update({"flow": 2})
    with pytest.raises(InputError, match="did you mean 'temp'"):
        detector.update({"tmp": 1})
    with pytest.raises(InputError, match=r"in the reading.*'hot'"):
        detector.update({"temp": "hot"})


def test_columns_go_by_name_across_calls_and_saving():
    frame, detector = pump(), Detector()
    detector.update_many(frame[:500])
    restored = Detector.from_bytes(detector.to_bytes())
    assert restored.update_many(frame[["flow", "temp"]][500:]) == Detector().update_many(frame)


@pytest.mark.parametrize("kind", [Detector, GPBocpd, Adaga, RiverDetector])
def test_a_name_outlasts_cloning_and_saving(kind):
    named = kind(name="pump7")
    assert named.name == kind().name
    assert named.clone().stream == kind.from_bytes(named.to_bytes()).stream == "pump7"
    assert kind().clone().stream == ""


def test_a_name_is_in_each_change_and_its_id():
    (change,) = Detector(name="pump7").update_many(TEMP)
    assert (change.stream, change.id) == ("pump7", detect(TEMP, name="pump7")["id"][0])


def test_a_groups_key_names_the_sensor():
    changes = [Detector().update_many(pump().assign(pump=name))[0] for name in "ab"]
    assert [change.stream for change in changes] == ["a", "b"]
    assert changes[0].id != changes[1].id
    groups = plant().groupby("pump")[["time", "temp"]]
    assert groups.apply(lambda group: Detector().update_many(group))["p2"][0].stream == "p2"
    with pytest.raises(InputError, match=r"streamcpd.detect\(frame, key='pump'\)"):
        Detector().update_many(plant())


def test_a_list_of_changes_makes_a_frame_with_a_column_for_each_field():
    changes = list(Detector().update_many(np.random.default_rng(0).normal([0] * 400 + [9] * 50)))
    for frame in (pd.DataFrame(changes), pl.DataFrame(changes)):
        assert (list(frame["index"]), list(frame["kind"])) == ([400], ["level"])
        assert frame["after"][0]["mean"] == changes[0].after.mean
