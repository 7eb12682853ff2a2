"""Lines as a serial monitor or a small program prints them: `10:00:00 -> temp:21.5,hum:40`."""

import re
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import polars as pl

from streamcpd.readings.documents import flatten, parse_json
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import is_gap, numeral
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.sources.text import Text
from streamcpd.readings.files.tables.table import Table
from streamcpd.readings.units import is_unit

_DATE = r"\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,:]\d+)?)?(?: ?[AP]M)?(?:Z|[-+]\d\d:?\d\d)?"
_STAMP = rf"(?:{_DATE}[T _])?{_CLOCK}"
_PREFIX = re.compile(
    rf"^ *(?:\[ *(?P<a>{_STAMP}|[\d.]+)\]:?"
    rf"|(?P<b>{_STAMP}|[\d.]+)(?: ?->| >|:(?= ))|(?P<c>{_STAMP})(?= ))[ ]*",
    re.MULTILINE,
)
_TIME_NAME = re.compile(r"^((?:date ?)?time(?:stamp)?) +(?=\w.*[,;])", re.IGNORECASE | re.MULTILINE)
_PAIR = re.compile(r"""([^:=]{1,100})[:=] *("[^"]*"|[^\s,;|]+)""")
_LEVEL = re.compile(r"\b(TRACE|DEBUG|INFO|WARN(ING)?|ERROR)\b|^[EWIDV] \(\d+\)")
# What a logging library writes before the values: a level, and the name of their source.
_LOG_TAGS = re.compile(
    rf"""(?:(?:{_LEVEL.pattern}|\[[\w. ]+\]|-(?= )|[\w.]+(?= - )"""
    r"""|[\w./-]+:(?= +[^\W\d][\w ]*[:=] *[-+\d])|[\w./-]+(?=:? \{")):? +)+"""
)
_PARTING = re.compile(r"[,;|\t]|  ")
_NAME = re.compile(r"[^\W\d].*")
_UNIT_AT_THE_END = re.compile(r" ?[^\d\s,;|]{0,8}( [-\d.]+ ?[^\d\s,;|]{1,3})?[\s,;|]*")
_MOST_CHARACTERS = 5000
_USUAL_SHARE = 0.7


def stamp_normaliser(lines: Sequence[str]) -> Callable[[str], str] | None:
    """If the stamp has another delimiter than the values, a function that makes them the same."""
    matches = [match for line in lines if (match := _PREFIX.match(line))]
    rests = [match.string[match.end() :].strip() for match in matches]
    if len(matches) <= _USUAL_SHARE * len(lines):
        return None
    marks = ";," if matches[0]["c"] else ";\t,"  # Tabs also align blank-separated columns.
    mark = next(
        (m for m in marks if sum(_is_list(rest, m) for rest in rests) > len(rests) / 2), None
    )
    if mark is None and (matches[0]["c"] or _PARTING.match(rests[0])):
        return None

    def normalised(text: str) -> str:
        text = _PREFIX.sub(lambda match: _stamp(match) + (mark or " "), text)
        return _TIME_NAME.sub(rf"\1{mark}", text) if mark else text

    return normalised


def _stamp(match: re.Match[str]) -> str:
    return match["a"] or match["b"] or match["c"]


def _is_list(text: str, mark: str) -> bool:
    """Whether `mark` separates numbers, and is not a decimal comma."""
    cells = text.rstrip(mark).split(mark)
    are_numbers = all(
        ((n := numeral(cell)) and " " not in n.digits) or is_gap(cell) for cell in cells
    )
    return len(cells) > 1 and are_numbers and not numeral(text) and bool(cells[0].strip())


def are_pairs(lines: Sequence[str]) -> bool:
    """Whether most lines are names with values, such as `temp:21.5` or `Temp = 21.5 C`."""
    lines = [line for line in lines if _PREFIX.sub("", line).strip()]
    numeric = sum(any(map(numeral, _pairs(line)[1].values())) for line in lines)
    return numeric > _USUAL_SHARE * len(lines)


def is_stamped(line: str) -> bool:
    return bool(_PREFIX.match(line))


class Pairs(Table):
    """Each name is a column. Lines of one time with different names make one row."""

    def __init__(self, text: Text) -> None:
        self._text = text
        self.remark = "; ".join(filter(None, ["lines of names and values", text.remark]))

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        blocks, counters = self._text.blocks(ahead=counters is None), counters or Counters()
        seen: set[str] = set()
        for block in blocks:
            rows = _rows(block.decode().splitlines(), counters)
            names = dict.fromkeys(name for row in rows for name in row)
            seen.update(names)
            limits.check_width(len(seen))
            if rows:
                columns = {name: [row.get(name) for row in rows] for name in names}
                yield pl.DataFrame(columns, dict.fromkeys(names, pl.String))


def _rows(lines: list[str], counters: Counters) -> list[dict[str, str]]:
    rows: list[dict[str, str]] = []
    second = None
    for line in (each for each in lines if _PREFIX.sub("", each).strip()):
        stamp, pairs = _pairs(line)
        if not any(map(numeral, pairs.values())) and not (rows and pairs.keys() & rows[-1].keys()):
            counters.add("line(s) without data left out", 1, repr(line))
            continue
        earlier, second = second, stamp.partition(".")[0] if stamp.count(":") > 1 else stamp
        if second == earlier and _continues(rows[-1], pairs):
            rows[-1] |= pairs
        else:
            rows.append({"time": stamp} | pairs if stamp else pairs)
    return rows


def _continues(row: dict[str, str], pairs: dict[str, str]) -> bool:
    return row.get("source") == pairs.get("source") and row.keys() & pairs.keys() <= {"source"}


def _pairs(line: str) -> tuple[str, dict[str, str]]:
    """A line's stamp, if it has one, and its values by name; none unless it is all such pairs."""
    prefix = _PREFIX.match(line)
    stamp, end = (_stamp(prefix), prefix.end()) if prefix else ("", 0)
    pairs: dict[str, str] = {}
    if tags := _LOG_TAGS.match(line, end):
        source = " ".join(re.findall(r"[^\W\d][\w./-]*", _LEVEL.sub("", tags[0])))
        pairs, end = {"source": source} if source else {}, tags.end()
    if line.startswith('{"', end):
        return stamp, pairs | _json_pairs(line[end:])
    start = end
    while len(line) < _MOST_CHARACTERS and (match := _PAIR.match(line, end)):
        if not (name := _name(match[1], is_first=end == start)):
            return "", {}
        pairs[name], end = match[2].strip('"'), match.end()
    return stamp, pairs if _UNIT_AT_THE_END.fullmatch(line, end) else {}


def _json_pairs(text: str) -> dict[str, str]:
    try:
        fields = flatten(parse_json(text.encode(), limits.NESTING))
    except ValueError:
        return {}
    return {name: str(value) for name, value in fields.items()}


@lru_cache(maxsize=1024)
def _name(between: str, is_first: bool) -> str | None:
    """The name in the text before a colon, which may begin with the unit of the value before."""
    *before, name = _PARTING.split(between.strip(" >"))
    if is_first and before:
        return None
    unit, _, rest = name.strip().partition(" ")
    name = rest if rest and not is_first and not before and is_unit(unit) else name.strip()
    return name if _NAME.fullmatch(name) else None
