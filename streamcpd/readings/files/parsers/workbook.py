"""Excel workbooks."""

import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from io import BytesIO
from itertools import islice
from pathlib import Path
from typing import Any

import openpyxl
import polars as pl

from streamcpd._common.phrases import listed
from streamcpd.errors import InputError, unknown
from streamcpd.readings.files import limits
from streamcpd.readings.files.columns.cells import numeral
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import Table
from streamcpd.readings.files.text_tables.first_rows import Cells
from streamcpd.readings.files.text_tables.header import FIRST_ROWS, find_header
from streamcpd.readings.options import ReadOptions

_BATCH_CELLS = 200_000
_SHEET_ROWS = 1 << 20


class Workbook(Table):
    def __init__(self, file: Path | bytes, options: ReadOptions) -> None:
        self._file = file
        with self._open() as book:
            titles = [sheet.title for sheet in book.worksheets]
            if options.sheet and options.sheet not in titles:
                raise unknown("sheet", options.sheet, titles)
            starts = {
                title: _padded(list(islice(_rows(book[title]), FIRST_ROWS)))
                for title in ([options.sheet] if options.sheet else titles)
            }
        self._title = _choose_sheet(starts)
        self._names, self.header, self._skipped = find_header(starts[self._title], options.header)
        self.remark = f"sheet {self._title!r}" if len(titles) > 1 else ""

    def frames(self, counters: Counters | None = None) -> Iterator[pl.DataFrame]:
        width, schema = len(self._names), dict.fromkeys(self._names, pl.String)
        with self._open() as book:
            rows = islice(_rows(book[self._title]), self._skipped, None)
            while batch := list(islice(rows, _BATCH_CELLS // width)):
                cells = [
                    [c or None for c in row[:width]] + [None] * (width - len(row)) for row in batch
                ]
                yield pl.DataFrame(cells, schema, orient="row")

    @contextmanager
    def _open(self) -> Iterator[Any]:
        with (
            BytesIO(self._file) if isinstance(self._file, bytes) else self._file.open("rb") as file
        ):
            try:
                _check_size(zipfile.ZipFile(file))
                warnings.filterwarnings("ignore", module="openpyxl")
                yield openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            except (InputError, MemoryError):
                raise
            except Exception as error:  # openpyxl passes on whatever its parsers raise
                raise InputError(
                    f"it is a zip file but no readable xlsx workbook ({error}); unpack it, or save"
                    " it again as xlsx or CSV"
                ) from error


def _check_size(archive: zipfile.ZipFile) -> None:
    parts = archive.infolist()
    size = sum(part.file_size for part in parts)
    limits.check_growth(size, sum(part.compress_size for part in parts))
    limits.check_whole(sum(part.file_size for part in parts if "worksheets/" not in part.filename))
    if size > limits.WORKBOOK_BYTES:
        raise InputError(f"it unpacks to over {limits.WORKBOOK_BYTES // limits.MIB} MiB, the limit")


def _rows(sheet: Any) -> Iterator[Cells]:
    sheet.reset_dimensions()  # Many programs state them wrongly.
    for row in islice(sheet.iter_rows(values_only=True), _SHEET_ROWS):
        cells = list(map(_text, row))
        while cells and not cells[-1]:
            cells.pop()
        limits.check_width(len(cells))
        yield cells


def _text(value: Any) -> str:
    if isinstance(value, timedelta):
        return repr(value.total_seconds())
    text = "" if value is None else str(value)
    # One more zero keeps a true 1.234 from ever being taken for thousands.
    return (
        f"{text}0" if isinstance(value, float) and text[-4:-3] == "." and "e" not in text else text
    )


def _padded(rows: list[Cells]) -> list[Cells]:
    width = max(map(len, rows), default=0)
    return [row + [""] * (width - len(row)) for row in rows]


def _choose_sheet(starts: dict[str, list[Cells]]) -> str:
    """The one sheet that holds a log; notes and summaries are far shorter."""
    sizes = {title: sum(any(map(numeral, row)) for row in rows) for title, rows in starts.items()}
    logs = [title for title, size in sizes.items() if size > max(sizes.values()) / 5]
    if len(logs) > 1:
        raise InputError(f"several sheets hold numbers ({listed(logs)}); choose one with --sheet")
    return (logs or list(starts))[0]
