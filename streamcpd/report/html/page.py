"""The page: a template, its scripts and the data, in one file."""

import os
from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import msgspec

from streamcpd.change import Change
from streamcpd.errors import InputError

if TYPE_CHECKING:
    from streamcpd.readings.series import Series
    from streamcpd.report.html.content import EvidenceBySubject

_SCRIPTS = ("view.js", "chart.js", "line.js", "evidence.js", "report.js")


def asset(name: str) -> str:
    """The text of a script or style sheet, such as chart.js."""
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def check_writable(path: str | Path) -> None:
    """Fail now, rather than after the work, if a report cannot go to `path`."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"--report {path} is a folder; name a file, such as {path / 'out.html'}")
    if not path.parent.is_dir():
        raise InputError(f"--report {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"--report {path}: no permission to write there; choose another place")
    # `--report *.csv` would otherwise write over the first log.
    if path.is_file() and path.stat().st_size and path.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--report {path} would write over that file; give a name ending in .html")


def write_report(
    path: str | Path,
    series: Sequence["Series"],
    changes: Iterable[Change],
    evidence: "EvidenceBySubject | None" = None,
    *,
    title: str = "streamcpd report",
    details: Mapping[str, Mapping[str, Any]] | None = None,
    first_indices: Mapping[str, int] | None = None,
) -> None:
    """Write the page.

    `evidence` is keyed by sensor and channel (None for all together), `details` by a change's id,
    and `first_indices` holds the index of the first row of each sensor that does not start at 0.
    """
    from streamcpd.report.html.content import sensors

    check_writable(path)
    content = sensors(series, changes, evidence or {}, details or {}, first_indices or {})
    script = "".join(map(asset, _SCRIPTS))
    page = Template(asset("report.html")).substitute(
        title=escape(title),
        style=asset("chart.css") + asset("report.css"),
        # With no "<" in it, no text of a user's can end the element.
        content=msgspec.json.encode(content).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    Path(path).write_bytes(page.encode(errors="replace"))
