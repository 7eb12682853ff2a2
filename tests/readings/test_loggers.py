"""Made-up files in the shapes that loggers and agencies write. Each holds the known log."""

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import MOMENTS, ROWS, RPM, TEMP, TIMES, assert_known, lines, text

NAN = np.nan
STAMP = "{t:%F %T}"
BOTH = ("temp", "rpm")
CLOCK = [time - TIMES[0] + 9 * 3600 for time in TIMES]
COUNTS = list(range(48))


def unnamed(first):
    return (f"column{first}", f"column{first + 1}")


SHAPES = {
    "# as a name": (text("#,time,temp,rpm\n", "{i}," + STAMP + ",{temp},{rpm}"), BOTH),
    "# as a name, in aligned columns": (
        text("# time temp rpm\n", "{i} {epoch} {temp} {rpm}"),
        BOTH,
    ),
    "# as a comment's mark": (text("# time temp rpm\n", "{epoch} {temp} {rpm}"), BOTH),
    "two lines with tabs": (
        text("\t\tOut\tIn\nDate\tTime\tTemp\tTemp\n", "{t:%m/%d/%y}\t{t:%I:%M %p}\t{temp}\t{rpm}")
        .replace("AM", "a")
        .replace("PM", "p"),
        ("Out Temp", "In Temp"),
    ),
    "two lines with merged cells": (text("time,Pump 1,\n,temp,rpm\n"), ("Pump 1 temp", "rpm")),
    "a title over repeated names": (text("Export,,\ntime,temp,temp\n"), ("temp", "temp_2")),
    "widths": (text("time\ttemp\trpm\n20d\t14n\t14n\n", STAMP + "\t{temp}\t{rpm}"), BOTH),
    "a ruler": (text("time | temp | rpm\n-----+------+----\n", STAMP + " | {temp} | {rpm}"), BOTH),
    "Markdown": (
        text("| time | temp | rpm |\n|---|---|---|\n", "| " + STAMP + " | {temp} | {rpm} |"),
        BOTH,
    ),
    "Campbell's TOA5": (
        text(
            '"TOA5","st","CR1000","12","OS","CPU:a.CR1","33","Min30"\n'
            '"TIMESTAMP","RECORD","temp","rpm"\n"TS","RN","Deg C",""\n"","","Avg","Smp"\n',
            '"' + STAMP + '",{i},{temp},{rpm}',
        ),
        BOTH,
    ),
    "record numbers": (text("Rec No.,time,temp,rpm\n", "{i}," + STAMP + ",{temp},{rpm}"), BOTH),
    "named parts": (text("YYYY MM DD hh mm temp rpm\n", "{t:%Y %m %d %H %M} {temp} {rpm}"), BOTH),
    "day of the year and hhmm": (
        text("Year,DOY,hhmm,temp,rpm\n", "{t:%Y,%j,%H%M},{temp},{rpm}"),
        BOTH,
    ),
    "day of the year called day": (
        text("year,day,hour,minute,temp,rpm\n", "{t:%Y,%j,%H,%M},{temp},{rpm}"),
        BOTH,
    ),
    "a month by name": (
        text("year,month,day,hour,minute,temp,rpm\n", "{t:%Y,%b,%d,%H,%M},{temp},{rpm}"),
        BOTH,
    ),
    "a date, an hour and a minute": (
        text("date,hour,minute,temp,rpm\n", "{t:%F,%H,%M},{temp},{rpm}"),
        BOTH,
    ),
    "unnamed, with day of the year": (text("", "{t:%Y,%j,%H%M},{temp},{rpm}"), unnamed(4)),
    "unnamed, with both kinds of day": (text("", "{t:%Y %j %m %d %H %M} {temp} {rpm}"), unnamed(7)),
    "unnamed, with a short year": (text("", "{t:%y %m %d %H %M} {temp} {rpm}"), unnamed(6)),
    "unnamed, with seconds": (text("", "{t:%d %m %Y %H %M %S} {temp} {rpm}"), unnamed(7)),
    "unnamed, after an array's number": (text("", "101,{t:%Y,%j,%H%M},{temp},{rpm}"), unnamed(5)),
    "compact start and end": (
        text(
            "TIMESTAMP_START,TIMESTAMP_END,temp,rpm\n", "{t:%Y%m%d%H%M},{t:%Y%m%d%H%M},{temp},{rpm}"
        ),
        BOTH,
    ),
    "compact with a colon": (text("MESS_DATUM;temp;rpm\n", "{t:%Y%m%d%H:%M};{temp};{rpm}"), BOTH),
    "a compact date and hhmm": (
        text("WBAN UTC_DATE UTC_TIME temp rpm\n", "A3 {t:%Y%m%d %H%M} {temp} {rpm}"),
        BOTH,
    ),
    "a compact date and hhmmss": (
        text("Date,Time,temp,rpm\n", "{t:%y%m%d,%H%M%S},{temp},{rpm}"),
        BOTH,
    ),
    "a compact day of the year": (
        text("date,hour,minute,temp,rpm\n", "{t:%Y%j,%H,%M},{temp},{rpm}"),
        BOTH,
    ),
    "compact, in two zones": (
        text("", "7 {t:%Y%m%d %H%M} {t:%Y%m%d %H%M} {temp} {rpm}"),
        unnamed(6),
    ),
    "compact, with a colon in the middle": (text(row="{t:%Y%m%d:%H%M},{temp},{rpm}"), BOTH),
    "parts, and the hour in decimals": (
        "".join(f"{t:%Y %m %d %H %M} {t.hour + t.minute / 60} {a} {b}\n" for t, a, b in ROWS),
        unnamed(7),
    ),
    "a stamp in brackets": (text("", "[" + STAMP + "] {temp},{rpm}"), unnamed(2)),
    "a stamp and a colon": (text("", STAMP + ": {temp}; {rpm}"), unnamed(2)),
    "a blank after the stamp, under a header": (
        text("Date Time temp, rpm\n", STAMP + " {temp}, {rpm}"),
        BOTH,
    ),
    "pairs after a stamp": (text("boot ok\n", "{t:%FT%TZ} temp={temp} rpm={rpm}"), BOTH),
    "pairs with the time among them": (text("", "time={t:%FT%TZ} temp={temp} rpm={rpm}"), BOTH),
    "a pair on each line": (
        text("", STAMP + " -> temp: {temp}\n" + STAMP + " -> rpm: {rpm}"),
        BOTH,
    ),
}
UNDATED = {
    "pairs with units": (
        text("DHT test!\n", "Air temp: {temp} *C  Fan speed: {rpm} rpm"),
        ("Air temp", "Fan speed"),
        COUNTS,
    ),
    "pairs with one blank": (text("", "temp = {temp} C rpm = {rpm}"), BOTH, COUNTS),
    "Teleplot": (text("", ">temp:{temp}\n>rpm:{rpm}"), BOTH, COUNTS),
    "a monitor with a header": (
        text("08:59:59.000 -> temp,rpm\n", "{t:%T}.000 -> {temp},{rpm}"),
        BOTH,
        CLOCK,
    ),
    "a monitor with blanks": (text("", "{t:%T}.000 -> {temp} {rpm}"), unnamed(2), CLOCK),
    "sar, with its header again": (
        "".join(
            text(
                f"\n{rows[0][0]:%I:%M:%S %p}  CPU  %user  %idle\n",
                "{t:%I:%M:%S %p}  all  {temp}  {rpm}",
                rows,
            )
            for rows in (ROWS[:20], ROWS[20:])
        ),
        ("%user", "%idle"),
        CLOCK,
    ),
    "sar, after a restart": (
        text(
            "Linux 6.1 (box) \t03/12/24 \t_x86_64_\t(2 CPU)\n\n08:00:00  LINUX RESTART\t(2 CPU)\n\n"
            "08:30:00 temp rpm\n",
            "{t:%T} {temp} {rpm}",
        ),
        BOTH,
        CLOCK,
    ),
    "LabVIEW without times": (
        text(
            "Samples\t48\t48\t\nX_Dimension\tTime\tTime\t\nX0\t0\t0\t\n***End_of_Header***\t\t\t\n"
            "X_Value\ttemp\trpm\tComment\n",
            "\t{temp}\t{rpm}",
        ),
        BOTH,
        COUNTS,
    ),
    "LabVIEW with a time for each channel": (
        text(
            "Channels\t2\t\t\nX_Dimension\tTime\t\tTime\n***End_of_Header***\t\t\t\nX_Value\ttemp\tX_Value\trpm\tComment\n",
            "{i}.0\t{temp}\t{i}.0\t{rpm}",
        ),
        BOTH,
        COUNTS,
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_a_logger_s_file(folder, shape):
    content, channels = SHAPES[shape]
    assert_known(folder.one(content), channels)


@pytest.mark.parametrize("shape", UNDATED)
def test_a_logger_s_file_without_dates(folder, shape):
    content, channels, times = UNDATED[shape]
    assert_known(folder.one(content), channels, times)


def test_small_whole_numbers_are_not_taken_for_parts_of_a_time(folder):
    values = np.random.default_rng(0).integers([2000, 1, 1, 0], [2020, 12, 28, 23], (200, 4))
    series = folder.one("".join(",".join(map(str, row)) + "\n" for row in values))
    assert_array_equal(series.values, values)


def test_a_minimum_beside_the_hour_is_a_measurement(folder):
    content = text("year,month,day,hour,min,max\n", "{t:%Y,%m,%d,%H},{i},{rpm}", ROWS[::2])
    assert folder.one(content).channels == ("min", "max")


def test_epoch_seconds_that_begin_like_a_date_stay_so(folder):
    content = "time,v\n" + "".join(f"{2026031400 + i},{i % 3}\n" for i in range(99))
    assert_array_equal(np.diff(folder.one(content).times), 1)


@pytest.mark.parametrize(
    ("header", "zone", "hours"),
    [
        ("Time (UTC-05:30)", "", -5.5),
        ("time [CET]", "", 1),
        ("time (America/New_York)", "", -4),
        ("time,tz_cd", ",CDT", -5),
        ("time,timezone", ",Asia/Tokyo", 9),
        ("time,utc_offset", ",-3", -3),
        ("time,zone", ",+02:00", 2),
        ("time,zone", ",west", 0),
    ],
)
def test_a_zone_that_the_file_states(folder, header, zone, hours):
    series = folder.one(text(f"{header},temp\n", STAMP + zone + ",{temp}"))
    assert_array_equal(series.times, np.array(TIMES) - 3600 * hours)
    assert series.channels == ("temp",)


def test_the_option_outranks_a_zone_in_a_name_and_settles_an_ambiguous_one(folder):
    assert_known(folder.one(text("time (CET),temp,rpm\n"), timezone="UTC"))
    content = text("time,tz,temp,rpm\n", STAMP + ",IST,{temp},{rpm}")
    with pytest.raises(InputError, match=r"'IST' in tz.*--timezone"):
        folder.one(content)
    assert_known(folder.one(content, timezone="UTC"))


def column(*cells, header="v"):
    return f"time,{header}\n" + "".join(f"{i},{cell}\n" for i, cell in enumerate(cells))


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.1 kW", "1.2 kW", "1.3 kW", "950 W", "2 MW"], [1.1, 1.2, 1.3, 0.95, 2000]),
        (["900 MiB", "901 MiB", "902 MiB", "1.5 GiB"], [900, 901, 902, 1536]),
        (["7 ms", "8 ms", "9 ms", "1.2 s", "500 µs", "1 min"], [7, 8, 9, 1200, 0.5, 60_000]),
        (["997", "998", "999", "1.05 K"], [997, 998, 999, 1050]),
        (["7 mph", "8 mph", "9 mph", "9 kg"], [7, 8, 9, NAN]),
        (["20 °C", "21 °C", "22 °C", "68 °F", "300 K"], [20, 21, 22, 20, 26.85]),
    ],
)
def test_units_that_rescale(folder, cells, values):
    assert_array_equal(folder.one(column(*cells)).values[:, 0], values)


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", 192, 8),
        ("Quality", "Good", "Bad Input"),
        ("status", "Good", "Uncertain"),
        ("StatusCode", 0, 0x8000_0000),
        ("qc", 0, 2),
        ("v_qc", 1, 4),
        ("valid", "true", "false"),
    ],
)
def test_a_flag_makes_gaps_and_is_no_channel(folder, name, good, bad):
    content = column(f"1.5,{good}", f"9.5,{bad}", f"2.5,{good}", f"3.5,{good}", header=f"v,{name}")
    assert_array_equal(folder.one(content).values, [[1.5], [NAN], [2.5], [3.5]])
    assert "1 value flagged as bad" in folder.notes
    assert folder.one(content, quality="none").values[1, 0] == 9.5


