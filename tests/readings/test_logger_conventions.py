"""Habits of loggers that one file shape does not show: odd times, codes, units and log lines."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import RPM, TEMP, TIMES, assert_known, text
from tests.readings.samples import T

STAMP = "{t:%F %T}"
KNOWN = {
    "a date in parts and a clock": ("Year,m,d,Time,temp,rpm\n", "{t:%Y,%m,%d,%H:%M},{temp},{rpm}"),
    "hhmm under its zone": ("Year,DOY,UTC,temp,rpm\n", "{t:%Y,%j,%H%M},{temp},{rpm}"),
    "ddmmyy": ("date,time,temp,rpm\n", "{t:%d%m%y,%H%M%S},{temp},{rpm}"),
    "mmddyy": ("date,time,temp,rpm\n", "{t:%m%d%y,%H%M%S},{temp},{rpm}"),
    "twelve digits": ("time,temp,rpm\n", "{t:%y%m%d%H%M%S},{temp},{rpm}"),
    "seventeen digits": ("time,temp,rpm\n", "{t:%Y%m%d%H%M%S}000,{temp},{rpm}"),
    "an epoch in the last column": ("temp,rpm,t_stamp\n", "{temp},{rpm},{epoch}000"),
    "local time and UTC": (
        "Local Time,UTC Time,temp,rpm\n",
        "{t:2023-%m-%d %T}," + STAMP + ",{temp},{rpm}",
    ),
    "row numbers under any name": ("Logger 7,Time,temp,rpm\n", "{i}," + STAMP + ",{temp},{rpm}"),
    "a table of details above": ("lat,lon,height\n52.5,13.4,38\n\ntime,temp,rpm\n",),
    "OPC's codes by other names": (
        "time,temp,rpm,dataintegrity,OPCQuality\n",
        STAMP + ",{temp},{rpm},192,192",
    ),
    "a level": ("", STAMP + " INFO temp={temp} rpm={rpm}"),
    "a logger's name": ("", STAMP + ",000 - oven - INFO - temp: {temp}, rpm: {rpm}"),
    "a tag": ("", STAMP + " [main] dht: temp: {temp} C, rpm: {rpm}"),
    "JSON after a stamp": ("", STAMP + ' -> {{"temp": {temp}, "rpm": {rpm}}}'),
    "empty stamped lines": (
        "",
        f"{STAMP} -> temp = {{temp}}\n{STAMP} -> rpm = {{rpm}}\n{STAMP} -> ",
    ),
}


@pytest.mark.parametrize("shape", KNOWN)
def test_the_known_log(folder, shape):
    assert_known(folder.one(text(*KNOWN[shape])))


@pytest.mark.parametrize(
    ("header", "parts"),
    [("doy,hour", lambda hours: f"72,{hours}"), ("doy", lambda hours: 72 + hours / 24)],
)
def test_the_last_part_of_a_time_may_have_a_fraction(folder, header, parts):
    rows = "".join(f"2024,{parts(9 + i / 2)},{TEMP[i]}\n" for i in range(30))
    assert_allclose(folder.one(f"year,{header},temp\n{rows}").times, TIMES[:30], rtol=0, atol=1e-3)


def test_a_tag_before_the_values_names_the_sensor(folder):
    found = folder.all(text("", f"{STAMP} oven: v={{temp}}\n{STAMP} fan: v={{rpm}}"))
    assert {name: list(each.values[:, 0]) for name, each in found.items()} == {
        "oven": TEMP,
        "fan": RPM,
    }


@pytest.mark.parametrize("header", ["Time (CDT)", "time_est"])
def test_a_zone_that_cannot_be_told_is_pointed_out(folder, header):
    folder.one(text(f"{header},temp,rpm\n"))
    assert "is its zone, give --timezone" in folder.notes


@pytest.mark.parametrize("code", ["9.96921e36", "+9.9E+37", "-3.4028235e38", "1e20"])
def test_a_fill_value_is_a_gap_unless_the_readings_are_as_large(folder, code):
    assert_array_equal(folder.one(f"v\n1.5\n{code}\n2.5\n").values[:, 0], [1.5, np.nan, 2.5])
    assert np.isfinite(folder.one(f"v\n{float(code) / 2}\n{code}\n").values).all()


@pytest.mark.parametrize("is_json", [False, True])
def test_a_column_of_units_rescales_each_series_into_its_first(folder, is_json):
    rows = [("a", 900, "W"), ("b", 2, "kW"), ("a", 1.5, "kW"), ("b", 500, "W"), ("a", 7, "V")]
    rows = [
        dict(zip(("ts", "sensor", "value", "unit"), (T + i, *row), strict=True))
        for i, row in enumerate(rows)
    ]
    table = "ts,sensor,value,unit\n" + "".join(",".join(map(str, r.values())) + "\n" for r in rows)
    found = folder.all("\n".join(map(json.dumps, rows)) if is_json else table)
    assert [list(each.values[:, 0]) for each in found.values()] == [[900, 1500, 7], [2, 0.5]]
    assert ("was in W and is in V" if is_json else "1 value left unconverted") in folder.notes


def test_a_measurement_called_id_is_no_key(folder):
    idle = np.random.default_rng(0).normal(90, 1.5, 200).round().astype(int)
    rows = "".join(f"{T + i},{100 - each},{i % 3},{each}\n" for i, each in enumerate(idle))
    assert list(folder.all("time,us,sy,id\n" + rows)) == ["pump"]


def test_a_type_that_takes_turns_names_the_channel(folder):
    rows = "".join(f"{T + i},d,{'th'[i % 2]},{(TEMP, RPM)[i % 2][i]}\n" for i in range(48))
    assert folder.one("time,device,type,value\n" + rows).channels == ("t", "h")


@pytest.mark.parametrize(("labels", "sensor"), [("", "temp"), ('{{room="a"}}', "temp,room=a")])
def test_a_file_of_prometheus_text(folder, labels, sensor):
    found = folder.all(text("# TYPE temp gauge\n", "temp" + labels + " {temp} {epoch}000"))
    assert_known(found[sensor], ("temp",))


@pytest.mark.parametrize("mark", ["*", "**", ";", "!", "'", "--", "/*", "%", "REM"])
@pytest.mark.parametrize(
    ("above", "row"),
    [
        ("{0} time of export, hall, unknown\nstamp,temp,rpm\n", "{epoch},{temp},{rpm}"),
        ("{0} time zone\nstamp temp rpm\n{0} started by hand\n", "{epoch} {temp} {rpm}"),
        ("{0} Logger 7 in hall B\n{0} time temp rpm\n", "{epoch} {temp} {rpm}"),
    ],
)
def test_comment_marks(folder, mark, above, row):
    content = text(above.format(mark), row) + f"{mark} stopped, 5, 6\n"
    assert_known(folder.one(content))
    assert "left out" not in folder.notes


@pytest.mark.parametrize(
    ("header", "row", "channels"),
    [
        ("%RH,rpm\n", "{temp},{rpm}", ("%RH", "rpm")),
        (";temp;rpm\nTS;C;rpm\n", "{epoch};{temp};{rpm}", ("temp", "rpm")),
        (
            "* Sea-Bird\n* Unit = x\n*END*\n",
            "{temp} {rpm} {temp}",
            ("column1", "column2", "column3"),
        ),
    ],
)
def test_what_only_resembles_a_comment_or_a_header(folder, header, row, channels):
    assert folder.one(text(header, row)).channels == channels


def test_times_along_a_row_are_refused(folder):
    header = "sensor," + ",".join(f"2026-03-{day}" for day in range(10, 30))
    with pytest.raises(InputError, match="transpose"):
        folder.all(header + "".join(f"\ns{at}" + f",{at}.5" * 20 for at in range(5)))


def test_a_column_with_times_of_its_own_is_noted(folder):
    folder.one(text("Time A,A,Time B,B\n", "{t:%F %T},{temp},{t:%F %H:%M}:30,{rpm}"))
    assert "--time 'Time B' --value 'B'" in folder.notes
