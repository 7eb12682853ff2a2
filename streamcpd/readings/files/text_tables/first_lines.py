"""The first lines of a text table, among which its header must be."""

import re
from statistics import mode

from streamcpd.errors import InputError
from streamcpd.readings.files import limits
from streamcpd.readings.files.log import NoNumbersError
from streamcpd.readings.files.sources.text import Text
from streamcpd.readings.files.text_tables.first_rows import is_comment
from streamcpd.readings.files.text_tables.header import FIRST_ROWS

_COMPARED = 20


def first_table_lines(text: Text, skipped: int) -> list[str]:
    """Up to `FIRST_ROWS` lines, after the `skipped`."""
    most = skipped + FIRST_ROWS
    lines = [line.decode() for line in _start(text, most).split(b"\n", most)[skipped:most]]
    if len(lines) == FIRST_ROWS and all(map(_is_prose, lines[-_COMPARED:])):
        _refuse_a_long_preamble(text, lines[-_COMPARED:], most)
    if not any(map(str.strip, lines)):
        if skipped:
            raise InputError(f"--header {skipped + 1}: there is no such line")
        raise NoNumbersError("it is empty")
    return lines


def _start(text: Text, lines: float) -> bytes:
    start = b""
    for block in text.blocks(ahead=True):
        start += block
        if start.count(b"\n") >= lines or len(start) > 2 * limits.LINE_BYTES:
            break
    return start


def _refuse_a_long_preamble(text: Text, last: list[str], seen: int) -> None:
    """Lines of words may also be rows. They are not if rows of another structure come later."""
    later = _start(text, float("inf")).decode().split("\n")[seen:]
    rows = [line for line in later if line.strip()][-_COMPARED:]
    if not rows or 2 * sum(map(_is_prose, rows)) > len(rows):
        return
    if (structure := mode(map(_structure, rows))) != mode(map(_structure, last)):
        fits = (
            at
            for at, line in enumerate(later)
            if _structure(line) == structure and not _is_prose(line)
        )
        first = next(fits, 0)
        raise InputError(
            f"it has too many lines above its header: the limit is about {FIRST_ROWS:,}, and the"
            f" rows seem to begin at line {seen + first + 1:,}; give --header {seen + first} if"
            " that is the header's line"
        )


def _is_prose(line: str) -> bool:
    return is_comment([line]) or sum(map(str.isalpha, line)) >= sum(map(str.isdigit, line))


def _structure(line: str) -> tuple[bool, ...]:
    return is_comment([line]), bool(re.match(r"\W*\d", line)), *(mark in line for mark in ",;\t")
