import bz2
import gzip
import io
import json
import lzma
import zipfile

import numpy as np
import openpyxl
import polars as pl
import pytest
import zstandard
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import MOMENTS, ROWS, RPM, TEMP, assert_known, text
from tests.support import public_data

RECORDS = [{"time": t.isoformat(), "temp": temp, "rpm": rpm} for t, temp, rpm in ROWS]
COLUMNS = {name: [record[name] for record in RECORDS] for name in RECORDS[0]}
PACKERS = {"gz": gzip.compress, "zst": zstandard.compress, "bz2": bz2.compress, "xz": lzma.compress}


def json_lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def parquet(**columns):
    pl.DataFrame(columns).write_parquet(file := io.BytesIO())
    return file.getvalue()


SHEET = [["time", "temp", "rpm"], *([t.replace(tzinfo=None), *rest] for t, *rest in ROWS)]
SENML = [
    [{"bn": "pump/", "bt": t.timestamp(), "n": "temp", "v": temp}, {"n": "rpm", "v": rpm}]
    for t, temp, rpm in ROWS
]
TELEGRAF = [
    {"name": "pump", "fields": {"temp": temp, "rpm": rpm}, "timestamp": int(t.timestamp())}
    for t, temp, rpm in ROWS
]
FILES = {
    "JSON Lines": json_lines(RECORDS),
    "JSON Lines in UTF-16": json_lines(RECORDS).encode("utf-16"),
    "JSON Lines cut short": json_lines(RECORDS) + '{"time": "2024-03-13T09',
    "JSON Lines with trailing commas": json_lines(RECORDS).replace("}", ",}"),
    "JSON Lines with numbers as text": json_lines({k: str(r[k]) for k in r} for r in RECORDS),
    "JSON array": json.dumps(RECORDS),
    "JSON array, indented": json.dumps(RECORDS, indent=2),
    "JSON array, a record a line": "[\n" + json_lines(RECORDS).replace("\n", ",\n") + "]",
    "JSON in an envelope": json.dumps({"site": "a", "data": RECORDS}, indent=1),
    "JSON as jq prints it": "\n".join(json.dumps(record, indent=2) for record in RECORDS),
    "JSON by column": json.dumps(COLUMNS),
    "JSON of pandas": json.dumps({name: dict(enumerate(c)) for name, c in COLUMNS.items()}),
    "JSON split": json.dumps({"columns": list(COLUMNS), "data": [[*r.values()] for r in RECORDS]}),
    "line protocol": text("# DML\n", "pump temp={temp},rpm={rpm}i {epoch}000000000"),
    "Telegraf": json_lines(TELEGRAF),
    "Telegraf batch": json.dumps({"metrics": TELEGRAF}),
    "Connect": json_lines({"schema": {"type": "struct"}, "payload": r} for r in RECORDS),
    "SenML packs": json_lines(SENML),
    "one SenML pack": json.dumps([record for pack in SENML for record in pack], indent=1),
    "Parquet": parquet(time=MOMENTS, temp=TEMP, rpm=RPM),
    "Parquet with text": parquet(**COLUMNS, tags=[[1]] * 48),
    "Parquet, compressed": gzip.compress(parquet(time=MOMENTS, temp=TEMP, rpm=RPM)),
    "xlsx": workbook(log=SHEET),
    "xlsx with a title, set off": workbook(log=[["Pump"], [], *([None, *row] for row in SHEET)]),
    "xlsx with notes": workbook(notes=[["Exported", 2024]], log=SHEET),
    "xlsx with date and time": workbook(
        log=[["date", *SHEET[0]], *([t.date(), t.time(), *rest] for t, *rest in SHEET[1:])]
    ),
}


@pytest.mark.parametrize("form", FILES)
def test_a_format_is_known_by_its_content(folder, form):
    series = folder.one(FILES[form], "pump")
    assert series.sensor == "pump"
    assert_known(series)


def test_nested_json(folder):
    nested = (
        {"meta": {"ts": r["time"], "device": "a"}, "m": {"temp": r["temp"], "rpm": [r["rpm"]]}}
        for r in RECORDS
    )
    assert_known(folder.all(json_lines(nested))["a"], ("m.temp", "m.rpm.0"))


def test_json_with_gaps_booleans_and_a_field_that_comes_late(folder):
    records = [{"a": float("nan"), "on": True}, *[{"a": 1, "on": False}] * 60_000, {"b": 2}]
    series = folder.one(json_lines(records))
    assert series.channels == ("a", "on", "b")
    assert_array_equal(series.values[[0, -1]], [[np.nan, 1, np.nan], [np.nan, np.nan, 2]])
    assert folder.one(json_lines(records), value=("b",)).channels == ("b",)


def test_a_json_field_may_mix_text_and_numbers(folder):
    series = folder.one(json_lines({"v": value} for value in ["1.5", 2, 2.5, None, "Bad", 3]))
    assert_array_equal(series.values[:, 0], [1.5, 2, 2.5, np.nan, np.nan, 3])


