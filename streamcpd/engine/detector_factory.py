"""The detectors that the settings ask for."""

from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.registry import make_detector, parameter_names
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError, unknown


def make_detectors(settings: EngineSettings) -> list[ChangeDetector]:
    """Build each detector with the parameters that it takes; one that none takes is an error."""
    taken = {name: parameter_names(name) for name in settings.detectors}
    if not taken:
        raise InputError("no detector is named; give at least one, such as auto")
    chosen: dict[str, dict] = {name: {} for name in taken}
    # A parameter addressed to one detector comes last, and so wins.
    for key in sorted(settings.parameters, key=lambda key: "." in key):
        target, _, parameter = key.rpartition(".")
        targets = [name for name in taken if target in ("", name) and parameter in taken[name]]
        if not targets:
            choices = sorted({parameter for names in taken.values() for parameter in names})
            raise unknown(f"setting of {' or '.join(taken)}", key, choices)
        for name in targets:
            chosen[name][parameter] = settings.parameters[key]
    return [make_detector(name, parameters) for name, parameters in chosen.items()]
