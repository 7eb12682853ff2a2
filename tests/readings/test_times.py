from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from streamcpd.errors import InputError
from tests.readings.logs import MOMENTS, ROWS, TIMES, assert_known, text

BERLIN = ZoneInfo("Europe/Berlin")


def log(stamps, header="time"):
    return f"{header},v\n" + "".join(f"{stamp},{i % 7}.5\n" for i, stamp in enumerate(stamps))


def every(start, count, **step):
    return [datetime(*start, tzinfo=UTC) + i * timedelta(**step) for i in range(count)]


def seconds(moments):
    return [moment.timestamp() for moment in moments]


@pytest.mark.parametrize(
    "pattern",
    [
        "%Y-%m-%dT%H:%M:%SZ",
        "%Y-%m-%dT%H:%M:%S.000000000+00:00",
        "%Y-%m-%d %H:%M",
        "%Y-%m-%d %H:%M:%S UTC",
        "%Y-%m-%d %H:%M:%S,000",
        "%Y-%m-%d %H:%M:%S +0000 UTC",
        "%Y/%m/%d %H:%M:%S",
        "%Y%m%dT%H%M%SZ",
        "%Y%m%d%H%M%S",
        "%Y%m%d%H%M",
        "%Y-%m-%d_%H-%M-%S",
        "%d/%m/%Y %H:%M",
        "%m/%d/%Y %H:%M:%S",
        "%d.%m.%Y %H:%M:%S",
        "%d.%m.%Y %H.%M.%S",
        "%d-%m-%y %H:%M",
        "%m/%d/%y %I:%M:%S %p",
        "%m/%d/%Y, %I:%M%p",
        "%d-%b-%y %H:%M:%S",
        "%d %B %Y %H:%M",
        "%d. März %Y %H:%M",
        "%b %d, %Y %I:%M %p",
        "%a, %d %b %Y %H:%M:%S GMT",
        "%a %b %d %H:%M:%S %Y",
        "%d/%b/%Y:%H:%M:%S +0000",
        "%H:%M %d/%m/%Y",
    ],
)
def test_written_times(folder, pattern):
    assert_known(folder.one(text("time,temp,rpm\n", f'"{{t:{pattern}}}",{{temp}},{{rpm}}')))


@pytest.mark.parametrize("pattern", ["%d-%b-%y %H:%M", "%d.%m.%y", "%B %d, %Y", "%d %b %Y %T"])
@pytest.mark.parametrize("year", [1969, 1999, 2067])
def test_every_month_of_two_years_with_each_stamp_twice(folder, pattern, year):
    moments = [moment for moment in every((year, 1, 1), 100, weeks=1) for _ in range(2)]
    content = log(f'"{moment:{pattern}}"' for moment in moments)
    assert_array_equal(folder.one(content).times, seconds(moments))


@pytest.mark.parametrize("pattern", ["%Y-%m-%dT%H:%M:%S%z", "%d.%m.%Y %H:%M %Z", "%F %T GMT%z"])
def test_zones_that_are_written_outrank_the_option(folder, pattern):
    moments = every((2024, 10, 26, 22), 12, minutes=30)
    content = log(moment.astimezone(BERLIN).strftime(pattern) for moment in moments)
    assert_array_equal(folder.one(content, timezone="Asia/Tokyo").times, seconds(moments))


@pytest.mark.parametrize("suffix", ["", ".0", "000", "000000", "000000000"])
def test_epochs(folder, suffix):
    assert_known(folder.one(text("ts,temp,rpm\n", f"{{epoch}}{suffix},{{temp}},{{rpm}}")))


@pytest.mark.parametrize(
    "stamp", ["1710234000.123456", "1710234000123456789", "2024-03-12T09:00:00.123456789Z"]
)
def test_times_are_whole_microseconds(folder, stamp):
    assert folder.one(log([stamp])).times[0] == 1710234000123456 / 1e6


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Date,Time", "{t:%d/%m/%Y},{t:%H:%M:%S}"),
        ("Time,Date", "{t:%I:%M %p},{t:%m/%d/%Y}"),
        ("Date,Time,Half", "{t:%F},{t:%I:%M,%p}"),
        ("Datum,Uhrzeit", "{t:%F} 00:00:00,1899-12-30 {t:%T}"),
        ("date,time", "{t:%Y%m%d},{t:%H%M}"),
        ("Year,Month,Day,Hour,Minute", "{t.year},{t.month},{t.day},{t.hour},{t.minute}"),
    ],
)
def test_a_time_in_several_columns(folder, header, row):
    assert_known(folder.one(text(f"{header},temp,rpm\n", row + ",{temp},{rpm}")))


@pytest.mark.parametrize("decimals", [5, 6, 10])
def test_excel_serials(folder, decimals):
    assert_array_equal(
        folder.one(log(f"{time / 86400 + 25569:.{decimals}f}" for time in TIMES)).times, TIMES
    )