def test_a_flag_speaks_for_its_own_column_and_can_be_named(folder):
    content = column("1,0,5", "2,1,6", "3,0,7", header="a,a_flag,b")
    assert_array_equal(folder.one(content).values, [[1, 5], [2, 6], [3, 7]])
    assert_array_equal(folder.one(content, quality="a_flag").values, [[1, 5], [NAN, 6], [3, 7]])


@pytest.mark.parametrize("header", ["alcohol,quality", "pump,pump_status", "value,Q", "v,status"])
def test_a_measurement_may_have_a_flag_s_name(folder, header):
    content = column(*(f"{i}.5,{3 + i % 5}" for i in range(30)), header=header)
    assert folder.one(content).channels == tuple(header.split(","))


@pytest.mark.parametrize(
    ("level", "code", "is_gap", "is_noted"),
    [
        (20, -9999.9, True, False),
        (20, -999, True, False),
        (-980, -999, False, False),
        (-9990, -9999, False, False),
        (20, 999, False, True),
        (20, -127, False, True),
        (95, 99, False, False),
    ],
)
def test_missing_value_codes(folder, level, code, is_gap, is_noted):
    series = folder.one(column(*(code if i % 10 == 3 else level + i % 7 for i in range(50))))
    assert np.isnan(series.values[3, 0]) == is_gap
    assert (f"give --missing {code}" in folder.notes) == is_noted


