import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import ROWS, RPM, TEMP, TIMES, assert_known, lines, text

NAN = np.nan


def column(cells, delimiter=","):
    return f"time{delimiter}v\n" + "".join(f"{i}{delimiter}{c}\n" for i, c in enumerate(cells))


def turns(*rows):
    return "".join(line for group in zip(*map(lines, rows), strict=True) for line in group)


def test_gaps_are_counted(folder):
    gaps = ["", "NA", "null", "NaN", "#N/A", "Bad", "I/O Timeout", "inf", "-", "#DIV/0!", " "]
    assert_array_equal(folder.one(column([*gaps, 1.5])).values[:, 0], [NAN] * 11 + [1.5])
    assert "11 gaps" in folder.notes
    assert "word" not in folder.notes


def test_a_spreadsheet_error_is_no_comment(folder):
    assert len(folder.one("a,b\n1,5\n#N/A,6\n0,4\n").times) == 3


def test_missing_values_can_be_named(folder):
    series = folder.one(column([1, -9999, "-9999.0", "OFFLINE", 2]), missing=("-9999", "offline"))
    assert_array_equal(series.values[:, 0], [1, NAN, NAN, NAN, 2])
    assert "3 gaps" in folder.notes


def test_booleans(folder):
    series = folder.one(column(["true", "FALSE", "", "On", "no", "1"]))
    assert_array_equal(series.values[:, 0], [1, 0, NAN, 1, 0, 1])


def test_a_word_among_numbers_is_a_gap_even_if_it_could_be_a_boolean(folder):
    series = folder.one(column(["off", 3.5, 4.5, "calibrating", 5.5, 6.5]))
    assert_array_equal(series.values[:, 0], [NAN, 3.5, 4.5, NAN, 5.5, 6.5])
    assert "2 words among numbers taken as gaps (first: 'off' in v)" in folder.notes


@pytest.mark.parametrize("filler", ["", "warming up"])
def test_a_column_may_begin_late(folder, filler):
    rows = (f"{i},{i % 5},{i % 9 if i >= 150_000 else filler}\n" for i in range(150_100))
    series = folder.one("time,a,b\n" + "".join(rows))
    assert_array_equal(series.values[149_999:150_002, 1], [NAN, 6, 7])


@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["1,234", "0,5"], ";", [1.234, 0.5]),
        (["1,234", "2,345"], ";", [1.234, 2.345]),
        (["1.234", "2.345"], ";", [1.234, 2.345]),
        (["1.234", "1.234,5"], ";", [1234, 1234.5]),
        (['"1,234"', '"1,234,567"'], ",", [1234, 1234567]),
        (['"1,234"', '"12,5"'], ",", [1.234, 12.5]),
        (["(1.5)", "2.5-", "\uff13"], ",", [-1.5, -2.5, 3]),
    ],
)
def test_marks_and_signs(folder, cells, delimiter, values):
    assert_array_equal(folder.one(column(cells, delimiter)).values[:, 0], values)


@pytest.mark.parametrize(
    ("cells", "delimiter", "mark"),
    [(["998", "1.002"], ";", "comma"), (["998", "1,002"], "\t", "point")],
)
def test_an_ambiguous_mark_needs_the_option(folder, cells, delimiter, mark):
    with pytest.raises(InputError, match="--decimal"):
        folder.one(column(cells, delimiter))
    assert_array_equal(folder.one(column(cells, delimiter), decimal=mark).values[:, 0], [998, 1002])


def test_a_mark_that_proves_wrong_far_down_stops_the_reading(folder):
    cells = [f"1.{i % 900 + 100}" for i in range(100_000)] + [f"1.{i + 100},5" for i in range(50)]
    with pytest.raises(InputError, match="--decimal"):
        folder.one(column(cells, ";"))


@pytest.mark.parametrize("key", ["sensor", "Device ID", "TagName", "whatever"])
@pytest.mark.parametrize("stacked", [False, True])
def test_long_tables(folder, key, stacked):
    rows = "{t:%F %T},a,{temp}", "{t:%F %T}, b,{rpm}"
    body = "".join(lines(rows[0]) + lines(rows[1])) if stacked else turns(*rows)
    found = folder.all(f"time,{key},value\n" + body)
    assert_known(found["a"], ("value",))
    assert_array_equal(found["b"].values[:, 0], RPM)


@pytest.mark.parametrize("key", ["id", "sensor", "sensor_id", "pump"])
def test_sensors_may_be_numbered(folder, key):
    found = folder.all(f"time,{key},v\n" + turns("{t:%F %T},1,{temp}", "{t:%F %T},2,{rpm}"))
    assert_known(found["1"], ("v",))


def test_a_measurement_called_sensor(folder):
    assert_known(folder.one(text("time,temp,sensor\n")), ("temp", "sensor"))


def test_sensors_with_times_of_their_own(folder):
    found = folder.all("time,what,v\n" + turns("{t:%F %T},a,{temp}", "{t:%F %H:%M}:07,b,{rpm}"))
    assert_known(found["a"], ("v",))


def test_the_second_sensor_may_begin_far_down(folder):
    rows = (f"{i},{what},{i % 7}\n" for what in "ab" for i in range(120_000))
    assert list(folder.all("time,what,v\n" + "".join(rows))) == ["a", "b"]


