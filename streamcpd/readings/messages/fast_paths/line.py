"""Line protocol with one line a message, and no escapes among its fields."""

import re
from collections.abc import Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import repeat
from operator import itemgetter
from typing import Any

from streamcpd.readings.messages.fast_paths.base import Block, Columns, FastPath, Group
from streamcpd.readings.messages.formats.line import field_value
from streamcpd.readings.messages.reader import MessageReader

_WORD = rb'[^\0-\x20\\",=\x7f-\xff]++'
_FIELD = rb'%b=(?:%b|"[^\n\\",=\x7f-\xff]*+")' % (_WORD, _WORD)
_LINE = re.compile(
    rb"(\w(?:[^\n\\ ]++|\\.)*+) (%b(?:,%b)*+)(?: (\d{1,19}))?\r?\n?" % (_FIELD, _FIELD)
)
_SERIES, _FIELDS, _STAMP = map(itemgetter, (1, 2, 3))
_VALUES = re.compile(rb"=[^,]*+")


class LineFastPath(FastPath):
    format = "line"
    shapes = (lambda line: _VALUES.sub(b"", _FIELDS(line)),)

    def __init__(self, reader: MessageReader) -> None:
        super().__init__(reader)
        self._sensor = lru_cache(maxsize=1 << 16)(self._find_sensor)

    def parse(self, payloads: Sequence[bytes]) -> list[Any]:
        return list(map(_LINE.fullmatch, payloads))

    def columns(self, parsed: Sequence[Any]) -> Columns | None:
        # A line end goes with each line's first name, so that no line can pass for two.
        tokens = (b"\n" + b",\n".join(map(_FIELDS, parsed))).replace(b"=", b",").split(b",")
        step = 2 * _FIELDS(parsed[0]).count(b"=")
        if tokens[::2] != tokens[:step:2] * len(parsed):
            return None
        columns = {tokens[at].strip().decode(): tokens[at + 1 :: step] for at in range(0, step, 2)}
        if 2 * len(columns) < step:
            raise ValueError("a field occurs twice")
        return dict(columns)

    def block(self, group: Group, columns: Columns) -> Block | None:
        values = {
            name: _numbers(column)
            for name, column in columns.items()
            if not all(map(bytes.startswith, column, repeat(b'"')))
        }
        stamps = list(map(_STAMP, group.parsed))
        if any(stamps) and not all(stamps):
            raise ValueError("only some have a time")
        sensors = list(map(self._sensor, group.keys, map(_SERIES, group.parsed)))
        times = list(map(int, stamps)) if stamps[0] else None
        return Block(sensors, times, self.reader.picked(values))

    def _find_sensor(self, key: str | None, series: bytes) -> str | None:
        (row,) = self.reader.formats["line"].rows(self.reader.message(series + b" v=0", key))
        return row.sensor


def _numbers(column: Sequence[bytes]) -> list[float]:
    with suppress(ValueError):
        whole = column[0].endswith(b"i")
        return list(map(float, map(bytes.removesuffix, column, repeat(b"i")) if whole else column))
    return [field_value(text.decode()) for text in column]
