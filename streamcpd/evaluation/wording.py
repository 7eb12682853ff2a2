"""An evaluation's tables as people read them, in a terminal or a notebook."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

import polars as pl

from streamcpd._common.text_tables import TextTable, html_of, text_of

_MOST_MISSES = 20

Tables = Mapping[str, pl.DataFrame]


def as_text(tables: Tables, notes: Sequence[str] = ()) -> str:
    return text_of(_shown(tables), notes)


def as_html(tables: Tables, notes: Sequence[str] = ()) -> str:
    return html_of(_shown(tables), notes)


def in_full(table: pl.DataFrame) -> str:
    rows = [{name: _cell(row[name]) for name in row} for row in table.iter_rows(named=True)]
    return text_of([TextTable("", rows)])


def _shown(tables: Tables) -> Iterator[TextTable]:
    yield TextTable("", [_setting(row) for row in tables["summary"].iter_rows(named=True)])
    if len(tables["planted"]):
        yield TextTable("Planted faults caught (median delay in rows)", _planted(tables["planted"]))
    if len(tables["misses"]):
        misses = _misses(tables["misses"], len(tables["summary"]))
        more = f" (the first {_MOST_MISSES} of {len(misses):,})" * (len(misses) > _MOST_MISSES)
        yield TextTable(f"Missed events{more}", misses[:_MOST_MISSES])


def _setting(row: dict[str, Any]) -> dict[str, str]:
    rows, seconds = row["median_delay_rows"], row["median_delay_seconds"]
    delay = f"{rows:g} rows" if rows is not None else ""
    return {
        "setting": row["setting"],
        "false alerts": f"{row['false_alerts']:,}" if row["normal_readings"] else "",
        "a day": _figure(row["false_per_day"]),
        "in 100,000": _figure(row["false_per_100k"]),
        "events caught": f"{row['caught']} of {row['events']}" if row["events"] else "",
        "by chance": f"{row['chance']:.1f}" if row["events"] and row["normal_readings"] else "",
        "median delay": delay if seconds is None else _duration(seconds),
        "planted caught": f"{row['planted_caught']} of {row['planted']}" if row["planted"] else "",
        "F1": "" if row["f1"] is None else f"{row['f1']:.3f}",
    }


def _planted(planted: pl.DataFrame) -> list[dict[str, str]]:
    lines: dict[str, dict[str, str]] = {}
    for setting, fault, count, caught, delay in planted.iter_rows():
        line = lines.setdefault(fault, {"fault": fault, "planted": f"{count:,}"})
        line[setting] = f"{caught / count:.0%}" + ("" if delay is None else f" ({delay:g})")
    return list(lines.values())


def _misses(misses: pl.DataFrame, settings: int) -> list[dict[str, str]]:
    event = "sensor", "channel", "start", "end", "label"
    grouped = misses.group_by(event, maintain_order=True).agg(
        pl.col("setting").unique(maintain_order=True)
    )
    return [
        {name: _cell(row[name]) for name in event} | {"missed by": _who(row["setting"], settings)}
        for row in grouped.iter_rows(named=True)
    ]


def _who(missed: list[str], settings: int) -> str:
    if settings == 1:
        return ""
    return "all" if len(missed) == settings else "; ".join(missed)


def _cell(value: Any) -> str:
    if isinstance(value, datetime):
        return value.isoformat(" ", "seconds").replace("+00:00", "Z")
    if isinstance(value, float):
        return f"{round(value, 3):.12g}"
    return "" if value is None else str(value)


def _figure(value: float | None) -> str:
    if value is None:
        return ""
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def _duration(seconds: float) -> str:
    for unit, size in (("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"
