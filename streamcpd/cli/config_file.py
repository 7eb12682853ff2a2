"""`--config FILE.toml`: a file whose keys are a command's own options."""

from collections.abc import Callable, Collection
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import click
import msgspec

from streamcpd.cli.engine_options import Command
from streamcpd.engine.settings import SensorRules
from streamcpd.errors import InputError
from streamcpd.incidents.mutes import Window
from streamcpd.readings.options import MessageOptions, ReadOptions

# With this as its `context_settings`, a command takes each option from STREAMCPD_<NAME> too.
FROM_ENVIRONMENT = {"auto_envvar_prefix": "STREAMCPD"}

# The tables of the service's file, and the shape of each.
SERVICE_TABLES = {
    "messages": MessageOptions,
    "rules": list[SensorRules],
    "maintenance": list[Window],
    "warm_up_files": ReadOptions,
}


def config_option(**tables: Any) -> Callable[[Command], Command]:
    """Add `--config`. A flag overrides a variable, which overrides the file.

    The command gets `config`: what the file holds of `tables`, which give each one's shape.
    """

    def load(context: click.Context, path: Path) -> dict[str, Any]:
        return _load(context, path, context.command, tables)

    return _option(load, "Take options from this file.")


def service_config_option(leave_out: Collection[str] = ()) -> Callable[[Command], Command]:
    """Add a `--config` that reads the file of `streamcpd run`, and takes the options they share.

    `leave_out` are those that have the same name there, but another meaning. They are passed
    on in `config`.
    """

    def load(context: click.Context, path: Path) -> dict[str, Any]:
        service = resolve_name("streamcpd.cli.run:command")
        return _load(context, path, service, SERVICE_TABLES, leave_out)

    return _option(load, "Take the options that apply from the service's file.")


def _option(
    load: Callable[[click.Context, Path], dict[str, Any]], help: str
) -> Callable[[Command], Command]:
    return click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        is_eager=True,
        callback=lambda context, _, path: load(context, path) if path else {},
        help=help,
    )


def _load(
    context: click.Context,
    path: Path,
    owner: click.Command,
    tables: dict[str, Any],
    leave_out: Collection[str] = (),
) -> dict[str, Any]:
    """The file may hold `tables` and the options of `owner`."""
    from streamcpd.readings.toml_file import read_toml

    keys = [str(each.name) for each in owner.params if each.name != "config"]
    fields = [(key, Any) for key in keys] + list(tables.items())
    document = read_toml(path, msgspec.defstruct("Config", fields))
    options = {each.name: each for each in context.command.params if each.name not in leave_out}
    context.default_map = {
        name: _checked(context, options[name], value, path)
        for name, value in document.items()
        if name in options
    }
    for name in document.keys() & tables:
        try:
            msgspec.convert(document[name], tables[name])
        except msgspec.ValidationError as error:
            raise InputError(f"{path}: in {name}: {error}") from None
    passed_on = {
        str(each.name): _checked(context, each, document[str(each.name)], path)
        for each in owner.params
        if each.name in leave_out and each.name in document
    }
    return passed_on | {name: document[name] for name in document.keys() & tables}


def _checked(context: click.Context, option: click.Parameter, value: Any, path: Path) -> Any:
    """Write `value` as it would be typed, so that it is held to the same rules."""
    if option.name == "set" and isinstance(value, dict):
        value = [f"{name}={msgspec.json.encode(each).decode()}" for name, each in value.items()]
    if option.name == "brokers" and isinstance(value, list):
        value = ",".join(map(str, value))
    values = value if option.multiple and isinstance(value, list) else [value]
    if any(isinstance(each, list | dict) for each in values):
        # The value is not quoted, since a URL may hold a secret.
        raise InputError(f"{path}: {option.name} is a list or a table; give one plain value")
    typed = list(map(str, values)) if option.multiple else str(value)
    try:
        return option.type_cast_value(context, typed)
    except click.BadParameter as error:
        raise InputError(f"{path}: {option.name}: {error.message}") from None