def test_whole_serials_are_days_only_in_a_column_of_dates(folder):
    assert folder.one(log(range(45363, 45400), "Date")).times[0] == TIMES[0] - 9 * 3600
    assert folder.one(log(range(45363, 45400))).times[0] == 45363


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("time", "%Y-%m"),
        ("time", "%m/%Y"),
        ("time", "%b %Y"),
        ("time", "%b-%y"),
        ("time", "%YM%m"),
        ("time", "%d/%m/%Y"),
        ("time", "%m/%d/%Y"),
        ("month", "%Y%m"),
        ("year,month", "%Y,%m"),
        ("year,month", "%Y,%B"),
    ],
)
def test_months(folder, header, pattern):
    months = [datetime(1995 + i // 12, i % 12 + 1, 1, tzinfo=UTC) for i in range(80)]
    series = folder.one(log((month.strftime(pattern) for month in months), header))
    assert_array_equal(series.times, seconds(months))


@pytest.mark.parametrize("header", ["Year", "time", "t", "sample", "Time (s)", "index", ""])
def test_counts(folder, header):
    series = folder.one(log(range(1871, 1900), header))
    assert (series.clock, series.channels) == (False, ("v",))
    assert_array_equal(series.times, range(1871, 1900))


def test_measurements_are_not_taken_for_times(folder):
    series = folder.one(text("T,cycle_time\n", "{temp},{rpm}"))
    assert_known(series, ("T", "cycle_time"), range(48))
    assert_known(folder.one(text("Ts,rpm\n", "{temp},{rpm}")), ("Ts", "rpm"), range(48))
    assert folder.one(text("energy,rpm\n", "{i}.5,{rpm}")).channels == ("energy", "rpm")


def test_times_of_day_run_on_past_midnight(folder):
    series = folder.one(log(f"{moment:%T}" for moment in MOMENTS))
    assert_array_equal(series.times, 9 * 3600 + 1800 * np.arange(48))


def test_a_spreadsheet_may_leave_out_midnight_and_zeros(folder):
    stamps = (f"{t.month}/{t.day}/{t.year} {t.hour}:{t:%M}".removesuffix(" 0:00") for t in MOMENTS)
    assert_array_equal(folder.one(log(stamps)).times, TIMES)


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %T", "%m/%d/%Y %T"])
def test_the_order_is_taken_from_the_whole_column(folder, pattern):
    moments = [*every((2024, 3, 4), 60_000, seconds=1), datetime(2024, 3, 13, tzinfo=UTC)]
    series = folder.one(log(moment.strftime(pattern) for moment in moments))
    assert_array_equal(series.times, seconds(moments))


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %T", "%m/%d/%Y %T", "%d/%m/%y %T"])
def test_a_log_that_runs_through_midnight_shows_its_order(folder, pattern):
    moments = every((2024, 3, 4), 100, hours=1)
    series = folder.one(log(moment.strftime(pattern) for moment in moments))
    assert_array_equal(series.times, seconds(moments))


@pytest.mark.parametrize("step", [{"minutes": 1}, {"days": 1}])
def test_ambiguous_dates_need_the_option(folder, step):
    moments = every((2024, 3, 1), 12, **step)
    content = log(f"{moment:%d/%m/%Y %T}" for moment in moments)
    with pytest.raises(InputError, match=r"01/03/2024.*--date-order dmy or --date-order mdy"):
        folder.one(content)
    assert_array_equal(folder.one(content, date_order="dmy").times, seconds(moments))


def test_two_orders_in_one_file_are_refused(folder):
    with pytest.raises(InputError, match="one order"):
        folder.one(log(["13/03/2024", "14/03/2024", "03/15/2024"]))


def test_an_unknown_form_needs_a_pattern(folder):
    content = log(f"{moment:%Y day %j %Hh%M}" for moment in MOMENTS)
    with pytest.raises(InputError, match="--time-format"):
        folder.one(content)
    assert_array_equal(folder.one(content, time_format="%Y day %j %Hh%M").times, TIMES)
    assert not folder.one(content, time=("none",)).clock


def test_a_zone_with_several_meanings_needs_the_option(folder):
    content = log(["2024-01-01 10:00 CST"])
    with pytest.raises(InputError, match="--timezone"):
        folder.one(content)
    assert folder.one(content, timezone="america/chicago").times[0] % 86400 == 16 * 3600


@pytest.mark.parametrize("start", [(2024, 3, 30, 20), (2024, 10, 26, 20)])
@pytest.mark.parametrize("minutes", [1, 30, 60, 90])
@pytest.mark.parametrize("direction", [1, -1])
def test_daylight_saving(folder, start, minutes, direction):
    moments = every(start, 600 // minutes, minutes=minutes)
    local = [f"{moment.astimezone(BERLIN):%F %T}" for moment in moments]
    series = folder.one(log(local[::direction]), timezone="Europe/Berlin")
    assert_array_equal(series.times, seconds(moments))


def test_each_sensor_passes_through_the_repeated_hour_by_itself(folder):
    moments = every((2024, 10, 26, 22), 30, minutes=15)
    rows = [f"{t.astimezone(BERLIN):%F %T},{sensor}" for sensor in "ab" for t in moments]
    for series in folder.all(log(rows, "time,sensor"), timezone="Europe/Berlin").values():
        assert_array_equal(series.times, seconds(moments))


def test_a_fixed_offset(folder):
    assert_array_equal(folder.one(text(), timezone="+05:30").times, np.array(TIMES) - 19800)


def test_newest_first(folder):
    assert_known(folder.one(text(rows=ROWS[::-1])))
    assert "newest first" in folder.notes
    assert_array_equal(folder.one(log(range(200_000)[::-1])).times, range(200_000))


def test_shuffled_rows_are_sorted(folder):
    assert_known(folder.one(text(rows=[ROWS[i * 29 % 48] for i in range(48)])))


@pytest.mark.parametrize("stamps", [[1, 1, 2, 2, 3, 3] * 1, [*range(30), *range(20, 50)]])
def test_repeats_and_steps_back_are_left_to_the_engine(folder, stamps):
    assert_array_equal(folder.one(log(stamps)).times, stamps)


def test_a_row_with_a_damaged_time_still_counts(folder):
    content = text().replace("2024-03-12 12:00:00", "2024-03-72 12:00:00")
    assert len(folder.one(content.replace("2024-03-12 13:00:00", "")).times) == 48
    assert "2 rows without a readable time" in folder.notes


def test_a_first_row_without_a_time_does_not_begin_in_1970(folder):
    assert_array_equal(folder.one(log(["", *TIMES])).times, [TIMES[0], *TIMES])
