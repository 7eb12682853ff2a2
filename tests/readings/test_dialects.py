import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import RPM, TEMP, TIMES, assert_known, lines, text

CLEAN = text()
HEADER = "time,temp,rpm\n"
STAMP = "{t:%Y-%m-%dT%H:%M:%S}"
COUNTS = list(range(48))


def with_line(line, at=20):
    body = lines()
    return HEADER + "".join([*body[:at], line, *body[at:]])


TWINS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r").replace("\r", "\n", 20).rstrip(),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no final line end": CLEAN.rstrip(),
    "zeros after a power cut": CLEAN + "\0" * 500,
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", "|"),
    "semicolons": CLEAN.replace(",", ";"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "sep line": "sep=;\n" + CLEAN.replace(",", ";"),
    "blanks": text("time temp rpm\n", STAMP + " {temp} {rpm}"),
    "aligned": text("  time     temp   rpm\n", STAMP + " {temp:9}\t{rpm:6} "),
    "blanks within the time": CLEAN.replace(",", " "),
    "blanks and AM": text("date time temp rpm\n", "{t:%m/%d/%Y %I:%M %p} {temp} {rpm}"),
    "blanks and decimal commas": text("time temp rpm\n", STAMP + " {temp} {rpm}").replace(".", ","),
    "spaces after commas": CLEAN.replace(",", ", "),
    "spaces round names": text(" time , temp,rpm  \n"),
    "quoted": text('"time","temp","rpm"\n', f'"{STAMP}","{{temp}}","{{rpm}}"'),
    "quoted after spaces": text('"time", "temp", "rpm"\n', f'"{STAMP}", "{{temp}}", "{{rpm}}"'),
    "quoted decimal commas": text(HEADER, STAMP + ',"{temp}",{rpm}').replace(".", ","),
    "thousands commas": text(HEADER, STAMP + ',{temp},"{rpm:,}"'),
    "thousands points": text("time;temp;rpm\n", STAMP + ";{temp};{rpm:_}")
    .replace(".", ",")
    .replace("_", "."),
    "thousands spaces": text(HEADER, STAMP + ",{temp},{rpm:_}").replace("_", "\u202f"),
    "thousands apostrophes": text(HEADER, STAMP + ",{temp},{rpm:_}").replace("_", "'"),
    "exponents": text(HEADER, STAMP + ",{temp:E},{rpm:+e}"),
    "typographic minus": CLEAN.replace(",-", ",\u2212"),
    "units in the cells": text(HEADER, STAMP + ",{temp} °C,{rpm}rpm"),
    "title": "Pump log, line 2\n\n" + CLEAN,
    "title with a stray quote": 'Log of the "3 inch pump\n' + CLEAN,
    "details": "Site,Plant A,\nExported,2024-05-01,\nInterval,60,\n,,\n" + CLEAN,
    "details that begin with a date": "2024-05-01,12,7\n\n" + CLEAN,
    "comments": "# made by logger 4, v1.2, rev 7\n" + with_line("# restarted, 1, 2\n"),
    "header in a comment": "# pump\n# " + text("time temp rpm\n", STAMP + " {temp} {rpm}"),
    "units row": text(HEADER + "UTC,°C,1/min\n"),
    "units row with gaps": text(HEADER + ",[degC],\n"),
    "group names": ",Motor,\n" + CLEAN,
    "logger's preamble": text(
        '"TOA5","a","CR1000","7"\n' + HEADER + '"TS","C","rpm"\n"","Avg","Smp"\n'
    ),
    "repeated header": with_line(HEADER),
    "joined exports": with_line("\ufeffPump log\n" + HEADER + "UTC,°C,1/min\n"),
    "empty rows": with_line("\n,,\n   \n") + ",,\n\n",
    "empty columns": text(",time,,temp,rpm,\n", "," + STAMP + ",,{temp},{rpm},"),
    "trailing delimiter in rows only": text(HEADER, STAMP + ",{temp},{rpm},"),
    "totals": CLEAN + "Total,1020.5,48000\n",
    "last line cut in the time": CLEAN + "2024-03-1",
    "last line cut in a value": CLEAN + "2024-03-13 09:00:00,2",
    "last line cut in a quote": CLEAN + '2024-03-13 09:00:00,21.5,"9',
    "index of pandas": text("," + HEADER, "{i}," + STAMP + ",{temp},{rpm}"),
    "row names of R": text("stamp,temp,rpm\n", "{i}," + STAMP + ",{temp},{rpm}"),
    "ids": text("id,batch_id," + HEADER, "{i},7{rpm}," + STAMP + ",{temp},{rpm}"),
    "notes": text("time,note,temp,rpm\n", STAMP + ',"a, ""b""\nc {i}",{temp},{rpm}'),
    "inch marks": text("time,pipe,temp,rpm\n", STAMP + ',3" pipe,{temp},{rpm}'),
    "a time for each value": text("time,temp,time,rpm\n", "{epoch},{temp},{epoch},{rpm}"),
    "time last": text("temp,rpm,logged\n", "{temp},{rpm}," + STAMP),
    "a constant date too": text("calibrated," + HEADER, "2020-01-01," + STAMP + ",{temp},{rpm}"),
}


