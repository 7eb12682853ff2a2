"""An engine's settings from a Python function's keywords, which are named as the flags are."""

from collections.abc import Mapping
from typing import Any

import msgspec

from streamcpd._common.coercion import as_list
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.rules import Rules
from streamcpd.engine.muting import Feedback, read_feedback
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.errors import InputError


def settings_from(detectors: Any, keywords: Mapping[str, Any]) -> EngineSettings:
    """`detectors` are names, or detectors whose settings and rules are to be used.

    Keywords other than `joint`, `feedback`, `model`, `rules` and a rule's fields are parameters of
    the detectors.
    """
    rest = {name: value for name, value in keywords.items() if value is not None}
    names = []
    parameters: dict[str, Any] = {}
    for each in [] if detectors is None else as_list(detectors):
        name, own = _name_and_parameters(each)
        names.append(name)
        parameters |= {f"{name}.{key}": value for key, value in own.items() if key not in rest}
        if getattr(each, "rules", None):
            rest.setdefault("rules", each.rules)
    channels: tuple[str, ...] = ()
    if path := rest.pop("model", None):
        from streamcpd.detectors.bocpd.model_file import read_channels, read_model

        name, own = read_model(path)
        names, channels = [*names, name], read_channels(path)
        parameters |= {f"{name}.{key}": value for key, value in own.items() if key not in rest}
    if len(set(names)) < len(names):
        raise InputError(f"a detector is given twice in {', '.join(names)}; give each once")
    joint, rules, feedback = bool(rest.pop("joint", False)), take_rules(rest), take_feedback(rest)
    return EngineSettings(
        detectors=tuple(names) or ("auto",),
        parameters=parameters | rest,
        joint=joint,
        rules=rules,
        feedback=feedback,
        fitted_channels=channels,
    )


def take_rules(keywords: dict[str, Any]) -> tuple[SensorRules, ...]:
    """Remove `rules` and a rule's fields from `keywords`. The fields override `rules`."""
    if "kind" in keywords:
        keywords["kinds"] = keywords.pop("kind")
    # As with the flag, `false_alarm_every` is the method's parameter.
    names = keywords.keys() & set(Rules.__struct_fields__) - {"false_alarm_every"}
    fields = {name: keywords.pop(name) for name in names}
    if "kinds" in fields:
        fields["kinds"] = tuple(as_list(fields["kinds"]))
    given = as_list(keywords.pop("rules", None) or [])
    if not all(isinstance(rules, Rules) for rules in given):
        raise InputError(f"rules is {given[0]!r}; give streamcpd.Rules(...)")
    try:
        return tuple(
            SensorRules(**msgspec.structs.asdict(rules) | fields) for rules in [*given, Rules()]
        )
    except TypeError as error:
        raise InputError(f"the rules {fields} need numbers for sizes and rows") from error


def take_feedback(keywords: dict[str, Any]) -> Feedback | None:
    given = keywords.pop("feedback", None)
    return given if given is None or isinstance(given, Feedback) else read_feedback(given)


def _name_and_parameters(detector: Any) -> tuple[str, dict[str, Any]]:
    if isinstance(detector, str):
        return detector, {}
    if not isinstance(detector, ChangeDetector):
        raise InputError(
            f"the detector is {detector!r}; give a name such as 'auto', or one of streamcpd's "
            "detectors such as Detector() or RiverDetector(drift.ADWIN())"
        )
    return detector.name, detector.settings()