def test_a_status_is_no_key(folder):
    rows = (f"{i // 2},{'OK' if i % 7 else 'WARN'},{i % 5}\n" for i in range(200))
    assert list(folder.all("time,status,v\n" + "".join(rows))) == ["pump"]
    assert "give --key" in folder.notes


def test_a_key_of_two_columns(folder):
    rows = [f"{{t:%F %T}},{site},{unit},{{temp}},{{rpm}}" for site in "xy" for unit in "ab"]
    found = folder.all("time,site,place,temp,rpm\n" + turns(*rows))
    assert list(found) == ["x/a", "x/b", "y/a", "y/b"]
    assert_known(found["y/a"])


@pytest.mark.parametrize("label", ["metric", "what"])
@pytest.mark.parametrize("stacked", [False, True])
def test_long_tables_with_channels_equal_their_wide_twins(folder, label, stacked):
    rows = [f"{{t:%F %T}},{sensor},{c},{{{c}}}" for c in ("temp", "rpm") for sensor in "ab"]
    body = "".join(line for row in rows for line in lines(row)) if stacked else turns(*rows)
    found = folder.all(f"time,sensor,{label},value\n" + body)
    assert_known(found["a"])
    assert_known(found["b"])


def test_a_row_of_channels_may_straddle_blocks(folder):
    rows = (f"{i},{channel},{i % 7}\n" for i in range(50_000) for channel in "xyz")
    series = folder.one("time,channel,value\n" + "".join(rows))
    assert_array_equal(series.values, np.repeat(np.arange(50_000) % 7, 3).reshape(-1, 3))


def test_options_outrank_guesses(folder):
    content = text("time,t2,sensor,who,temp,rpm\n", "{i},{t:%F %T},a,b,{temp},{rpm}")
    found = folder.all(content, time=("t2",), key=("who",), value=("temp",))
    assert_known(found["b"], ("temp",))
    assert list(folder.all(content, key=("none",))) == ["pump"]


@pytest.mark.parametrize("option", ["time", "key", "value"])
def test_an_unknown_column_is_named_with_the_nearest(folder, option):
    with pytest.raises(InputError, match="unknown column 'tempp': did you mean 'temp'"):
        folder.one(text(), **{option: ("tempp",)})


def test_a_named_column_must_hold_numbers(folder):
    with pytest.raises(InputError, match="'note' holds no numbers"):
        folder.one(text("time,temp,note\n", "{i},{temp},fine"), value=("note",))


def test_one_line_says_what_was_understood(folder):
    folder.one(text("id,time,sensor,note,temp\n", "{i},{t:%d/%m/%Y %T},a,fine,{temp}"))
    assert folder.notes.partition(": ")[2] == (
        "1 sensor (a); 1 channel (temp); time column time (day first, in UTC); key column sensor;"
        " left out id (id), note (text)\n"
    )


def test_selection_keeps_the_rows_numbers(folder):
    content = "time,sensor,v\n" + turns("{t:%F %T},a1,{temp}", "{t:%F %T},b,{rpm}")
    since, until = ROWS[10][0].isoformat(), str(TIMES[20])
    series = folder.one(content, sensor=("a*",), since=since, until=until)
    assert_array_equal(series.values[:, 0], TEMP[10:20])
    assert folder.first_indices == {"a1": 10}
    with pytest.raises(InputError, match=r"no sensor matches.*a1, b"):
        folder.one(content, sensor=("c",))
    with pytest.raises(InputError, match="like the times"):
        folder.one(content, since="5")


def test_a_name_is_the_same_however_its_spaces_and_accents_are_stored(folder):
    assert list(folder.all("time,sensor,v\n1,é a,1\n2,e\u0301\xa0a,2\n")) == ["é a"]


def test_every_column_that_names_sensors_is_part_of_the_key(folder):
    rows = (f"{i},m{i % 2},{'ab'[i // 2 % 2]},1.5\n" for i in range(40))
    assert list(folder.all("time,machine,sensor,v\n" + "".join(rows))) == [
        "m0/a",
        "m1/a",
        "m0/b",
        "m1/b",
    ]


def test_channels_may_be_numbered(folder):
    content = "time,channel,value\n" + turns("{t:%F %T},1,{temp}", "{t:%F %T},2,{rpm}")
    assert_known(folder.one(content), ("1", "2"))


def test_keys_are_trimmed_and_near_twins_are_noted(folder):
    keys = ["K\xfchler", " Ku\u0308hler ", "K\xdcHLER", ""]
    rows = "".join(f"{i},{keys[i % 4]},{i % 7}.5\n" for i in range(40))
    found = folder.all("time,sensor,v\n" + rows)
    assert {name: len(found[name].times) for name in found} == {
        keys[0]: 20,
        keys[2]: 10,
        "pump": 10,
    }
    assert "1 name kept apart from one spelt almost alike (first: 'K\xdcHLER')" in folder.notes
    assert "10 rows without a key" in folder.notes


def test_a_long_table_of_many_batches_equals_its_wide_twin(folder):
    values = np.random.default_rng(0).integers(1, 999, (9000, 7, 2)) / 4
    lines = (
        f"s{sensor},{1_700_000_000 + row},{'ab'[channel]},{value}\n"
        for (row, sensor, channel), value in np.ndenumerate(values)
        if sensor < 6 or row >= 8000
    )
    found = folder.all("sensor,time,metric,value\n" + "".join(lines))
    for sensor in range(7):
        assert_array_equal(found[f"s{sensor}"].values, values[8000 * (sensor == 6) :, sensor])
