"""`streamcpd.detect` gives what `replay` gives, from frames as analysts have them."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from click.testing import CliRunner

import streamcpd
from streamcpd import Change, Rules, detect
from streamcpd.cli.main import main
from streamcpd.errors import InputError
from tests.analysis.logs import STEP, TIMES, plant, pump
from tests.support import public_data


def replayed(*arguments):
    result = CliRunner().invoke(main, ["replay", "--threads", "1", *map(str, arguments)])
    assert result.exit_code == 0, result.output
    return [json.loads(line) for line in result.stdout.splitlines()]


def found(alerts):
    return list(zip(alerts["stream"], alerts["channel"], alerts["index"], strict=True))


@pytest.mark.parametrize("name", ["river/Mendon_ph", "spacecraft/A-3", "solar/rmis_weather_data"])
def test_real_logs_give_replays_ids(name):
    path = public_data(f"field/{name}.csv")
    expected = [alert["id"] for alert in replayed(path, "--min-severity", "info")]
    assert expected
    for frame in (pl.read_csv(path, infer_schema_length=None), pd.read_csv(path)):
        assert list(detect(frame, name=path.stem, min_severity="info")["id"]) == expected


def test_each_field_of_an_alert_is_a_column_with_replays_value(tmp_path):
    plant().to_csv(tmp_path / "plant.csv", index=False)
    (alert,), (row,) = replayed(tmp_path / "plant.csv"), detect(plant()).to_dict("records")
    for field in Change.__struct_fields__:
        if field in ("before", "after"):
            assert {name: row[f"{field}_{name}"] for name in alert[field]} == alert[field]
        elif field.endswith("time"):
            assert row[field] == pd.Timestamp(alert[field]).tz_localize(None)
        else:
            assert row[field] == alert.get(field, False if field == "muted" else None)


def as_polars(frame):
    return pl.DataFrame({name: column.tolist() for name, column in frame.items()})


SHAPES = {
    "long": lambda f: f,
    "multi-index": lambda f: f.set_index(["pump", "time"]),
    "time index": lambda f: f.set_index("time").rename_axis(None),
    "periods": lambda f: f.set_index("time").to_period("min"),
    "newest first": lambda f: f[::-1],
    "shuffled": lambda f: f.sample(frac=1, random_state=0),
    "by sensor": lambda f: f.sort_values(["pump", "time"]),
    "melted": lambda f: f.melt(["time", "pump"], var_name="channel"),
    "categories": lambda f: f.astype({"pump": "category"}),
    "nullable": lambda f: f.convert_dtypes().mask((f.index == 9)[:, None] & (f.columns == "temp")),
    "objects": lambda f: f.astype(object),
    "NaT": lambda f: f.assign(time=f["time"].mask(f.index == 300)),
    "text times": lambda f: f.astype({"time": str}),
    "named row numbers": lambda f: f.set_axis(pd.Index(f.index * 7 % 1201 // 900 * 50, name="n")),
    "polars": as_polars,
    "lazy": lambda f: as_polars(f).lazy(),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_one_table_gives_the_same_alert(shape):
    alerts = detect(SHAPES[shape](plant()), key="pump")
    assert found(alerts) == [("p2", "temp", STEP)]
    assert list(alerts["id"]) == list(detect(plant())["id"])


def test_the_library_and_the_zone_come_back():
    local = pump().tz_localize("Asia/Tokyo")
    assert detect(local)["time"].tolist() == [local.index[STEP]]
    assert str(detect(local)["detected_time"].dt.tz) == "Asia/Tokyo"
    assert detect(pump(), timezone="asia/tokyo")["time"].tolist() == [local.index[STEP]]
    alerts = detect(as_polars(pump().reset_index()))
    assert isinstance(alerts, pl.DataFrame)
    assert alerts["time"].to_list() == [TIMES[STEP]]


def test_no_alerts_are_an_empty_frame_of_the_same_types():
    frame = as_polars(plant())
    assert detect(frame[:900]).schema == detect(frame).schema
    assert detect(plant()[:900]).shape == (0, detect(frame).width)


def test_a_series_without_times_counts_rows():
    alerts = detect(pd.Series(pump()["temp"].to_numpy()), name="p")
    assert (found(alerts), alerts["time"].tolist()) == ([("p", "value", STEP)], [STEP])


def test_like_sensors_have_different_ids():
    frame = pd.concat({f"p{n}": pump() for n in range(20)}, names=["pump"])
    assert detect(frame)["id"].nunique() == 20


def test_options_are_replays_flags():
    assert detect(pump(), min_size=100).empty
    assert detect(pump(), rules=Rules(direction="down")).empty
    assert detect(pump(), value="flow").empty
    assert detect(pump(), joint=True)["channels"][0][0] == "temp"
    assert found(detect(pump(), since=TIMES[100])) == [("sensor", "temp", STEP)]
    assert detect(pump(), streamcpd.Detector(rules=Rules(kinds=("stuck",)))).empty
    assert set(detect(pump(), ["auto", "river:PageHinkley"])["detector"]) == {
        "auto",
        "river:PageHinkley",
    }


def test_rows_that_were_not_analysed_are_told_of():
    frame = pump().reset_index()
    frame.loc[::8, "time"] -= pd.Timedelta(hours=1)
    with pytest.warns(UserWarning, match="out of time order"):
        detect(frame)


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        ([1, 2], {}, "give a pandas or polars frame"),
        (pd.DataFrame(), {}, "empty"),
        (pd.DataFrame({"note": ["a", "b"]}), {}, "no column of numbers"),
        (pd.DataFrame(np.ones((3, 2)), columns=["a", "a"]), {}, "several columns called 'a'"),
        (plant(), {"key": "pmp"}, "did you mean 'pump'"),
        (plant(), {"false_alarm_evry": 9}, "did you mean 'false_alarm_every'"),
        (plant(), {"min_size": "big"}, "need numbers"),
        (plant(), {"detector": 3}, "give a name"),
    ],
)
def test_bad_input_is_explained(data, options, message):
    with pytest.raises(InputError, match=message):
        detect(data, **options)


def test_pandas_is_not_needed():
    code = (
        "import sys; sys.modules['pandas'] = None; import polars, streamcpd;"
        "print(len(streamcpd.detect(polars.DataFrame({'x': [1.0, 2.0]}))), streamcpd.__version__)"
    )
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    version = CliRunner().invoke(main, ["--version"]).stdout.split()[-1]
    assert printed.stdout.split() == ["0", version], printed.stderr