def test_numbered_parts_that_report_in_bursts_are_sensors(folder):
    rows = (f"{i // 3}.00{i % 3},{i % 3},{50 + i * 7 % 5}\n" for i in range(300))
    assert list(folder.all("time,index,load\n" + "".join(rows))) == ["0", "1", "2"]
    rows = (f"{i},{i % 3},{50 + i * 7 % 5}\n" for i in range(300))
    assert list(folder.all("time,index,load\n" + "".join(rows))) == ["pump"]


def test_a_mode_that_a_measurement_follows_is_no_key(folder):
    modes = np.random.default_rng(0).integers(2, size=300)
    rows = (
        f"{i},{20 + np.sin(i / 9):.2f},{50 * m + i % 3},{['idle', 'run'][m]}\n"
        for i, m in enumerate(modes)
    )
    assert list(folder.all("time,temp,power,mode\n" + "".join(rows))) == ["pump"]


@pytest.mark.parametrize(
    "line", ["# setting {0}\n", "setting {0}: on\n", "parameter_{0},3\n", "\n"]
)
def test_too_many_lines_above_the_header(folder, line):
    content = "".join(map(line.format, range(1500))) + text()
    with pytest.raises(InputError, match=r"too many lines above its header.*--header 1501"):
        folder.one(content)
    assert_known(folder.one(content, header=1501))


