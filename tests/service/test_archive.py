"""The archive's format, writer and reader, without Kafka."""

from concurrent.futures import ThreadPoolExecutor
from datetime import date

import numpy as np
import polars as pl
import pytest

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings, coded
from streamcpd.service.archive.folder import MARKER, Folder
from streamcpd.service.archive.reader import Archive, Extent, is_archive, read_archive
from streamcpd.service.archive.table import NumberedRows, to_table
from streamcpd.service.archive.writer import ArchiveCursor, DatedRows, Writer, write_archive
from tests.service.rig import read_as_documented

DAY = (date(2026, 3, 1) - date(1970, 1, 1)).days
NAN = np.nan


def batch(sensors, times, values, clock=False):
    names, codes = coded(sensors)
    values = np.array(values, float).reshape(len(times), -1)
    channels = ["x", "y"][: values.shape[1]]
    return Readings.from_table(names, codes, np.array(times, float), channels, values, clock)


def dated_rows(start, stop, day=DAY, offset=0):
    rows = np.arange(start, stop)
    part = NumberedRows(batch(["a"] * len(rows), rows, rows), rows, rows + offset)
    return DatedRows(part, np.broadcast_to(day, len(rows)))


def rows_of(batches):
    rows = []
    for each in batches:
        cells = [{} for _ in each.times]
        for row, channel, value in zip(
            each.cell_rows, each.cell_channels, each.cell_values, strict=True
        ):
            cells[row][each.channels[channel]] = value
        rows += [
            (each.sensors[code], each.sensor_clocks()[code], repr(float(time)), values)
            for code, time, values in zip(each.row_sensors, each.times, cells, strict=True)
        ]
    return rows


def indices(location):
    return [index for part in Archive(str(location)).read() for index in part.indices]


def writer(location, lines=100):
    return Writer(Folder(str(location)), "group", "topic-0", lines)


def test_readings_come_back_exactly(tmp_path):
    stamps = np.random.default_rng(0).integers(0, 2 * 10**15, 500) / 1e6
    batches = [
        batch(["../a", "b,\n", "../a"], [0.1, NAN, 1e300], [[1, 2], [NAN, NAN], [NAN, 1e-300]]),
        batch(["é"] * 501, [NAN, *stamps], np.arange(501) / 7, clock=True),
    ]
    write_archive(str(tmp_path), batches)
    assert is_archive(str(tmp_path))
    assert rows_of(read_archive(str(tmp_path))) == rows_of(batches)
    assert indices(tmp_path)[:5] == [0, 0, 1, 0, 1]


def test_sensor_since_and_until_choose_rows(tmp_path):
    write_archive(str(tmp_path), [batch(["p1", "p2", "v[1]"] * 4, range(12), range(12))])

    def times(*choice):
        return [time for each in read_archive(str(tmp_path), *choice) for time in each.times]

    assert times(["p*"], 3, 9) == [3, 4, 6, 7]
    assert times(["v[1]"]) == [2, 5, 8, 11]
    assert times([], 11) == [11]
    assert times(["other"]) == times([], None, 0) == []


def test_a_file_outside_the_times_is_judged_by_its_footer(tmp_path):
    noise = np.random.default_rng(0).normal(size=50_000)
    write_archive(str(tmp_path), [batch(["a"] * 50_000, range(50_000), noise)])
    (path,) = tmp_path.glob("day=*/*.parquet")
    path.write_bytes(bytes(100_000) + path.read_bytes()[100_000:])
    assert list(read_archive(str(tmp_path), since=50_000)) == []
    with pytest.raises(InputError, match=r"\.parquet is damaged"):
        list(read_archive(str(tmp_path), since=49_999))


def test_small_additions_fill_one_file_and_a_new_day_begins_another(tmp_path):
    own, cursor = writer(tmp_path), ArchiveCursor()
    for start in range(0, 150, 10):
        cursor = own.publish(own.stage(cursor, [dated_rows(start, start + 10)]))
    own.publish(own.stage(cursor, [dated_rows(150, 154, [DAY, DAY + 1, 0, DAY])]))
    files = sorted(tmp_path.glob("**/*.parquet"))
    assert [(path.parent.name, len(pl.read_parquet(path))) for path in files] == [
        ("day=2026-03-01", 100),
        ("day=2026-03-01", 51),
        ("day=2026-03-02", 3),
    ]
    assert indices(tmp_path) == list(range(154))


def test_staged_rows_are_unseen_until_published_and_publishing_can_be_repeated(tmp_path):
    own = writer(tmp_path)
    cursor = own.stage(own.stage(ArchiveCursor(), [dated_rows(0, 5)]), [dated_rows(5, 9)])
    assert indices(tmp_path) == []
    assert own.publish(cursor) == writer(tmp_path).publish(cursor)
    assert indices(tmp_path) == list(range(9))
    assert not list(tmp_path.glob("_staging/*/*"))


def test_a_file_that_is_being_replaced_is_always_read_whole(tmp_path):
    def grow(cursor):
        for start in range(10, 400, 10):
            cursor = own.publish(own.stage(cursor, [dated_rows(start, start + 10)]))

    own = writer(tmp_path, lines=1000)
    with ThreadPoolExecutor() as threads:
        growing = threads.submit(grow, own.publish(own.stage(ArchiveCursor(), [dated_rows(0, 10)])))
        while not growing.done():
            for seen in (indices(tmp_path), read_as_documented(tmp_path)["index"].to_list()):
                assert seen == list(range(len(seen))) != []
    assert indices(tmp_path) == list(range(400))