def test_prometheus_samples(folder):
    samples = (
        {"timestamp": r["time"], "value": str(r["temp"]), "name": "temp", "labels": {"at": "a"}}
        for r in RECORDS
    )
    assert_known(folder.all(json_lines(samples))["temp,at=a"], ("temp",))


def test_bad_messages_in_a_file_are_counted(folder):
    assert_known(folder.one(FILES["line protocol"] + "pump temp=\n"))
    assert "1 message left out" in folder.notes


def test_parquet_structs(folder):
    content = parquet(time=MOMENTS, m=[{"temp": temp} for temp in TEMP])
    assert_known(folder.one(content), ("m.temp",))


def test_two_sheets_of_data_need_the_option(folder):
    content = workbook(a=SHEET[:30], b=SHEET)
    with pytest.raises(InputError, match="--sheet"):
        folder.one(content)
    assert_known(folder.one(content, sheet="b"))


@pytest.mark.parametrize("ending", PACKERS)
def test_compression(folder, ending):
    data, pack = text().encode(), PACKERS[ending]
    found = folder.all(pack(data[:500]) + pack(data[500:]), f"pump.csv.{ending}")
    assert_known(found["pump"])


@pytest.mark.parametrize("ending", ["gz", "zst"])
def test_a_compressed_file_cut_short_gives_its_whole_lines(folder, ending):
    values = np.random.default_rng(0).integers(10**6, 10**7, 60_000)
    packed = PACKERS[ending]("\n".join(map(str, values)).encode())
    found = folder.one(packed[: len(packed) * 2 // 3]).values[:, 0]
    assert_array_equal(found, values[: max(len(found), 1000)])
    assert "ends too soon" in folder.notes


@pytest.mark.parametrize("form", ["Parquet", "xlsx", "JSON array"])
def test_a_damaged_file_is_refused(folder, form):
    with pytest.raises(InputError):
        folder.one(FILES[form][:-40])


def test_rotated_files_are_joined_in_time_order(folder):
    for name, rows in {"c.csv": ROWS[:10], "a.csv": ROWS[10:30], "b.csv": ROWS[30:]}.items():
        folder.write(text(rows=rows), name)
    folder.write("time,temp,rpm\n", "empty.csv")
    folder.write("Not a log", "README.md")
    assert_known(folder.read(folder.path, name="pump")["pump"])
    assert "empty.csv: left out" in folder.notes
    assert list(folder.read(folder.path / "*.csv")) == ["a", "b", "c"]


def test_keyed_files_are_joined_and_share_their_date_order(folder):
    header, row = "time,sensor,temp,rpm\n", "{t:%d/%m/%Y %T},x,{temp},{rpm}"
    folder.write(text(header, row, ROWS[30:]), "a.csv")
    folder.write(text(header, row, ROWS[:30]), "b.csv")
    assert_known(folder.read(folder.path)["x"])


def test_logrotate_s_files_without_times(folder):
    folder.write("5\n6\n", "pump.log")
    folder.write("3\n4\n", "pump.log.2")
    folder.write(gzip.compress(b"1\n2\n"), "pump.log.10.gz")
    assert_array_equal(folder.read(folder.path)["pump"].values[:, 0], [1, 2, 3, 4, 5, 6])


def test_namesakes_in_different_folders_stay_apart(folder):
    paths = [folder.write(text(), f"{site}/pump.v2.csv") for site in "ab"]
    assert list(folder.read(*paths)) == ["a/pump.v2", "b/pump.v2"]


def test_a_missing_file_stops_everything_before_any_is_read(folder):
    with pytest.raises(InputError, match=r"nothing\.csv: no such file"):
        folder.read(folder.write(text()), "nothing.csv")


def zipped(size):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sharedStrings.xml", b" " * size)
    return file.getvalue()


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (lambda: b"time,v\n1," + b"9" * 6_000_000, "line 2 is longer than 4 MiB"),
        (lambda: b"1," * 20_000 + b"\n", "limit is 10,000"),
        (lambda: json_lines([{f"c{i}": 1 for i in range(10_001)}] * 2), "limit is 10,000"),
        (lambda: b'{"a":' * 17 + b"1" + b"}" * 17, "nested more than 16"),
        (lambda: b"[" * 500_000, "nested more than 16"),
        (lambda: gzip.compress(b"1,2\n" * 10_000_000), "300 times"),
        (lambda: zstandard.compress((b"1" + b" " * 999 + b"\n") * 50_000), "300 times"),
        (lambda: b'{"a": "' + b"9" * 6_000_000 + b'"}', "longer than 4 MiB"),
        (lambda: b"[" + b"1," * 10_000_001 + b"1]", "10,000,000 values"),
        (lambda: (b"1," * 99 + b"1\n") * 1000 + b"1\n" * 400_000, "far fewer fields"),
        (lambda: zipped(50_000_000), "300 times"),
    ],
    ids=range(11),
)
def test_limits(folder, make, limit):
    with pytest.raises(InputError, match=limit):
        folder.one(make())


