"""`--config FILE.toml`: a file whose keys are a command's own options."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click
import msgspec

from streamcpd.cli.detecting import Command
from streamcpd.errors import InputError

# With this as its `context_settings`, a command takes each option from STREAMCPD_<NAME> too.
FROM_ENVIRONMENT = {"auto_envvar_prefix": "STREAMCPD"}


def config_option(**tables: Any) -> Callable[[Command], Command]:
    """Add `--config`. A flag beats a variable, which beats the file.

    The command gets `config`: what the file holds of `tables`, which give each one's shape.
    """

    def load(context: click.Context, _: click.Parameter, path: Path | None) -> dict[str, Any]:
        if path is None:
            return {}
        from streamcpd.readings.toml_file import read_toml

        options = {each.name: each for each in context.command.params if each.name != "config"}
        fields = [(str(name), Any) for name in options] + list(tables.items())
        document = read_toml(path, msgspec.defstruct("Config", fields))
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
        return {name: document[name] for name in document.keys() & tables}

    return click.option(
        "--config",
        type=click.Path(path_type=Path),
        metavar="FILE.toml",
        is_eager=True,
        callback=load,
        help="Take options from this file.",
    )


def _checked(context: click.Context, option: click.Parameter, value: Any, path: Path) -> Any:
    """Write `value` as it would be typed, so that it is held to the same rules."""
    if option.name == "set" and isinstance(value, dict):
        value = [f"{name}={msgspec.json.encode(each).decode()}" for name, each in value.items()]
    if option.name == "brokers" and isinstance(value, list):
        value = ",".join(map(str, value))
    values = value if option.multiple and isinstance(value, list) else [value]
    if any(isinstance(each, list | dict) for each in values):
        raise InputError(f"{path}: {option.name} is {value!r}; give one plain value")
    typed = list(map(str, values)) if option.multiple else str(value)
    try:
        return option.type_cast_value(context, typed)
    except click.BadParameter as error:
        raise InputError(f"{path}: {option.name}: {error.message}") from None