def test_a_fenced_writer_can_neither_add_nor_destroy(tmp_path):
    stale, owner = writer(tmp_path), writer(tmp_path)
    committed = stale.stage(ArchiveCursor(), [dated_rows(0, 5)])
    second = owner.publish(owner.stage(owner.publish(committed), [dated_rows(5, 9)]))
    third = owner.stage(second, [dated_rows(9, 12)])
    stale.stage(stale.publish(committed), [dated_rows(5, 7)])
    owner.publish(third)
    assert indices(tmp_path) == list(range(12))
    assert not list(tmp_path.glob("_staging/*/*"))


def test_an_archive_that_has_gone_is_not_begun_again(tmp_path):
    own = writer(tmp_path / "disk")
    cursor = own.stage(ArchiveCursor(), [dated_rows(0, 5)])
    (tmp_path / "disk").rename(tmp_path / "unmounted")
    with pytest.raises(FileNotFoundError):
        own.publish(cursor)
    (tmp_path / "unmounted").rename(tmp_path / "disk")
    own.publish(cursor)
    assert indices(tmp_path / "disk") == list(range(5))


def test_an_archive_that_goes_during_a_move_does_not_pass_for_a_deleted_file(tmp_path, monkeypatch):
    folder = Folder(str(root := tmp_path / "archive"))
    writer = Writer(folder, "g", "t-0", 100)
    cursor = writer.stage(ArchiveCursor(), [dated_rows(0, 5)])
    monkeypatch.setattr(writer, "_check", lambda: root.rename(tmp_path / "away"))
    with pytest.raises(FileNotFoundError, match=MARKER):
        writer.publish(cursor)


def test_a_partition_s_progress_is_read_from_its_own_files(tmp_path):
    own, other = (Writer(Folder(str(tmp_path)), "g", source, 3) for source in ("t-1", "x-t-1"))
    assert own.progress(idle_seconds=60) is None
    own.publish(
        own.stage(ArchiveCursor(), [dated_rows(0, 5, DAY, 10), dated_rows(5, 8, DAY + 1, 10)])
    )
    other.publish(other.stage(ArchiveCursor(), [dated_rows(0, 50)]))
    assert own.progress(idle_seconds=60) == (18, {"a": (False, 8)})


def test_retention_deletes_only_the_archive_s_own_old_files(tmp_path):
    own = writer(tmp_path)
    cursor = own.publish(own.stage(ArchiveCursor(), [dated_rows(0, 3, [DAY - 1, DAY, DAY + 1])]))
    (tmp_path / "day=2026-03-01/notes.txt").write_text("mine")
    assert Folder(str(tmp_path)).expire(date(2026, 3, 2)) == 2
    assert indices(tmp_path) == [2]
    assert (tmp_path / "day=2026-03-01/notes.txt").exists()
    Folder(str(tmp_path)).expire(date(2027, 1, 1))
    own.publish(own.stage(cursor, [dated_rows(3, 4)]))
    assert indices(tmp_path) == [3]


@pytest.mark.parametrize("lines", [1, 100])
def test_extents_and_series_follow_the_last_restart_of_the_index(tmp_path, lines):
    own, cursor, archive = writer(tmp_path, lines), ArchiveCursor(), Archive(str(tmp_path))
    assert archive.extents() == {}
    for part, extent in [
        (dated_rows(5, 20), Extent(5, 20, 5, 19)),
        (dated_rows(0, 8, offset=50), Extent(0, 8, 0, 7)),
        (dated_rows(8, 10, offset=50), Extent(0, 10, 0, 9)),
    ]:
        cursor = own.publish(own.stage(cursor, [part]))
        assert archive.extents() == {"a": extent}
    series, rows = archive.series("a", 6, 9)
    assert rows.tolist() == series.values[:, 0].tolist() == [6, 7, 8]
    assert len(archive.series("b")[1]) == 0


def test_another_group_s_or_a_later_archive_is_refused(tmp_path):
    Folder(str(tmp_path)).claim("first")
    with pytest.raises(InputError, match="belongs to the group 'first'"):
        Folder(str(tmp_path)).claim("second")
    (tmp_path / MARKER).write_text('{"archive": 2, "group": "first"}')
    with pytest.raises(InputError, match="upgrade streamcpd"):
        indices(tmp_path)


def test_an_unknown_store_is_named_without_its_secret():
    with pytest.raises(InputError, match="nowhere://host/archive") as caught:
        Folder("nowhere://me:hunter2@host/archive")
    assert "hunter2" not in str(caught.value)


def test_a_table_made_in_chunks_holds_every_part_in_order():
    def part(number):
        rows = np.arange(30_000) + 30_000 * number
        readings = Readings.from_table([f"pump{number}"], 0 * rows, rows, ["temp"], rows / 2)
        return NumberedRows(readings, rows, rows)

    table = to_table([part(number) for number in range(5)])
    assert table["value"].to_list() == (np.arange(150_000) / 2).tolist()
    assert table["sensor"].to_list() == [f"pump{row // 30_000}" for row in range(150_000)]
