"""Detectors by name. A new detector needs one line in `DETECTORS`."""

import inspect
from collections.abc import Mapping
from pkgutil import resolve_name
from typing import Any

from streamcpd.errors import unknown

# Each name's class, and the arguments that the name stands for.
DETECTORS: dict[str, tuple[str, dict[str, Any]]] = {
    "auto": ("streamcpd.detectors.auto:Detector", {}),
    "adaga": ("streamcpd.detectors.adaga:Adaga", {}),
    "nsgp": ("streamcpd.detectors.bocpd:GPBocpd", {"model": "nsgp"}),
    "gpts": ("streamcpd.detectors.bocpd:GPBocpd", {"model": "gpts"}),
    "argp": ("streamcpd.detectors.bocpd:GPBocpd", {"model": "argp"}),
    "iid": ("streamcpd.detectors.bocpd:GPBocpd", {"model": "iid"}),
}
_RIVER = "river:"
_ADAPTER = "streamcpd.detectors.river_adapter"


def parameter_names(name: str) -> list[str]:
    """The settings that the detector called `name` takes."""
    if name.startswith(_RIVER):
        constructor = resolve_name(f"{_ADAPTER}:river_class")(name.removeprefix(_RIVER))
    elif name in DETECTORS:
        constructor = resolve_name(DETECTORS[name][0])
    else:
        raise unknown("detector", name, [*DETECTORS, "river:ADWIN", "river:PageHinkley"])
    names = inspect.signature(constructor).parameters
    return [each for each in names if each not in ("rules", "name")]


def make_detector(name: str, settings: Mapping[str, Any] | None = None) -> Any:
    """The `ChangeDetector` called `name`. Its module is imported only now."""
    settings = dict(settings or {})
    known = parameter_names(name)
    for setting in settings:
        if setting not in known:
            raise unknown(f"setting of {name}", setting, known)
    if name.startswith(_RIVER):
        return resolve_name(f"{_ADAPTER}:from_name")(name.removeprefix(_RIVER), settings)
    path, implied = DETECTORS[name]
    return resolve_name(path)(**settings | implied)
