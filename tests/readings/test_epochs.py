"""Times that are counted from other origins than 1970. The offsets are the published constants."""

import pytest

from streamcpd.readings.epochs import EPOCHS
from tests.readings.logs import TEMP, TIMES, assert_known
from tests.readings.samples import T, decode, rows_of

BY_SIZE = {
    "ticks": lambda t: t * 10**7 + 621_355_968_000_000_000,
    "ticks-ms": lambda t: t * 1000 + 62_135_596_800_000,
    "filetime": lambda t: t * 10**7 + 116_444_736_000_000_000,
    "webkit": lambda t: (t + 11_644_473_600) * 10**6,
    "100ns": lambda t: t * 10**7,
}
BY_OPTION = {
    "ntp": lambda t: t + 2_208_988_800,
    "labview": lambda t: t + 2_082_844_800,
    "gps": lambda t: t - 315_964_800 + 18,
    "y2k": lambda t: t - 946_684_800,
    "cocoa": lambda t: t - 978_307_200,
    "excel": lambda t: t / 86_400 + 25_569,
    "mjd": lambda t: t / 86_400 + 40_587,
    "julian": lambda t: t / 86_400 + 2_440_587.5,
}


def table(write, name="time"):
    pairs = zip(TIMES, TEMP, strict=True)
    return f"{name},temp\n" + "".join(f"{write(int(t))},{temp}\n" for t, temp in pairs)


def times_of(values, name="time", **options):
    rows = rows_of(decode([{name: value, "v": 1} for value in values], **options).readings)
    return [time for _, time, _ in rows]


@pytest.mark.parametrize("name", ["time", "Ticks"])
@pytest.mark.parametrize("epoch", BY_SIZE)
def test_an_epoch_that_its_size_shows(folder, epoch, name):
    assert_known(folder.one(table(BY_SIZE[epoch], name)), ("temp",))
    assert EPOCHS[epoch].description in folder.notes
    assert times_of([BY_SIZE[epoch](T)] * 20, name) == [T] * 20
    assert times_of([str(BY_SIZE[epoch](T))], name) == [T]


@pytest.mark.parametrize("epoch", BY_OPTION)
def test_an_epoch_that_must_be_named(folder, epoch):
    found = folder.one(table(BY_OPTION[epoch]), time_format=epoch)
    assert found.times.tolist() == pytest.approx(TIMES, abs=1e-3)
    assert times_of([BY_OPTION[epoch](T)], time_format=epoch) == pytest.approx([T], abs=1e-3)


@pytest.mark.parametrize("epoch", ["ntp", "labview", "y2k"])
def test_an_unlikely_year_names_the_option(folder, epoch):
    folder.one(table(BY_OPTION[epoch]))
    assert "--time-format" in folder.notes
    assert epoch in folder.notes


def test_ticks_are_local_times():
    assert times_of([BY_SIZE["ticks"](T)] * 20, timezone="+01:00") == [T - 3600] * 20


def test_nanoseconds_of_1990_stay_so_where_they_reach_beyond_the_range_of_ticks(folder):
    days = [631_152_000 + 86_400 * day for day in range(365)]
    found = folder.one("time,v\n" + "".join(f"{t * 10**9},{t % 7}\n" for t in days))
    assert found.times.tolist() == days
    assert times_of([days[60] * 10**9], time_format="ns") == [days[60]]


def test_julian_days_by_their_name_and_dates_of_older_dotnet(folder):
    found = folder.one(table(BY_OPTION["mjd"], "MJD"))
    assert found.times.tolist() == pytest.approx(TIMES, abs=1e-3)
    assert times_of([f"/Date({T}000+0100)/"]) == [T]
