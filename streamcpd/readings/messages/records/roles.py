"""What the names of a record's fields say of them."""

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from streamcpd.readings import names
from streamcpd.readings.messages.records.envelopes import Envelope, envelope_of, is_auxiliary
from streamcpd.readings.messages.records.flags import Flag, flags_of
from streamcpd.readings.messages.records.timing import TimeFields
from streamcpd.readings.options import NONE, MessageOptions

# What names the sender in a transport's envelope, likeliest first.
_SENDERS = tuple(
    map(
        re.compile,
        (
            r"(.* )?(device|dev|sensor|thing) ?(id|name|eui)|device|coreid",
            *("(partition )?key", "topic", "subject", "source", "client ?id", "table"),
        ),
    )
)
_WRITER = re.compile(r"(data ?set )?writer (id|name)|publisher id")
_OTHER_OCCASION = re.compile(
    r".*\b(install|calibrat|expir|boot|manufactur|regist|commission|birth|next|due|since|sun).*"
)
_END_OF_A_PERIOD = re.compile(r".*\b(start|begin|first|last|end)\b.*")
_TYPE_OF_A_VARIANT = re.compile(r"(.*\.)?(Type|UaType|[dD]ata[tT]ype)")
_FLATTENED_CHANGE = ("__op", "__table", "__deleted")  # as Debezium's "unwrap" adds them


class Roles(NamedTuple):
    """Each tuple has the likeliest field first."""

    envelope: Envelope
    times: TimeFields
    maybe_stamps: tuple[str, ...]
    """Measurements, unless they hold a plausible time."""
    sensors: tuple[str, ...]
    writers: tuple[str, ...]
    """OPC UA's publisher and writer, which always name a series of their own."""
    channels: tuple[str, ...]
    """Fields that may say what a `value` measures."""
    value: str | None
    """The field with a name such as `value` or `v`."""
    measurements: tuple[str, ...]
    flags: tuple[Flag, ...]
    units: tuple[str, ...]
    """Fields that may give a unit."""
    labels: tuple[str, ...]
    """Fields that may tell series apart, whether or not they are used for it."""
    ignored_names: tuple[str, ...]
    """Fields that would name the series, but for `naming = "basic"`."""
    ignored_sender: tuple[str, ...]
    """The same for a field that would name the sensor only where there is no key."""

    def ignored(self, has_key: bool) -> tuple[str, ...]:
        return self.ignored_names if has_key else self.ignored_names + self.ignored_sender


@lru_cache(maxsize=256)
def roles_of(fields: tuple[str, ...], lists: tuple[str, ...], options: MessageOptions) -> Roles:
    envelope = envelope_of(fields, lists)
    if any(field in fields for field in _FLATTENED_CHANGE):
        extras = {field for field in fields if field.startswith("__")}
        envelope = Envelope(envelope.outside | extras, envelope.body, is_change_event=True)
    own = {field: names.last_part(field) for field in sorted(fields, key=lambda f: f.count("."))}
    maybe_stamps = tuple(f for f in own if names.may_be_stamp(own[f]) and not names.is_time(own[f]))
    times = _times(own, envelope, options)
    others = {*times.named, options.key, options.channel, options.quality, *envelope.outside}
    others |= {f for f in own if names.is_id(own[f]) or _describes_a_value(f, fields)}
    others |= {f for f in own if options.time == NONE and names.is_time(own[f])}
    measurements = tuple(f for f in options.values or fields if f in own)
    measurements = tuple(f for f in measurements if options.values or f not in others)
    value = next((f for f in own if names.is_value(f)), None)
    flags = flags_of([f for f in own if f not in options.values], measurements, options.quality)
    sensors = _sensors(own, envelope)
    writers = [f for f in own if _WRITER.fullmatch(names.words(f)) and (lists or envelope.body)]
    channels = _channels(own, envelope, value, bool(lists), options)
    ignored: list[str] = []
    sender: tuple[str, ...] = ()
    if options.naming == "basic":
        labels, sender = [*writers, *channels], sensors[:1]
        sensors = tuple(f for f in _sensor_fields(own, own) if names.words(f) != "id")
        channels = tuple(
            f for f in channels if options.channel or is_name_and_value(f, value or "value")
        )
        writers, ignored = [], [f for f in labels if f not in channels]
        sender = () if options.key or sender == sensors[:1] else sender
    return Roles(
        envelope,
        times,
        maybe_stamps,
        sensors,
        tuple(writers[:2]),
        channels,
        value,
        measurements,
        flags,
        tuple(f for f in fields if names.may_give_unit(f) and f not in envelope.outside),
        tuple(f for f in own if _may_label(own[f]) and f not in envelope.outside),
        tuple(ignored),
        sender,
    )