@pytest.mark.parametrize(
    ("raw", "sensor", "clean", "columns"),
    [
        ("skab_valve1_1.csv", "skab_valve1_1", "skab/valve1_1.csv", slice(0, 8)),
        ("run_log_stats.csv", "run_log_stats", "tcpd/run_log.csv", slice(1, 3)),
        ("well_log.txt", "well_log", "gpcp/well_log.csv", slice(None)),
        ("ozone_emissions.csv", "Total emissions", "tcpd/ozone.csv", slice(None)),
    ],
)
def test_raw_public_files_equal_their_clean_twins(folder, raw, sensor, clean, columns):
    found = folder.read(public_data(f"raw/{raw}"))[sensor]
    (twin,) = folder.read(public_data(f"{clean}")).values()
    assert_array_equal(found.values[:, columns], twin.values)
    assert_array_equal(found.times, twin.times)


def test_the_nab_folder_reads_as_it_is(folder):
    labels = json.loads(public_data("nab/labels.json").read_text())
    found = folder.read(public_data("nab"))
    assert {name: len(found[name].times) for name in labels} == {n: labels[n]["n"] for n in labels}
    assert all(found[name].clock for name in labels)
    assert found.keys() == labels.keys()


def test_joined_files_may_differ_in_the_case_of_their_headers(folder):
    folder.write(text(rows=ROWS[:20]), "a.csv")
    folder.write(text("TIME,TEMP,Rpm\n", rows=ROWS[20:]), "b.csv")
    assert_known(folder.read(folder.path, name="pump")["pump"])


@pytest.mark.parametrize("second", [ROWS[20:], ROWS[29:], ROWS, ROWS[20:][::-1]])
def test_rows_that_joined_files_share_are_read_once(folder, second):
    folder.write(text(rows=ROWS[:30]), "pump.log.1")
    folder.write(text(rows=second), "pump.log")
    assert_known(folder.read(folder.path)["pump"])
    shared_rows = len(second) - 18
    assert f"{shared_rows} row{'s' * (shared_rows > 1)} left out, as an earlier" in folder.notes


def test_shared_rows_are_told_for_each_sensor(folder):
    def rows(sensor, part):
        return text("", f"{{t}},{sensor},{{temp}},{{rpm}}", ROWS[part])

    header = "time,sensor,temp,rpm\n"
    folder.write(header + rows("a", slice(30)) + rows("b", slice(10)), "1.csv")
    folder.write(header + rows("a", slice(20, 48)) + rows("b", slice(10, 48)), "2.csv")
    folder.write(header + rows("c", slice(48)) + rows("a", slice(25, 35)), "3.csv")
    found = folder.read(folder.path)
    for sensor in "abc":
        assert_known(found[sensor])


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param("1700000000,1\n1700000001,2\n", "1700000001,3\n", id="another value"),
        pytest.param("1700000000,1\n" * 2, "1700000000,1\n" * 3, id="within one second"),
        pytest.param("0,1\n1,1\n", "0,1\n1,1\n", id="a count that begins anew"),
    ],
)
def test_rows_that_only_resemble_earlier_ones_are_kept(folder, first, second):
    folder.write("time,v\n" + first, "pump.log.1")
    folder.write("time,v\n" + second, "pump.log")
    assert len(folder.read(folder.path)["pump"].times) == (first + second).count("\n")


def test_what_is_no_log_in_a_folder_is_left_out_by_name(folder):
    others = {
        "labels.json": json.dumps({"pump": {"n": 48, "changes": [3, 9]}}),
        "site.json": json.dumps({"latitude": 52.5, "longitude": 13.4}),
        "README.txt": "Version 2\n3 pumps, 1 fan\n",
        "firmware.dat": bytes(range(256)),
        "pump.bak": text(),
    }
    paths = {name: folder.write(content, name) for name, content in others.items()}
    folder.write(text())
    assert list(folder.read(folder.path)) == ["pump"]
    assert all(name in folder.notes for name in others)
    assert list(folder.read(paths["labels.json"], paths["site.json"])) == ["labels", "site"]
    with pytest.raises(InputError, match="not text"):
        folder.read(folder.path / "pump.csv", paths["firmware.dat"])


@pytest.mark.parametrize(
    "odd", ["", '{"t": 0, "m": {"x": 1, "a": [2, 3, 4]}}\n', '{"t": 0, "m": 5}\n', '{"t": 0, "m\n']
)
def test_like_json_lines_give_what_unlike_ones_do(folder, odd):
    lines = json_lines({"t": i, "m": {"x": i % 3 or None, "a": [i, 0.5]}} for i in range(1, 30))
    quick, general = folder.one(lines + odd), folder.one("# not alike\n" + lines + odd)
    assert quick.channels == general.channels
    assert_array_equal(quick.values, general.values)
