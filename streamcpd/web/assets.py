"""The shared script, style sheet and icon."""

from importlib.resources import files

# Each script uses the globals of those before it.
_BUNDLES = {
    "streamcpd.js": (
        "text.js",
        "time.js",
        "view.js",
        "chart.js",
        "line.js",
        "sensor.js",
        "overview.js",
        "table.js",
    ),
    "style.css": ("page.css", "chart.css"),
}
NAMES = (*_BUNDLES, "icon.svg")
"""What a page asks for."""


def asset(name: str) -> str:
    """The text of one of `NAMES`, or of a part of one."""
    folder = files(__package__).joinpath("static")
    parts = _BUNDLES.get(name, [name])
    return "".join(folder.joinpath(part).read_text(encoding="utf-8") for part in parts)
