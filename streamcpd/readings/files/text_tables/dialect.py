"""Which delimiter separates the columns of a text file."""

import csv
import re
from collections.abc import Iterator, Sequence
from statistics import median_low

from streamcpd.errors import InputError
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import is_datum, is_gap, numeral
from streamcpd.readings.files.text_tables.first_rows import Cells, is_comment, last_rows

BLANK = " "
NONE = "\x1f"
"""The delimiter of a file with one column."""

_MARKS = ("\t", ";", "|", ",")
_NAMED = {"tab": "\t", "\\t": "\t", "blank": BLANK, "space": BLANK}

csv.field_size_limit(max(csv.field_size_limit(), limits.LINE_BYTES))


def named_delimiter(name: str) -> str:
    delimiter = _NAMED.get(name.lower(), name)
    if len(delimiter.encode()) != 1 or delimiter in '"\r\n':
        raise InputError(f"--delimiter {name}: give one ASCII character, tab or blank")
    return delimiter


def single_blanks(text: str) -> str:
    """Leave one space between columns, and none before AM or PM."""
    text = "\n".join(" ".join(line.split()) for line in text.split("\n"))
    return re.sub(r" (?=([AaPp][Mm]|[ap])\b)(?<=:\d\d )", "", text)


def records(lines: Sequence[str], delimiter: str) -> Iterator[tuple[Cells, int]]:
    """Each record, and how many of the lines have been used up with it."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            yield row, reader.line_num
    except csv.Error as error:
        raise InputError("a quote in it is never closed") from error


def split_lines(lines: Sequence[str], delimiter: str) -> list[Cells]:
    """Split each line by itself, so that a stray quote in a title does no harm."""
    if delimiter == BLANK:
        lines = single_blanks("\n".join(lines)).split("\n")
    return [
        next(records([line], delimiter))[0] if '"' in line else line.split(delimiter)
        for line in lines
    ]


def upper_names(upper: str, lower: str) -> Cells | None:
    """In aligned columns, the words of a header's first line, each over its own column.

    None unless the second line repeats a name, and so needs the first.
    """
    names, words = (list(re.finditer(r"\S+", line.expandtabs())) for line in (lower, upper))
    if len({name[0] for name in names}) == len(names) or any(is_datum(n[0]) for n in names):
        return None
    cells = [""] * len(names)
    for word in words:
        distances = [abs(sum(name.span()) - sum(word.span())) for name in names]
        at = distances.index(min(distances))
        cells[at] = f"{cells[at]} {word[0]}".strip()
    return cells


def find_delimiter(lines: Sequence[str], decimal_comma: bool) -> str:
    """The delimiter that makes the most of the text into numbers and times."""
    if declared := re.fullmatch(r'"?sep=([\t -~])"?\W*', lines[0], re.IGNORECASE):
        return declared[1]
    body = [row[0][:20_000] for row in last_rows([[line] for line in lines])]
    scores = {each: _score(lines, body, each) for each in _MARKS}
    if max(scores.values())[0] > 1:  # Only a mark with a header can score so high.
        return max(scores, key=scores.__getitem__)
    scores |= {each: _score(lines, body, each) for each in (NONE, BLANK)}
    best = max(scores, key=scores.__getitem__)
    if best == "," and all(numeral(line) for line in body) and scores[NONE][0] >= scores[","][0]:
        return _comma_or_none(lines, body, decimal_comma)
    return best


def _score(lines: Sequence[str], body: list[str], delimiter: str) -> tuple[float, ...]:
    rows = split_lines(body, delimiter)
    width = median_low(map(len, rows)) if rows else 1
    if width == 1 and delimiter != NONE:
        return (-1.0,)
    cells = [cell.strip() for row in rows for cell in row]
    understood = sum(len(cell) for cell in cells if is_datum(cell) or is_gap(cell))
    share = understood / max(1, sum(map(len, cells)))
    heads = split_lines([line[:20_000] for line in lines[:30]], delimiter)
    headed = any(len(row) == width and _is_wordy(row) for row in heads)
    return round(share + 0.7 * (headed and delimiter in _MARKS), 1), delimiter != BLANK


def _is_wordy(row: Cells) -> bool:
    return not is_comment(row) and not any(re.match(r"\s*[-+]?\d", cell) for cell in row[:2])


def _comma_or_none(lines: Sequence[str], body: list[str], decimal_comma: bool) -> str:
    """Tell whether `21,5` is one number or two."""
    above = [line for line in lines[:30] if line.strip() and not is_comment([line])]
    above = [line for line in above if not re.match(r"\s*[-+]?\d*[,\d]", line)]
    if above:
        return "," if any("," in line for line in above) else NONE
    if decimal_comma:
        return NONE
    firsts = [float(number.digits) for line in body if (number := numeral(line.split(",")[0]))]
    if firsts == sorted(set(firsts)) or any("." in line for line in body):
        return ","
    raise InputError(
        f"the line {body[0]!r} may be one number or two; give --decimal comma or --delimiter ,"
    )
