"""The options that say how to reach Kafka, shared by the commands that do."""

import os
import re
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from streamcpd._common.durations import duration_with_unit
from streamcpd.cli.engine_options import Command
from streamcpd.errors import InputError

if TYPE_CHECKING:
    from streamcpd.service.kafka.connection import Connection

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


class _Seconds(click.FloatRange):
    def convert(self, value: Any, param: Any, ctx: Any) -> float:
        seconds = duration_with_unit(str(value))
        return super().convert(value if seconds is None else seconds, param, ctx)


def _option(flag: str, **attributes: Any) -> Callable[[Command], Command]:
    variable = "STREAMCPD_" + flag.removeprefix("--").replace("-", "_").upper()
    return click.option(flag, envvar=variable, **attributes)


_OPTIONS = (
    _option("--brokers", metavar="HOST:PORT", help="Kafka's address; several with commas."),
    _option("--tls", is_flag=True, help="Encrypt, and trust the system's authorities."),
    _option("--tls-ca", type=_FILE, help="Encrypt, and trust this authority (PEM)."),
    _option("--tls-cert", type=_FILE, help="The client's certificate (PEM)."),
    _option("--tls-key", type=_FILE, help="The key of that certificate (PEM)."),
    _option(
        "--sasl-mechanism",
        type=click.Choice(["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"]),
        help="Log in this way, with the password in STREAMCPD_SASL_PASSWORD or a file.",
    ),
    _option("--sasl-username", metavar="NAME", help="The user, or OAuth client, to log in as."),
    _option("--sasl-password-file", type=_FILE, help="A file that holds the password."),
    _option("--oauth-token-url", metavar="URL", help="Where OAUTHBEARER gets its tokens."),
    _option("--oauth-scope", metavar="SCOPE", help="The scope to ask tokens for."),
    _option(
        "--oauth-extension",
        multiple=True,
        metavar="NAME=VALUE",
        help="A SASL extension to send with the token. Repeatable.",
    ),
    _option(
        "--connect-timeout",
        type=_Seconds(min=0),
        default=10,
        show_default=True,
        metavar="SECONDS",
        help="How long to try to reach Kafka at the start.",
    ),
)


def connection_options(command: Command) -> Command:
    """Add the options that `connection` reads."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def connection(options: Mapping[str, Any]) -> "Connection":
    """Build the connection. A secret is never a flag, which any user of the machine can read."""
    from streamcpd.service.kafka.connection import Connection

    if not options["brokers"]:
        raise InputError("say where Kafka is, with --brokers HOST:PORT or STREAMCPD_BROKERS")
    password = os.environ.get("STREAMCPD_SASL_PASSWORD")
    if options["sasl_password_file"]:
        password = options["sasl_password_file"].read_text(errors="replace").rstrip("\r\n")
    login = (options["sasl_mechanism"], options["sasl_username"])
    if any(login) and not (all(login) and password):
        raise InputError(
            "logging in takes --sasl-mechanism, --sasl-username, and a password in "
            "STREAMCPD_SASL_PASSWORD or --sasl-password-file; give all three"
        )
    if options["tls_key"] and not options["tls_cert"]:
        raise InputError("--tls-key is the key of a client's certificate; give --tls-cert too")
    _check_oauth(options)
    plain = ("brokers", "tls", "tls_ca", "tls_cert", "tls_key", "sasl_mechanism", "sasl_username")
    return Connection(
        **{
            name: options[name]
            for name in (*plain, "connect_timeout", "oauth_token_url", "oauth_scope")
        },
        oauth_extensions=tuple(map(_extension, options["oauth_extension"])),
        sasl_password=password,
        tls_key_password=os.environ.get("STREAMCPD_TLS_KEY_PASSWORD"),
    )


def _check_oauth(options: Mapping[str, Any]) -> None:
    if options["sasl_mechanism"] == "OAUTHBEARER":
        if not options["oauth_token_url"]:
            raise InputError("OAUTHBEARER needs a token endpoint; give --oauth-token-url")
    elif options["oauth_token_url"] or options["oauth_scope"] or options["oauth_extension"]:
        raise InputError("the --oauth options are for --sasl-mechanism OAUTHBEARER; give that too")


def _extension(text: str) -> tuple[str, str]:
    if not (match := re.fullmatch(r"(?!auth=)([A-Za-z]+)=([ -~]+)", text)):  # RFC 7628, section 3.1
        raise InputError(f"--oauth-extension {text!r}: write NAME=VALUE, with a name of letters")
    return match[1], match[2]
