"""CSV, TSV and blank-separated text."""

import re
from collections.abc import Iterator

import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.files import limits
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.sources.text import Text, count_lines
from streamcpd.readings.files.tables.table import Table
from streamcpd.readings.files.text_tables.comments import comment_pattern
from streamcpd.readings.files.text_tables.dialect import (
    BLANK,
    find_delimiter,
    named_delimiter,
    records,
    single_blanks,
    split_lines,
    upper_names,
)
from streamcpd.readings.files.text_tables.first_lines import first_table_lines
from streamcpd.readings.files.text_tables.first_rows import (
    COMMENT,
    Cells,
    body_of,
    is_comment,
    last_rows,
)
from streamcpd.readings.files.text_tables.header import FIRST_ROWS, find_header
from streamcpd.readings.files.text_tables.serial_lines import stamp_normaliser
from streamcpd.readings.options import ReadOptions

_COMMENT_LINE = re.compile(rf"^ *{COMMENT}.*\n?".encode(), re.MULTILINE)
_COMMENT_MARKS = (b"#", b"//", b"```", b"% ", b"%%")
_FREE_CELLS = 5_000_000
_SURPLUS = "\0surplus"


class Delimited(Table):
    def __init__(self, text: Text, options: ReadOptions) -> None:
        self._text = text
        self._first: tuple[bytes, tuple[pl.DataFrame, bytes]] | None = None
        self.remark = text.remark
        line = options.header
        above = line - 1 if line and line > FIRST_ROWS // 2 else 0
        lines = first_table_lines(text, above)
        self._comments = comment_pattern(lines)
        if self._comments:
            lines = [self._comments.sub("# ", each) for each in lines]
        recent = [row[0] for row in last_rows([[each] for each in lines])]
        self._normalise_stamps = None if options.delimiter else stamp_normaliser(recent)
        if self._normalise_stamps:
            lines = list(map(self._normalise_stamps, lines))
        if options.delimiter:
            self.delimiter = named_delimiter(options.delimiter)
        else:
            self.delimiter = find_delimiter(lines, options.decimal == "comma")
        if self.delimiter != BLANK:
            limits.check_width(max(line.count(self.delimiter) for line in lines))
        rows = self._first_rows(lines)
        self._names, self.header, first_row = find_header(rows, line and line - above)
        self.lines_above = above + first_row
        self._has_comments = not all(map(is_comment, body_of(rows)))

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        blocks, skip, held = self._text.blocks(ahead=counters is None), self.lines_above, b""
        counters = counters or Counters()
        for block in _without_final_blanks(blocks) if len(self._names) == 1 else blocks:
            if skip:
                skip, block = max(0, skip - block.count(b"\n")), _after_lines(block, skip)
            block = held + self._preprocess(block)
            if block and not block.endswith(b"\n") and not held and self._is_cut(block):
                counters.add("last line left out, as it is cut short")
            elif block:
                frame, held = self._parse_once(block)
                yield self._without_surplus(frame, counters)
        if held.count(b"\n") > 1 and self._text.source.ended:
            raise _unclosed(held.decode())
        counters.add("last line left out, as it is cut short", bool(held))

    def rows_in(self, block: bytes, counters: Counters) -> pl.DataFrame:
        """Parse whole lines of another file of the same layout."""
        return self._without_surplus(self._parse(self._preprocess(block))[0], counters)

    def _first_rows(self, lines: list[str]) -> list[Cells]:
        rows = split_lines(lines, self.delimiter)
        width = len(body_of(rows)[-1]) if body_of(rows) else 0
        for at, line in enumerate(lines[:100]):
            if self.delimiter == BLANK and len(rows[at]) > width:
                # In aligned columns, a single space belongs to a name.
                spaced = re.split(r"\s{2,}|\t", line.strip())
                rows[at] = spaced if len(spaced) in (width, width - 1) else rows[at]
            elif (
                self.delimiter == BLANK
                and at + 1 < len(rows)
                and len(rows[at]) < width == len(rows[at + 1])
            ):
                rows[at] = upper_names(line, lines[at + 1]) or rows[at]
            elif line.count('"') % 2 and len(rows[at]) <= width:
                # A spreadsheet's header cell may have its unit on a second line.
                row, used = next(records([f"{each}\n" for each in lines[at:][:20]], self.delimiter))
                if len(row) == width and used < 20:
                    rows[at : at + used] = [row, *[[]] * (used - 1)]
        return rows

    def _preprocess(self, block: bytes) -> bytes:
        if self._comments:
            block = self._comments.sub("# ", block.decode()).encode()
        if self._normalise_stamps:
            block = self._normalise_stamps(block.decode()).encode()
        # A search for one byte is many times faster than one for two.
        if self._has_comments and any(m[:1] in block and m in block for m in _COMMENT_MARKS):
            block = _COMMENT_LINE.sub(b"", block)
        width = len(self._names)
        # Short lines must not swell into a huge frame of empty cells.
        most = max(_FREE_CELLS, 10 * len(block)) / width
        if width > 1 and len(block) > most and count_lines(block) > min(most, len(block) / 3):
            block = re.sub(rb"\n\n+", b"\n", block)
            if count_lines(block) > most:
                raise InputError(f"its rows have far fewer fields than its {width:,} columns")
        return single_blanks(block.decode()).encode() if self.delimiter == BLANK else block

    def _is_cut(self, line: bytes) -> bool:
        row, _ = next(records([line.decode()], self.delimiter))
        return len(row) < len(self._names) or line.count(b'"') % 2 == 1

    def _parse_once(self, block: bytes) -> tuple[pl.DataFrame, bytes]:
        """Each look ahead begins with the first block, which in a small file is all there is."""
        self._first = self._first or (block, self._parse(block))
        return self._first[1] if block == self._first[0] else self._parse(block)

    def _parse(self, block: bytes) -> tuple[pl.DataFrame, bytes]:
        """The block's rows, and the lines of a record that the next block must finish."""
        if b'"' in block and not self._quotes_are_plain(block):
            return self._parse_slowly(block.decode())
        columns = [*self._names, _SURPLUS]
        heading = self.delimiter.join(f"c{at}" for at in range(len(columns))).encode()
        frame = pl.read_csv(
            heading + b"\n" + block,
            separator=self.delimiter,
            infer_schema=False,
            truncate_ragged_lines=True,
        )
        frame.columns = columns
        return frame, b""

    def _quotes_are_plain(self, block: bytes) -> bool:
        """Whether quotes only enclose whole fields within a line, which is all polars can take."""
        mark = f"\\x{ord(self.delimiter):02x}"
        field = rf'(?:"(?:[^"\n]|"")*"|[^"\n{mark}]*)'
        return pl.Series([block.decode()]).str.contains(rf"^(?:{field}[{mark}\n])*{field}$").item()

    def _parse_slowly(self, text: str) -> tuple[pl.DataFrame, bytes]:
        lines = [f"{line}\n" for line in text.removesuffix("\n").split("\n")]
        width, done = len(self._names) + 1, 0
        rows = []
        for row, used in records([*lines, "\n"], self.delimiter):
            if used > len(lines):
                break
            if used > done + 1 and self._holds_rows(lines[done:used]):
                raise _unclosed(lines[done])
            rows.append([cell or None for cell in row[:width]] + [None] * (width - len(row)))
            done = used
        held = "".join(lines[done:])
        if len(held) > limits.LINE_BYTES:
            raise _unclosed(held)
        schema = dict.fromkeys([*self._names, _SURPLUS], pl.String)
        return pl.DataFrame(rows, schema, orient="row"), held.encode()

    def _holds_rows(self, lines: list[str]) -> bool:
        return sum(line.count(self.delimiter) >= len(self._names) - 1 for line in lines) > 2

    def _without_surplus(self, frame: pl.DataFrame, counters: Counters) -> pl.DataFrame:
        """A row with too many fields keeps only its first: the others may have shifted."""
        surplus, frame = frame[_SURPLUS], pl.DataFrame(frame.get_columns()[:-1])
        if not surplus.count() or not (long := surplus.str.strip_chars() != "").any():
            return frame
        example = ", ".join(cell or "" for cell in frame.filter(long).row(0)[:4])
        if long.sum() > max(10, len(frame) / 5):
            raise InputError(
                f"many rows have more than {len(self._names)} fields, as the one that begins"
                f" {example!r}; quote values that hold the delimiter, or give --delimiter"
            )
        counters.add("row(s) with too many fields taken as gaps", int(long.sum()), example)
        shifted = self._names[1:] or self._names
        return frame.with_columns(
            pl.Series(frame[name]).set(long.fill_null(False), None) for name in shifted
        )


def _without_final_blanks(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """In a lone column an empty line is a gap, but only if something follows it."""
    blanks = 0
    for block in blocks:
        if blanks > limits.LINE_BYTES:
            raise InputError(f"it has over {limits.LINE_BYTES:,} empty lines in a row, the limit")
        if body := block.rstrip():
            yield b"\n" * blanks + body + b"\n"
            blanks = -1
        blanks += block.count(b"\n", len(body))


def _after_lines(block: bytes, count: int) -> bytes:
    parts = block.split(b"\n", count)
    return parts[count] if len(parts) > count else b""


def _unclosed(text: str) -> InputError:
    line = text.partition("\n")[0]
    return InputError(f"a quote is never closed in the line that begins {line[:60]!r}")