@pytest.mark.parametrize("form", TWINS)
def test_a_twin_reads_as_the_clean_file(folder, form):
    assert_known(folder.one(TWINS[form]))


def test_letter_case_does_not_matter_to_guesses_or_options(folder):
    assert_known(folder.one(text("TIME,Temp (°C),RPM\n"), value=("temp",)), ("Temp (°C)",))


def test_windows_code_pages(folder):
    assert_known(folder.one(text("time,°C,µ\n").encode("cp1252")), ("°C", "µ"))
    assert "Windows-1252" in folder.notes
    cyrillic = text("time,жар,шум\n").encode("cp1251")
    assert_known(folder.one(cyrillic, encoding="cp1251"), ("жар", "шум"))


def test_repeated_names_stay_apart(folder):
    assert_known(folder.one(text("time,temp,temp\n")), ("temp", "temp_2"))


def test_numbers_as_names(folder):
    assert_known(folder.one(text("time,1,2\n")), ("1", "2"))


def test_a_name_on_two_lines(folder):
    assert_known(folder.one(text('time,"temp\n(C)",rpm\n')), ("temp (C)", "rpm"))


def test_aligned_names_with_spaces(folder):
    content = text("time     oil temp   shaft rpm\n", STAMP + "  {temp}  {rpm}")
    assert_known(folder.one(content), ("oil temp", "shaft rpm"))


def test_no_header(folder):
    assert_known(folder.one(text("")), ("column2", "column3"))
    assert_known(folder.one(text("", "{i} {temp} {rpm}")), ("column2", "column3"), COUNTS)
    assert_known(folder.one(text("", "{temp},{rpm}")), ("column1", "column2"), COUNTS)
    assert_known(folder.one(text("", "{temp}")), ("value",), COUNTS)


def test_the_header_can_be_named(folder):
    content = text("1,2\n", "{temp},{rpm}")
    assert_known(folder.one(content, header=1), ("1", "2"), COUNTS)
    assert len(folder.one(content, header=0).times) == 49


def test_a_repeated_header_without_times(folder):
    body = lines("{temp},{rpm}")
    content = "".join(["temp,rpm\n", *body[:9], "temp,rpm\n", *body[9:], "Total,5\n"])
    assert_known(folder.one(content), times=COUNTS)


def test_one_column_with_decimal_commas(folder):
    body = text("", "{temp}").replace(".", ",")
    assert_known(folder.one("temp\n" + body), ("temp",), COUNTS)
    assert_known(folder.one(body, decimal="comma"), ("value",), COUNTS)
    with pytest.raises(InputError, match="--decimal comma or --delimiter"):
        folder.one(body)


def test_an_empty_line_in_a_lone_column_is_a_gap(folder):
    assert_array_equal(folder.one("v\n\n1\n\n3\n").values[:, 0], [np.nan, 1, np.nan, 3])


def test_a_row_with_too_many_fields_is_a_gap(folder):
    series = folder.one(CLEAN + "2024-03-13 09:00:00,21,5,990\n")
    assert np.isnan(series.values[48]).all()
    assert "too many fields" in folder.notes


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        ("a,b\nx,y\nz,w\n", "no column of numbers"),
        (text("time\n", STAMP), "no column of numbers"),
        (text(HEADER, STAMP + ",NA,"), "no column of numbers"),
        (bytes(range(256)) * 9, "not text"),
        (CLEAN.replace(".", ","), "names 3 columns, but its rows have 4"),
        (with_line("time,rpm,temp\n"), "second header"),
        (with_line('2024-03-12 18:45:00,"21,990\n'), "never closed"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_is_named_with_the_cause(folder, content, cause):
    with pytest.raises(InputError, match=f"pump.csv: .*{cause}"):
        folder.one(content)


def test_records_and_characters_may_straddle_blocks(folder, monkeypatch):
    monkeypatch.setattr("streamcpd.readings.files.sources.source.File.chunks", _in_small_chunks)
    series = folder.one(TWINS["notes"].replace("a,", "é,").replace("\n", "\r\n"))
    assert_array_equal(series.values.T, [TEMP, RPM])
    assert_array_equal(series.times, TIMES)


def _in_small_chunks(self, ahead):
    data = self.path.read_bytes()
    return (data[start : start + 37] for start in range(0, len(data), 37))


def test_a_first_row_that_begins_with_a_word_is_still_a_row(folder):
    assert folder.one("a,b\nwarming,1\n2,2\n3,3\n4,4\n").values.shape == (4, 2)


def test_blank_lines_that_end_a_lone_column_are_no_gaps(folder):
    assert len(folder.one("1\n2\n\n\n").times) == 2


def test_totals_below_a_long_table(folder):
    assert_known(
        folder.one(text("sensor," + HEADER, "a," + STAMP + ",{temp},{rpm}") + "Total,,9,9")
    )
