"""Results as CSV or Parquet, for spreadsheets and data frames."""

import sys
from collections.abc import Iterable
from io import BytesIO

import polars as pl

from streamcpd._common.text import printable
from streamcpd.change import Change
from streamcpd.errors import InputError
from streamcpd.frames.alerts import alerts_table

_FORMULA_MARKS = ("=", "+", "-", "@")


def inert(cell: str) -> str:
    """Text that no spreadsheet runs as a formula, and no terminal takes for control codes."""
    cell = printable(cell)
    return f"'{cell}" if cell.lstrip().startswith(_FORMULA_MARKS) else cell


def to_csv(table: pl.DataFrame, header: bool = True) -> bytes:
    """Times are RFC 3339 in UTC, and a list's items are separated by semicolons."""
    flat = table.with_columns(pl.col(pl.List(pl.String)).list.join("; "))
    safe = flat.with_columns(
        pl.Series(column.name, [cell and inert(cell) for cell in column], pl.String)
        for column in flat.select(pl.col(pl.String))
    )
    safe.columns = [inert(name) for name in safe.columns]
    return safe.write_csv(include_header=header, datetime_format="%Y-%m-%dT%H:%M:%S%.fZ").encode()


def to_parquet(table: pl.DataFrame) -> bytes:
    table.write_parquet(file := BytesIO())
    return file.getvalue()


def check_not_terminal(format: str | None) -> None:
    if format == "parquet" and sys.stdout.isatty():
        raise InputError("Parquet is not text; send it to a file, as in > alerts.parquet")


def print_table(table: pl.DataFrame, format: str) -> None:
    sys.stdout.buffer.write(to_parquet(table) if format == "parquet" else to_csv(table))
    sys.stdout.flush()


class FilePrinter:
    """Prints alerts as `AlertPrinter` does. CSV flows as they come, and Parquet at `close`."""

    def __init__(self, format: str) -> None:
        check_not_terminal(format)
        self.count = 0
        self._format = format
        self._held: list[Change] = []

    def print(self, changes: Iterable[Change]) -> None:
        changes = list(changes)
        if self._format == "parquet":
            self._held += changes
        elif changes:
            sys.stdout.buffer.write(to_csv(alerts_table(changes), header=not self.count))
            sys.stdout.flush()
        self.count += len(changes)

    def close(self) -> None:
        if self._held or not self.count:
            print_table(alerts_table(self._held), self._format)
