"""Maintenance windows."""

import tomllib
from datetime import datetime

import msgspec
import pytest

from streamcpd.incidents.mutes import Window, muted_patterns, muted_until

SATURDAY_NIGHT = 'days = ["sat"]\nstart = "22:00"\nend = "06:00"\ntimezone = "Europe/Berlin"'


def window(text):
    return msgspec.convert(tomllib.loads(text), Window)


def at(text):
    return text and datetime.fromisoformat(f"2026-{text}Z").timestamp()


@pytest.mark.parametrize(
    ("text", "now", "until"),
    [
        (SATURDAY_NIGHT, "03-07T20:59", None),
        (SATURDAY_NIGHT, "03-07T21:00", "03-08T05:00"),
        (SATURDAY_NIGHT, "03-08T04:59", "03-08T05:00"),
        (SATURDAY_NIGHT, "03-08T05:00", None),
        (SATURDAY_NIGHT, "03-08T22:00", None),
        (SATURDAY_NIGHT, "03-28T21:00", "03-29T04:00"),  # The clocks go forward in this night.
        (SATURDAY_NIGHT, "04-04T20:00", "04-05T04:00"),
        ('start = "8:00"\nend = "24:00"', "03-02T23:00", "03-03T00:00"),
        ("start = 08:00:00\nend = 09:00:00", "03-02T08:30", "03-02T09:00"),
        (
            'start = 2026-03-01\nend = "2026-03-02 12:00"\ntimezone = "+02:00"',
            "03-01T00:00",
            "03-02T10:00",
        ),
        ("start = 2026-03-01T08:00:00Z\nend = 2026-03-01T09:00:00Z", "03-08T08:30", None),
    ],
)
def test_a_window_is_open_just_when_it_says(text, now, until):
    stored = msgspec.msgpack.decode(msgspec.msgpack.encode(window(text)), type=Window)
    assert window(text).until(at(now)) == stored.until(at(now)) == at(until)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('start = "25:00"\nend = "02:00"', "start is '25:00'"),
        ('start = 8\nend = "02:00"', "start is 8"),
        ('start = "2026-03-01"\nend = "02:00"', "both as dates"),
        ('start = "2026-03-02"\nend = "2026-03-01"', "is not after"),
        ('start = "2026-03-01"\nend = "2026-03-02"\ndays = ["sun"]', "days is for"),
        ('start = "01:00"\nend = "02:00"\ntimezone = "Berlin"', "unknown time zone"),
    ],
)
def test_a_wrong_window_is_named(text, message):
    with pytest.raises(msgspec.ValidationError, match=message):
        window(text)


def test_the_longest_mute_that_matches_counts():
    windows, now = [window('sensors = "pump*"\nstart = "08:00"\nend = "09:00"')], at("03-02T08:30")
    muted = muted_patterns(now, windows, {"pump7": now + 7200, "fan": now - 1})
    ends = [muted_until(name, muted) for name in ("pump7", "pump8", "fan")]
    assert ends == [now + 7200, now + 1800, None]
