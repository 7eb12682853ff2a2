"""Everything besides the readings that decides the engine's output."""

from fnmatch import fnmatchcase
from typing import Any

import msgspec

from streamcpd.detectors.rules import Rules
from streamcpd.engine.muting import Feedback


class SensorRules(Rules, frozen=True, kw_only=True):
    """Rules for the sensors and channels that match two shell-style patterns."""

    sensors: str = "*"
    channels: str = "*"


class EngineSettings(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The detectors of an `Engine`, and the rules for its alerts.

    Examples
    --------
    >>> settings = EngineSettings(
    ...     detectors=("auto", "adaga"),
    ...     parameters={"adaga.kernel": "rbf"},
    ...     rules=(SensorRules(sensors="pump*", min_size=0.5),),
    ... )
    >>> settings.rules_for("pump7", ("temp",)).min_size
    0.5
    """

    detectors: tuple[str, ...] = ("auto",)
    """Names, as for `--detector`. Each detector watches every series."""
    parameters: dict[str, Any] = {}
    """Each goes to every detector that takes it, or to one if named `detector.parameter`."""
    joint: bool = False
    """Whether a sensor's channels are watched as one series."""
    rules: tuple[SensorRules, ...] = ()
    """The first that matches applies."""
    feedback: Feedback | None = None
    """Marks as muted the sort of alert that an engineer rejected."""
    fitted_channels: tuple[str, ...] = ()
    """Those that a fitted model has learned from. Watching any other gives a warning."""

    def rules_for(self, sensor: str, channels: tuple[str, ...]) -> Rules:
        """The first rules that match `sensor` and any of `channels`, or else the defaults."""
        for rules in self.rules:
            if fnmatchcase(sensor, rules.sensors) and any(
                fnmatchcase(channel, rules.channels) for channel in channels
            ):
                return rules
        return _NO_RULES


_NO_RULES = Rules()
