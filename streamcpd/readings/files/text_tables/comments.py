"""Comment marks other than `#`, which count only in a file whose first lines use them."""

import re
from collections.abc import Sequence
from itertools import takewhile

_MARKED = re.compile(r" *(?P<mark>\*+|/\*+|--|[;!'%]|REM(?= ))(?P<blank>[ \t]*)(?=[^\W\d])")
_ROW = re.compile(r"""[\s"\[]*[-+]?\.?\d""")


def comment_pattern(lines: Sequence[str]) -> re.Pattern[str] | None:
    """Matches the mark at the start of each of this file's comments, if it has such comments.

    A mark must begin a line of words above the rows, and no row may use it.
    """
    filled = [line for line in lines if line.strip()]
    above = list(takewhile(lambda line: not _ROW.match(line), filled))
    last = filled[len(filled) // 2 :][-20:]
    marks = set()
    for at, line in enumerate(above):
        # `%RH` may be a column's name, so a mark without a blank needs another line below it.
        if (match := _MARKED.match(line)) and (match["blank"] or _is_title(match, above[at:])):
            marks.add(match["mark"])
    marks = {mark for mark in marks if 2 * sum(mark in row for row in last) <= len(last)}
    if not marks:
        return None
    return re.compile(rf"(?m)^ *(?:{'|'.join(map(re.escape, marks))})(?:[ \t]+(?=\w)|(?=[^\W\d]))")


def _is_title(match: re.Match[str], lines: Sequence[str]) -> bool:
    return len(lines) > 1 and match["mark"] in ("*", ";", "!")
