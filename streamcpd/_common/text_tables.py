"""Small tables of text, for a `repr` and for a notebook's HTML. Users' text stays text."""

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import NamedTuple

from streamcpd._common.text import printable
from streamcpd.change import Change

_MOST_CHANGES = 30


class TextTable(NamedTuple):
    title: str
    rows: Sequence[Mapping[str, str]]
    """Cells by heading. A column with no text in it is left out."""

    def lines(self) -> list[list[str]]:
        """The headings, and then the rows."""
        every = dict.fromkeys(heading for row in self.rows for heading in row)
        headings = [name for name in every if any(row.get(name) for row in self.rows)]
        cells = [headings, *([row.get(name, "") for name in headings] for row in self.rows)]
        return [list(map(printable, line)) for line in cells] if headings else []


def text_of(tables: Iterable[TextTable], notes: Iterable[str] = ()) -> str:
    parts = []
    for table in tables:
        lines = table.lines()
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        aligned = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
        parts.append("\n".join(filter(None, [printable(table.title), *aligned])))
    return "\n\n".join([*parts, *map(printable, notes)])


def html_of(tables: Iterable[TextTable], notes: Iterable[str] = ()) -> str:
    parts = []
    for table in tables:
        parts += [f"<p><b>{escape(printable(table.title))}</b></p>"] if table.title else []
        rows = [_html_row(line, "td" if at else "th") for at, line in enumerate(table.lines())]
        parts.append(f"<table>{''.join(rows)}</table>")
    return "".join([*parts, *(f"<p>{escape(printable(note))}</p>" for note in notes)])


def changes_html(changes: Sequence[Change], where: str = "") -> str:
    rows = [
        {
            "sensor": change.stream,
            "row": str(change.index),
            "time": "" if change.time == change.index else str(change.time),
            "severity": "all-clear" if change.returns_from else change.severity,
            "kind": change.kind,
            "what changed": change.summary,
        }
        for change in changes[:_MOST_CHANGES]
    ]
    count = f"{len(changes):,} change{'' if len(changes) == 1 else 's'}"
    more = [f"and {len(changes) - len(rows):,} more"] if len(changes) > len(rows) else []
    return html_of([TextTable(count + where, rows)], more)


def _html_row(cells: Iterable[str], tag: str) -> str:
    opening = f'<{tag} style="text-align:left">'
    return "<tr>" + "".join(f"{opening}{escape(cell)}</{tag}>" for cell in cells) + "</tr>"
