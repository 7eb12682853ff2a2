"""The options that choose and set detectors, shared by the commands that run the engine."""

import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click
import msgspec

from streamcpd.change import KINDS, SEVERITIES
from streamcpd.detectors.registry import DETECTORS
from streamcpd.engine.muting import read_feedback
from streamcpd.engine.settings import EngineSettings, SensorRules
from streamcpd.errors import InputError
from streamcpd.gp.registry import KERNELS

Command = TypeVar("Command", bound=Callable[..., Any])


def _rows_or_time(value: object) -> int | str:
    """`Rules` checks what is not a number of rows."""
    try:
        return int(str(value))
    except ValueError:
        return str(value)


def _length_option(flag: str, help: str) -> Callable[[Command], Command]:
    help += ": rows, or a time such as 1h."
    return click.option(flag, type=_rows_or_time, metavar="LENGTH", help=help)


_OPTIONS = (
    click.option(
        "--detector",
        multiple=True,
        metavar="NAME",
        help=f"{', '.join(DETECTORS)}, or one of river's such as river:ADWIN. "
        "Repeat to run several.  [default: auto]",
    ),
    click.option(
        "--set",
        multiple=True,
        metavar="NAME=VALUE",
        help=f"Set a detector's parameter. A kernel is one of {', '.join(KERNELS)}.",
    ),
    click.option(
        "--model",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Use the detector that `streamcpd fit` saved.",
    ),
    click.option(
        "--feedback",
        type=click.Path(dir_okay=False, path_type=Path),
        help="Mute the sort of alert that was rejected in `streamcpd review`.",
    ),
    click.option("--joint", is_flag=True, help="Watch a sensor's columns as one series."),
    click.option(
        "--false-alarm-every",
        type=click.FloatRange(min=2),
        metavar="N",
        help="Sensitivity: a larger N gives fewer alerts, and later ones.  [default: 100000]",
    ),
)
_RULE_OPTIONS = (
    click.option(
        "--min-severity",
        type=click.Choice(SEVERITIES),
        help="Least severity to report.  [default: warning]",
    ),
    click.option("--min-size", type=float, help="Least change to report, in the sensor's units."),
    click.option("--min-relative-size", type=float, help="Least change as a share: 0.05 is 5%."),
    click.option(
        "--direction", type=click.Choice(["both", "up", "down"]), help="Changes to report."
    ),
    click.option("--kind", multiple=True, type=click.Choice(KINDS), help="Report only these."),
    _length_option("--min-duration", "Least length of a change"),
    _length_option("--cooldown", "Silence after each alert"),
)


def detector_options(command: Command) -> Command:
    """Add the options that `engine_settings` reads."""
    return _with(_OPTIONS + _RULE_OPTIONS, command)


def rule_options(command: Command) -> Command:
    """Add the options that `alert_rules` reads."""
    return _with(_RULE_OPTIONS, command)


def _with(options: Sequence[Callable[[Command], Command]], command: Command) -> Command:
    for option in reversed(options):
        command = option(command)
    return command


def engine_settings(
    options: Mapping[str, Any], sensor_rules: Iterable[Mapping[str, Any]] = ()
) -> EngineSettings:
    """Build settings from a command's options.

    Each of `sensor_rules` holds the fields of a `SensorRules`; the options give those it omits.
    """
    detectors, parameters = tuple(options["detector"]), parse_assignments(options["set"])
    channels: tuple[str, ...] = ()
    if options["model"]:
        from streamcpd.detectors.bocpd.model_file import read_channels, read_model

        name, fitted = read_model(options["model"])
        detectors, channels = (*detectors, name), read_channels(options["model"])
        learned = {f"{name}.{key}": value for key, value in fitted.items() if key not in parameters}
        parameters = learned | parameters
    if options["false_alarm_every"]:
        parameters["false_alarm_every"] = options["false_alarm_every"]
    return EngineSettings(
        detectors=tuple(dict.fromkeys(detectors)) or ("auto",),
        parameters=parameters,
        joint=options["joint"],
        rules=alert_rules(options, sensor_rules),
        fitted_channels=channels,
        feedback=read_feedback(options["feedback"]) if options["feedback"] else None,
    )


def alert_rules(
    options: Mapping[str, Any], sensor_rules: Iterable[Mapping[str, Any]] = ()
) -> tuple[SensorRules, ...]:
    """`sensor_rules`, completed by the options, and last the rules for all other sensors."""
    names = "min_severity", "min_size", "min_relative_size", "direction", "min_duration", "cooldown"
    general = {name: options[name] for name in names if options.get(name) is not None}
    if options["kind"]:
        general["kinds"] = options["kind"]
    try:
        rules = [msgspec.convert(general | dict(own), SensorRules) for own in (*sensor_rules, {})]
    except msgspec.ValidationError as error:
        raise InputError(f"in the alert rules: {error}") from error
    return tuple(rules)


def parse_assignments(assignments: Iterable[str]) -> dict[str, Any]:
    """Read `NAME=VALUE` pairs. A value is JSON where it can be, and text otherwise."""
    parameters = {}
    for assignment in assignments:
        name, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write NAME=VALUE, as in --set kernel=matern52")
        try:
            value = json.loads(text)
        except ValueError:
            value = text
        parameters[name.strip().replace("-", "_")] = value
    return parameters
