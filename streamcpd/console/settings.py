"""What the console is told. docs/configuration.md describes each setting."""

from dataclasses import dataclass, field

from streamcpd._common.network import is_loopback
from streamcpd.errors import InputError

_SHORTEST_TOKEN = 16
_HOW = (
    "put one in STREAMCPD_CONSOLE_TOKEN or --console-token-file, "
    "such as the output of `openssl rand -hex 16`"
)


@dataclass(frozen=True)
class ConsoleSettings:
    host: str
    port: int
    verdicts_topic: str
    token: str | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if self.token is None and not is_loopback(self.host):
            raise InputError(
                f"--console-host {self.host!r} lets other machines reach the console, "
                f"so it needs a token; {_HOW}"
            )
        if self.token is not None and len(self.token) < _SHORTEST_TOKEN:
            raise InputError(f"the console's token has under {_SHORTEST_TOKEN} characters; {_HOW}")
