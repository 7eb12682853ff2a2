"""What users can say about their files and messages. Whatever they leave out is worked out."""

from typing import TYPE_CHECKING, Annotated, Literal

import msgspec

from streamcpd.readings.messages.formats import FORMATS

if TYPE_CHECKING:
    MessageFormat = str
else:
    MessageFormat = Literal["auto", *FORMATS]
FILE_FORMATS = ("auto", "csv", "xlsx", "parquet", *(name for name in FORMATS if name != "avro"))

NONE = "none"
"""In place of a column or a path: there is no such field."""

Naming = Literal["auto", "labels", "basic"]
"""How much in a JSON record names its series: docs/messages.md has the rules."""

_Positive = Annotated[int, msgspec.Meta(gt=0)]


class ReadOptions(msgspec.Struct, frozen=True, kw_only=True):
    """How to read files. Each field is the command-line option of that name."""

    time: tuple[str, ...] = ()
    key: tuple[str, ...] = ()
    channel: str | None = None
    value: tuple[str, ...] = ()
    quality: str | None = None
    name: str | None = None
    timezone: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    missing: tuple[str, ...] = ()
    decimal: str | None = None
    delimiter: str | None = None
    encoding: str | None = None
    header: int | None = None
    sheet: str | None = None
    input_format: str = "auto"
    sensor: tuple[str, ...] = ()
    since: str | None = None
    until: str | None = None
    naming: Naming | None = None
    messages: "MessageOptions | None" = None
    """The service's settings, for files of messages. The other options outrank them."""


class MessageOptions(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """How to read messages. A path is field names joined by dots, such as `meta.device`."""

    format: MessageFormat = "auto"
    records: str | None = None
    """The path of the readings, where they are only a part of the message."""
    key: str | None = None
    """The path of the sensor's name, in place of the record's key. `none` makes one sensor."""
    time: str | None = None
    """The path of the time. `none` takes the record's."""
    channel: str | None = None
    """The path of the channel's name, where a reading has a name and a value."""
    values: tuple[str, ...] = ()
    """The paths of the measurements; by default every number that is no time or id."""
    quality: str | None = None
    """The path of the flag that marks bad readings, or `none`."""
    naming: Naming | None = None
    """By default `auto`, or in the service what the group has used so far."""
    time_format: str | None = None
    timezone: str | None = None
    missing: tuple[float, ...] = ()
    schema_registry: str | None = None
    max_bytes: _Positive = 1 << 20
    max_depth: Annotated[int, msgspec.Meta(gt=0, le=100)] = 16
    max_channels: _Positive = 1000
