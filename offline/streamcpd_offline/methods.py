"""The offline methods by name. A new one needs only a line in `METHODS`."""

import inspect
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any

from streamcpd.errors import unknown

if TYPE_CHECKING:
    from streamcpd_offline.base import BaseSegmenter

METHODS = {
    "auto": "streamcpd_offline.auto:AutoSegmenter",
    "segcpgp": "streamcpd_offline.segcpgp:SegCPGP",
    "changeforest": "streamcpd_offline.changeforest:ChangeForest",
}


def make_method(
    name: str, settings: Mapping[str, Any] | None = None, **if_taken: Any
) -> "BaseSegmenter":
    """Build a method. It must take all `settings`, and gets what it takes of `if_taken`."""
    if name not in METHODS:
        raise unknown("method", name, METHODS)
    constructor = resolve_name(METHODS[name])
    known = list(inspect.signature(constructor).parameters)
    for setting in settings or {}:
        if setting not in known:
            raise unknown(f"setting of {name}", setting, known)
    offered = {key: value for key, value in if_taken.items() if key in known}
    return constructor(**offered | dict(settings or {}))