def is_name_and_value(channel: str, value: str | None) -> bool:
    """Whether the two fields are the plainest pair, such as `metric` and `value`."""
    return value == "value" and (names.is_channel(channel) or channel in ("name", "tag"))


def _may_label(name: str) -> bool:
    return names.is_label(name) or names.is_channel(name) or names.words(name) == "type"


def _times(own: dict[str, str], envelope: Envelope, options: MessageOptions) -> TimeFields:
    if options.time:
        given = (options.time,) if options.time in own else ()
        return TimeFields(given, given)
    named = [field for field in own if names.is_time(own[field])]
    named.sort(key=lambda field: names.words(field) == "date")
    if options.time_format and named:  # A custom format has no plausibility check.
        return TimeFields((), tuple(named))
    maybe = [f for f in own if names.may_be_stamp(own[f]) and f not in named]
    if named:
        maybe = [f for f in maybe if not _END_OF_A_PERIOD.fullmatch(names.words(own[f]))]
    candidates = named + [f for f in maybe if not _OTHER_OCCASION.fullmatch(names.words(own[f]))]
    if envelope.body:
        # The sensor's own time comes first. Debezium's `source` has that of the commit.
        candidates.sort(
            key=lambda f: (not envelope.holds(f), is_auxiliary(f), not f.startswith("source."))
        )
    return TimeFields(tuple(candidates), tuple(named))


def _sensor_fields(fields: Iterable[str], own: dict[str, str]) -> list[str]:
    sensors = [f for f in fields if names.is_sensor(own[f]) or names.is_sensor(f)]
    sensors.sort(key=lambda field: names.words(own[field]) == "id" and field != own[field])
    return sorted(sensors, key=lambda field: names.words(field) == "id")


def _sensors(own: dict[str, str], envelope: Envelope) -> tuple[str, ...]:
    sensors = _sensor_fields(filter(envelope.holds, own) if envelope.body else own, own)
    if not envelope.body:
        has_payload = any(field.partition(".")[0] == "payload" for field in own)
        return (*sensors, "topic") if has_payload and "topic" in own else tuple(sensors)
    outside = [f for f in own if not envelope.holds(f) and not f.startswith("before.")]
    senders = [f for name in _SENDERS for f in outside if name.fullmatch(names.words(own[f]))]
    ids = [f for f in sensors if names.words(own[f]) == "id"]
    before, after = (ids, []) if envelope.is_change_event else ([], ids)
    return (*(f for f in sensors if f not in ids), *before, *senders, *after)


def _channels(
    own: dict[str, str],
    envelope: Envelope,
    value: str | None,
    has_lists: bool,
    options: MessageOptions,
) -> tuple[str, ...]:
    if options.channel:
        return (options.channel,) if options.channel in own else ()
    if envelope.body:
        body = envelope.body
        if body in own:  # A bare number, as MQTT often carries: only its topic says what it is.
            return ("topic",) if "topic" in own else ()
        inner = {f: f.removeprefix(f"{body}.") for f in own if envelope.holds(f)}
        labels = (f for f in inner if names.is_channel(inner[f]) or _names_a_tag(inner[f]))
        return tuple(labels) if "value" in inner.values() else ()
    is_plain = "value" in own or has_lists
    return tuple(
        f
        for f in own
        if (value or has_lists) and (names.is_channel(f) or (is_plain and _names_a_tag(f)))
    )


def _names_a_tag(field: str) -> bool:
    return field in ("name", "tag") or names.words(field) == "tag name"


def _describes_a_value(field: str, fields: tuple[str, ...]) -> bool:
    """Whether it is the number of a data type, as beside OPC UA's `Body` or `Value`."""
    match = _TYPE_OF_A_VARIANT.fullmatch(field)
    return bool(match) and any(f"{match[1] or ''}{n}" in fields for n in ("Body", "Value", "value"))  # type: ignore[index]
