"""What a review taught: which sort of alert to mute."""

import math
from collections.abc import Iterable
from pathlib import Path
from typing import Self

import msgspec

from streamcpd.change import Change, Kind, Regime
from streamcpd.errors import InputError, StateError

_FORMAT, _VERSION = "streamcpd-feedback", 1


class Example(msgspec.Struct, frozen=True):
    """An alert that a reviewer judged."""

    channel: str
    live: bool
    kind: Kind
    before: Regime
    after: Regime

    @classmethod
    def of(cls, change: Change) -> Self:
        channel = change.channel or (change.channels or ("",))[0]
        live = change.detected_index is not None
        return cls(channel, live, change.kind, change.before, change.after)

    def traits(self) -> tuple[float, ...]:
        old, new = (regime.std or 1e-12 for regime in (self.before, self.after))
        return math.asinh((self.after.mean - self.before.mean) / old), math.log(new / old)


class _Header(msgspec.Struct):
    format: str
    version: int


class Feedback(msgspec.Struct, frozen=True):
    """Judged alerts. A new alert is muted if it is like a rejected one and unlike the others."""

    rejected: tuple[Example, ...]
    confirmed: tuple[Example, ...]

    @classmethod
    def learn(cls, rejected: Iterable[Change], confirmed: Iterable[Change] = ()) -> Self:
        return cls(tuple(map(Example.of, rejected)), tuple(map(Example.of, confirmed)))

    def mutes(self, change: Change) -> bool:
        alert = Example.of(change)
        return _nearest(alert, self.rejected) < min(1.0, _nearest(alert, self.confirmed))

    def apply(self, change: Change) -> Change:
        """Return `change`, marked as muted if it is of a rejected sort."""
        return msgspec.structs.replace(change, muted=True) if self.mutes(change) else change

    def to_json(self) -> bytes:
        content = {"format": _FORMAT, "version": _VERSION} | msgspec.structs.asdict(self)
        return msgspec.json.format(msgspec.json.encode(content), indent=1) + b"\n"


def read_feedback(path: Path | str) -> Feedback:
    mend = "give a file that `streamcpd review` saved"
    try:
        data = Path(path).read_bytes()
        header = msgspec.json.decode(data, type=_Header)
        if header.format != _FORMAT:
            raise InputError(f"{path} holds {header.format!r}, not feedback; {mend}")
        if header.version != _VERSION:
            raise StateError(
                f"{path} has format version {header.version}, and this release reads {_VERSION}; "
                "upgrade streamcpd"
            )
        return msgspec.json.decode(data, type=Feedback)
    except OSError as error:
        raise InputError(f"cannot read {path} ({error.strerror}); {mend}") from error
    except (msgspec.DecodeError, UnicodeError) as error:
        raise InputError(f"{path} is not a feedback file ({error}); {mend}") from error


def _nearest(alert: Example, examples: Iterable[Example]) -> float:
    peers = (each for each in examples if (each.channel, each.kind) == (alert.channel, alert.kind))
    return min((math.dist(alert.traits(), each.traits()) for each in peers), default=math.inf)