def write_parts(folder, where, rows=slice(None), **columns):
    path = folder.path / "lake" / where
    path.parent.mkdir(parents=True, exist_ok=True)
    frame = pl.DataFrame({"ts": MOMENTS, "temp": TEMP, "rpm": RPM, "__index_level_0__": COUNTS})
    frame[rows].with_columns(**{n: pl.lit(v) for n, v in columns.items()}).write_parquet(path)


@pytest.mark.parametrize(
    "where",
    [
        "pump={0}/date={1}/part-0.parquet",
        "day={1}/site={0}/ab12cd34ef.parquet",
        "sensor={0}/{2}.parquet",
    ],
)
@pytest.mark.parametrize("sensors", ["12", "ab"])
def test_partitioned_parquet_is_one_table(folder, where, sensors):
    for sensor in sensors:
        write_parts(folder, where.format(sensor, "2024-03-12", "f0e1d2c3b4"), slice(30))
        write_parts(folder, where.format(sensor, "2024-03-13", "0a1b2c3d4e"), slice(30, 48))
    (folder.path / "lake/_SUCCESS").touch()
    found = folder.read(folder.path / "lake")
    assert sorted(found) == list(sensors)
    assert_known(found[sensors[1]])
    assert folder.notes.count("\n") == 1


def test_a_partition_may_name_the_channel(folder):
    for sensor in "ab":
        for name, values in {"temp": TEMP, "rpm": RPM}.items():
            (path := folder.path / f"device={sensor}/metric={name}").mkdir(parents=True)
            frame = pl.DataFrame({"ts": MOMENTS, "value": np.array(values, float)})
            frame.write_parquet(path / "0.parquet")
    found = folder.read(folder.path)
    assert (list(found), found["b"].channels) == (["a", "b"], ("rpm", "temp"))
    assert_array_equal(found["b"].values, np.column_stack([RPM, TEMP]))


