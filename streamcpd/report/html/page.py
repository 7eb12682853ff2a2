"""The page: a template, its scripts and the data, in one file."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from hashlib import sha256
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import TYPE_CHECKING, Any

import msgspec

from streamcpd._common.text import printable
from streamcpd.change import Change
from streamcpd.report.destination import check_writable, picture_format
from streamcpd.web import assets

if TYPE_CHECKING:
    from streamcpd.readings.series import Series
    from streamcpd.report.html.content import BandsBySensor, EvidenceBySubject
    from streamcpd.web.content import Span

_SCRIPTS = ("streamcpd.js", "evidence.js", "changes.js", "report.js")


def asset(name: str) -> str:
    """The text of a script or style sheet: the report's own, or a shared one such as chart.js."""
    own = files(__package__).joinpath(name)
    return own.read_text(encoding="utf-8") if own.is_file() else assets.asset(name)


def write_report(
    path: str | Path,
    series: Sequence["Series"],
    changes: Iterable[Change],
    evidence: "EvidenceBySubject | None" = None,
    *,
    title: str = "streamcpd report",
    details: Mapping[str, Mapping[str, Any]] | None = None,
    first_indices: Mapping[str, int] | None = None,
    bands: "BandsBySensor | None" = None,
    labels: "Mapping[str, Sequence[Span]] | None" = None,
    zone: str | None = None,
) -> None:
    """Write the page, or a picture if `path` ends as one does.

    `evidence` is keyed by sensor and channel (None for all together), `details` by a change's id,
    `bands` by sensor and then channel, and `labels` by sensor. `first_indices` holds the index of
    the first row of each sensor that does not start at 0. Times are shown in `zone`, or in UTC.
    """
    from streamcpd.readings.instants import find_zone
    from streamcpd.report.html.content import sensors

    check_writable(path)
    if picture_format(path):
        from streamcpd.report.picture import write_picture

        write_picture(path, series, list(changes), title, bands or {}, labels or {}, zone)
        return
    content = {
        # str(ZoneInfo) is its name, and an offset's is "UTC+01:00".
        "zone": zone and (str(find_zone(zone)).removeprefix("UTC") or "UTC"),
        "sensors": sensors(
            series, changes, evidence or {}, details or {}, first_indices or {}, bands, labels
        ),
    }
    script = "".join(map(asset, _SCRIPTS))
    page = Template(asset("report.html")).substitute(
        title=escape(printable(title)),
        icon=b64encode(asset("icon.svg").encode()).decode(),
        style=asset("style.css") + asset("report.css"),
        # With no "<" in it, no text of a user's can end the element.
        content=msgspec.json.encode(content).decode().replace("<", "\\u003c"),
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    Path(path).write_bytes(page.encode(errors="replace"))
