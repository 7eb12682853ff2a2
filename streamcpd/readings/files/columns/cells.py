"""What one cell of text holds: a number, a gap, a boolean, a time or a word."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from contextlib import suppress
from datetime import datetime
from functools import lru_cache
from typing import NamedTuple

from streamcpd.readings.files.timestamps import dates
from streamcpd.readings.files.timestamps.calendar import CLOCK, STAMP

DECIMAL_MARKS = {"point": ".", "comma": ","}
BOOLEANS = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0, "on": 1.0, "off": 0.0}
BOOLEANS |= {"wahr": 1.0, "falsch": 0.0, "vrai": 1.0, "faux": 0.0}

_GAP = re.compile(
    r"[-\u2013\u2014?.*#]*|[-+]?(n\.?a\.?|n/a|na[nt]|null|none|nil|inf|infinity|∞)|<na>|\\n"
    r"|#(n/a|nv|[a-z/0]+[!?])|-?1\.#(qnan|ind|inf)0*|missing|err(or)?|invalid|undefined"
    r"|bad( .*)?|i/o timeout|(no|not) (data|sample|result|connect(ed)?)|comm fail|scan off|shutdown"
    r"|pt created|configure|calc failed|intf shut|(over|under) ?range|out of serv(ice)?"
)
_NUMBER = re.compile(
    r"(?P<sign>[-+]?)[$€£]? ?(?P<digits>"
    r"[1-9]\d{0,2}(?P<group>[., '])\d{3}(?:(?P=group)\d{3})*(?:(?!(?P=group))[.,]\d*)?"
    r"|\d+(?:[.,]\d*)?|[.,]\d+"
    r")(?:[eEdD](?P<power>[-+]?\d{1,3}))?(?P<minus>-?)"
    r" ?(?P<unit>(?:[^\W\d_]|[%°‰$€£])[\w/%°^·]{0,7})?"
)
_SURE_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d.*)?")
_DATE_AND_HOUR = re.compile(r"^(\d{8})(?::(\d\d)|(\d\d):)(\d\d)$")
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(rf"(?i)\s*{CLOCK}\s*(z|[a-z]{{3,4}}|[-+][\d:]{{2,5}})?\s*")
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'"})


class Numeral(NamedTuple):
    """A number as written."""

    sign: str
    digits: str
    power: str
    unit: str

    @property
    def ambiguous(self) -> bool:
        """Whether it is like 1,234, which is either above a thousand or about one."""
        return not self.power and bool(_EITHER_WAY.fullmatch(self.digits))

    @property
    def mark(self) -> str | None:
        """The decimal mark that it proves."""
        marks = [char for char in self.digits if char in ".,"]
        if not marks or self.ambiguous:
            return None
        return marks[-1] if marks.count(marks[-1]) == 1 else other_mark(marks[-1])

    def value(self, mark: str) -> float:
        mark = self.mark or mark
        digits = re.sub(f"[ '{other_mark(mark)}]", "", self.digits).replace(mark, ".")
        return float(f"{self.sign}{digits}e{self.power or 0}")


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


@lru_cache(maxsize=4096)
def numeral(cell: str) -> Numeral | None:
    if len(cell) > 100:
        return None
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    text = text.strip()
    bracketed = text.startswith("(") and text.endswith(")")
    if not (match := _NUMBER.fullmatch(text[1:-1] if bracketed else text)):
        return None
    sign = "-" if bracketed or match["minus"] else match["sign"]
    return Numeral(sign, match["digits"], match["power"] or "", match["unit"] or "")


def proven_mark(numerals: Iterable[Numeral | None]) -> str | None:
    """The decimal mark of these numbers, if more than a stray one shows it."""
    marked = [each for each in numerals if each and (each.mark or each.ambiguous)]
    votes = Counter(each.mark for each in marked if each.mark).most_common(1)
    return votes[0][0] if votes and votes[0][1] >= len(marked) / 50 else None


def is_gap(cell: str) -> bool:
    return bool(_GAP.fullmatch(cell.strip().casefold()))


def is_clock(cell: str) -> bool:
    """Whether it is a time of day with no date."""
    return bool(_CLOCK.fullmatch(cell))


def is_date(cell: str) -> bool:
    """Whether it is a date, with or without a time of day."""
    if _SURE_DATE.fullmatch(cell):
        with suppress(ValueError):
            return bool(datetime.fromisoformat(cell))
    if len(cell) > 80 or is_clock(cell) or ((number := numeral(cell)) and not number.unit):
        return False
    stamp = re.match(STAMP, _DATE_AND_HOUR.sub(r"\1 \2\3:\4", cell.strip()))
    day = stamp["before"] + stamp["after"] if stamp else re.sub(r"(?<=\d)[T_ ][\d.Z+-]+$", "", cell)
    return any(
        dates.parse_date(d, order) is not None for d in {day, cell} for order in dates.ORDERS
    )


@lru_cache(maxsize=4096)
def is_datum(cell: str) -> bool:
    """Whether it is something that a logger writes and a header does not."""
    if numeral(cell) or cell.strip().casefold() in BOOLEANS:
        return True
    return len(cell) <= 80 and any(map(str.isdigit, cell)) and (is_clock(cell) or is_date(cell))


def is_word(cell: str) -> bool:
    return not is_datum(cell) and not is_gap(cell)