def test_partitions_leave_a_key_in_the_files_as_it_is(folder):
    for site, sensor in ("xa", "yb"):
        write_parts(folder, f"site={site}/year=2024/data.parquet", sensor=sensor)
    assert list(folder.read(folder.path / "lake")) == ["a", "b"]


def test_shared_layouts_get_one_note_and_read_as_they_do_alone(folder):
    contents = [text(rows=ROWS[i:]) for i in range(20)]
    contents[9] = text(rows=ROWS[::-1])
    contents[11] = text().replace("\n", "\r\n").replace(f",{RPM[3]}", ",")
    contents[12] = text()[:-8]
    contents[13] = text(row="{epoch}000,{temp},{rpm}")
    paths = [folder.write(content, f"like/s{i}.csv") for i, content in enumerate(contents[:12])]
    paths += [folder.write(c, f"odd/s{i}.csv") for i, c in enumerate(contents[12:], 12)]
    together = folder.read(folder.path)
    for path in paths:
        (alone,) = folder.read(path).values()
        assert alone.channels == together[path.stem].channels
        assert_array_equal(alone.values, together[path.stem].values)
        assert_array_equal(alone.times, together[path.stem].times)
    paths[9].unlink()
    folder.read(folder.path / "like")
    (note,) = folder.notes.splitlines()
    assert note.startswith(f"11 files in {folder.path / 'like'}: 11 sensors")


def test_a_file_among_like_ones_keeps_its_own_order_of_day_and_month(folder):
    for i in range(10):
        folder.write(text(row="{t:%d/%m/%Y %T},{temp},{rpm}"), f"day/{i}.csv")
        folder.write(text(), f"iso/{i}.csv")
    early = [(t.replace(day=t.day - 10), *values) for t, *values in ROWS]
    for name in ("day", "iso"):
        folder.write(text(row="{t:%m/%d/%Y %T},{temp},{rpm}", rows=early), f"{name}/z.csv")
        assert folder.read(folder.path / name)["z"].times[0] == early[0][0].timestamp()


def test_shared_layouts_with_a_key_are_joined_in_time_order(folder):
    for i in range(12):
        rows = [lines(STAMP + f",{s}," + "{temp},{rpm}", ROWS[4 * i : 4 * i + 5]) for s in "ab"]
        folder.write("time,sensor,temp,rpm\n" + "".join(rows[0] + rows[1]), f"{i * 5 % 12}.csv")
    found = folder.read(folder.path)
    assert_known(found["a"])
    assert_known(found["b"])
    assert folder.notes.count("\n") == 1
