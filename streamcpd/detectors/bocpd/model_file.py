"""The file that `streamcpd fit` writes, and `--model` reads."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec

from streamcpd.detectors.bocpd.settings import INFERENCES
from streamcpd.detectors.registry import make_detector
from streamcpd.errors import InputError, unknown

FORMAT, VERSION = "streamcpd-model", 1


class _Header(msgspec.Struct):
    format: str
    version: int


class _Model(_Header):
    detector: str
    settings: dict[str, Any]
    channels: Sequence[str] = ()
    """The columns that it was fitted on, in order."""


def write_model(
    path: str | Path, detector: str, settings: Mapping[str, Any], channels: Sequence[str] = ()
) -> None:
    chosen = {name: value for name, value in settings.items() if value is not None}
    text = msgspec.json.encode(_Model(FORMAT, VERSION, detector, chosen, channels))
    try:
        Path(path).write_bytes(msgspec.json.format(text) + b"\n")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from error


def read_model(path: str | Path) -> tuple[str, dict[str, Any]]:
    """Return the detector's name and its settings, which have been checked."""
    try:
        model = _decode(Path(path).read_bytes())
        make_detector(model.detector, model.settings)
    except OSError as error:
        raise InputError(f"cannot read the model {path}: {error.strerror}") from error
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        raise InputError(
            f"{path} is not a model file ({error}); make one with streamcpd fit --output"
        ) from error
    except InputError as error:
        raise InputError(f"in {path}: {error}") from error
    return model.detector, model.settings


def read_channels(path: str | Path) -> tuple[str, ...]:
    """The channels that a model was fitted to. `read_model` checks the file."""
    return tuple(_decode(Path(path).read_bytes()).channels)


def _decode(text: bytes) -> _Model:
    text = text.removeprefix(b"\xef\xbb\xbf")
    header = msgspec.json.decode(text, type=_Header)
    if header.format != FORMAT:
        raise msgspec.ValidationError(f"its format is {header.format!r}")
    if header.version != VERSION:
        raise InputError(
            f"the model has version {header.version}, and this release reads {VERSION}; "
            "upgrade streamcpd, or fit it again"
        )
    model = msgspec.json.decode(text, type=_Model)
    if model.detector not in INFERENCES:
        raise unknown("detector for a model", model.detector, INFERENCES)
    return model
