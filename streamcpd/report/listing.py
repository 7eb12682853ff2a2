"""Incidents and sensors on standard output: a table for people, JSON Lines for programs."""

import re
import sys
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec
from rich.cells import cell_len

from streamcpd._common.text import printable
from streamcpd.incidents.incident import Incident


def print_incidents(incidents: Sequence[Incident], format: str | None) -> None:
    def status(incident: Incident) -> str:
        return f"{incident.status} ({incident.quiet})" if incident.quiet else incident.status

    rows = ((i.id, _time(i.opened), i.severity, status(i), i.summary) for i in incidents)
    _print(incidents, format, ("incident", "opened", "severity", "status", "what happened"), rows)


def print_sensors(sensors: Sequence[Any], format: str | None) -> None:
    """`sensors` are those of the service's `GroupView`."""

    def state(sensor: Any) -> str:
        silent = ", ".join(sensor.silent_channels)
        return f"{sensor.state} (no {silent})" if silent else sensor.state

    rows = (
        (s.name, state(s), _time(s.last_heard), s.incident or "", _time(s.muted_until or ""))
        for s in sensors
    )
    _print(sensors, format, ("sensor", "state", "last heard", "open incident", "muted until"), rows)


def _print(
    items: Sequence[object], format: str | None, head: Sequence[str], rows: Iterable[Sequence[str]]
) -> None:
    """Padded by hand: rich takes seconds to lay out ten thousand rows."""
    if format in ("csv", "parquet"):
        _print_file(items, format)
    elif not (format == "table" if format else sys.stdout.isatty()):
        sys.stdout.buffer.write(msgspec.json.Encoder().encode_lines(items))
    elif items:
        table = [head, *([printable(cell) for cell in row] for row in rows)]
        widths = [max(map(cell_len, column)) for column in zip(*table, strict=True)]
        for row in table:
            cells = zip(row, widths, strict=True)
            print(
                "  ".join(cell + " " * (width - cell_len(cell)) for cell, width in cells).rstrip()
            )
    sys.stdout.flush()


def _print_file(items: Sequence[object], format: str) -> None:
    """Without an incident's `lead`, which is a table of its own."""
    import polars as pl

    from streamcpd.report.files import check_not_terminal, print_table

    check_not_terminal(format)
    table = pl.DataFrame(msgspec.to_builtins(items), infer_schema_length=None)
    table = table.drop("lead", strict=False).with_columns(
        pl.col(pl.List(pl.Null)).cast(pl.List(pl.String))
    )
    print_table(table, format)


def _time(time: object) -> str:
    return re.sub(r"\.\d+Z$", "Z", str(time))
