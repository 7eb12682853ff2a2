"""How far a partition had come, read from its files. They stand in for a lost checkpoint."""

import math
from datetime import date
from typing import NamedTuple

import polars as pl

from streamcpd.service.archive.folder import Folder


class Progress(NamedTuple):
    offset: int
    """The one after the last message that is archived."""
    sensors: dict[str, tuple[bool, int]]
    """For each, whether it has a clock, and the index of its next row."""


def read_progress(folder: Folder, source: str, idle_seconds: float) -> Progress | None:
    """None if `source` has no file. Sensors that had been idle for longer may be left out."""
    files = [file for file in folder.files() if file.source == source]
    days = [date.fromisoformat(file.day).toordinal() for file in files]
    offset = None
    sensors: dict[str, tuple[bool, int]] = {}
    for file, day in zip(files, days, strict=True):
        if days[-1] - day > math.ceil(idle_seconds / 86_400):
            continue
        try:
            table = pl.read_parquet(
                folder.read(file.name), columns=["sensor", "index", "count", "offset"]
            )
        except (FileNotFoundError, pl.exceptions.PolarsError):
            continue  # Retention took it, or it is damaged.
        last = table.group_by("sensor").agg(pl.last("count").is_null(), pl.last("index") + 1)
        sensors |= {name: (clock, rows) for name, clock, rows in last.iter_rows()}
        offset = table["offset"][-1] + 1
    return None if offset is None else Progress(offset, sensors)
