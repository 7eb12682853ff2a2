"""How alerts are grouped, and when an incident pages. docs/incidents.md describes each setting."""

import re

import msgspec

from streamcpd.errors import InputError
from streamcpd.incidents.mutes import Window


class IncidentSettings(msgspec.Struct, frozen=True, kw_only=True):
    """Durations are in seconds."""

    group_wait: float = 10.0
    group_window: float = 10.0
    site_pattern: str | None = None
    accept_after: float = 86_400.0
    stale_after: float = 4 * 3600.0
    maintenance: tuple[Window, ...] = ()

    def __post_init__(self) -> None:
        try:
            re.compile(self.site_pattern or "")
        except re.error as error:
            raise InputError(
                f"--site-pattern {self.site_pattern!r}: {error}; write a regular expression, "
                "such as '^([^/]+)/'"
            ) from None

    def site(self, sensor: str) -> str | None:
        """What the pattern's groups capture of the name, or else all that it matches."""
        found = re.search(self.site_pattern, sensor) if self.site_pattern else None
        return found and ("/".join(filter(None, found.groups())) or found[0])
