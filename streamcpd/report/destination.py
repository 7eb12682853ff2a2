"""Where a report may be written, and in which form."""

import mimetypes
import os
from pathlib import Path

from streamcpd.errors import InputError

_PAGES = ("html", "htm")
_PICTURES = ("png", "svg", "pdf", "jpg", "jpeg")


def picture_format(path: str | Path) -> str | None:
    ending = Path(path).suffix.lower()[1:]
    return ending if ending in _PICTURES else None


def check_writable(path: str | Path) -> None:
    """Fail now, rather than after the work, if a report cannot go to `path`."""
    path = Path(path)
    if path.is_dir():
        raise InputError(f"--report {path} is a folder; name a file, such as {path / 'out.html'}")
    if not path.parent.is_dir():
        raise InputError(f"--report {path}: there is no folder {path.parent}; create it first")
    if not os.access(path if path.exists() else path.parent, os.W_OK):
        raise InputError(f"--report {path}: no permission to write there; choose another place")
    if path.suffix.lower()[1:] in _PAGES + _PICTURES:
        return
    if (mimetypes.guess_type(path.name)[0] or "").startswith("image/") or path.suffix == ".webp":
        raise InputError(
            f"--report {path}: a {path.suffix} picture cannot be drawn; "
            "give a name ending in .html, .png, .svg, .pdf or .jpg"
        )
    # `--report *.csv` would otherwise write over the first log.
    if path.is_file() and path.stat().st_size:
        raise InputError(f"--report {path} would write over that file; give a name ending in .html")
