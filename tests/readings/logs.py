"""A small known log, ways to write it, and a way to read it back."""

from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.testing import assert_array_equal

from streamcpd.readings.files import read
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions
from streamcpd.readings.series import gather

# It crosses noon, midnight and the 13th, so that every form of a time is put to the test.
MOMENTS = [datetime(2024, 3, 12, 9, tzinfo=UTC) + timedelta(minutes=30 * i) for i in range(48)]
TIMES = [moment.timestamp() for moment in MOMENTS]
TEMP = [round(20.25 + i * 7 % 11 / 4 - 25 * (i == 5), 2) for i in range(48)]
RPM = [990 + i * 5 % 23 for i in range(48)]
ROWS = list(zip(MOMENTS, TEMP, RPM, strict=True))


def lines(row="{t:%Y-%m-%d %H:%M:%S},{temp},{rpm}", rows=ROWS):
    return [
        row.format(t=t, temp=temp, rpm=rpm, i=i, epoch=int(t.timestamp())) + "\n"
        for i, (t, temp, rpm) in enumerate(rows)
    ]


def text(header="time,temp,rpm\n", *arguments, **options):
    return header + "".join(lines(*arguments, **options))


class Notes(Observer):
    text = ""

    def note(self, text):
        self.text += text + "\n"


class Folder:
    """Writes files and reads them; `notes` is what the last reading said."""

    def __init__(self, path):
        self.path = path

    def write(self, content, name="pump.csv"):
        path = self.path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def read(self, *locations, **options):
        notes = Notes()
        found = gather(read(locations, ReadOptions(**options), notes))
        self.notes, self.first_indices = notes.text, notes.first_indices
        return {series.sensor: series for series in found}

    def all(self, content, name="pump.csv", /, **options):
        return self.read(self.write(content, name), **options)

    def one(self, content, name="pump.csv", /, **options):
        (series,) = self.all(content, name, **options).values()
        return series


def assert_known(series, channels=("temp", "rpm"), times=TIMES):
    assert series.channels == channels
    assert_array_equal(series.values, np.column_stack([TEMP, RPM])[:, : len(channels)])
    assert_array_equal(series.times, times)
    assert series.clock == (times is TIMES)
