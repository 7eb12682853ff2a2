"""Which fields belong to the transport that carried a reading, and not to the sensor.

A *body* is a field such as `payload` or `data`. A *marker* is a field that only a transport has,
such as `qos` or `rx_metadata`. Beside a marker, nothing but the body is measured. Beside a body or
a list of records alone, only counters and radio figures are left out.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from streamcpd.readings import names

# Likeliest first. Those of the first kind are also markers.
_TELLING_BODIES = ("uplink message", "decoded payload", "payload fields", "reported")
_BODIES = (
    *_TELLING_BODIES,
    *("after", "object", "object json", "decoded", "telemetry", "payload", "payload data"),
    *("body", "content", "data", "data base64", "message"),
)
_SCALAR_BODIES = ("payload", "body")
_NO_BODY_BELOW = ("previous", "before", "metadata")
_MARKER = re.compile(
    r"qos|retain(ed)?|peerhost"  # MQTT
    r"|f ?cnt( up)?|f ?port|(rx|tx) (metadata|info)|frm payload|payload raw|hotspots|tmst"  # LoRa
    r"|wireless metadata|system properties|enqueued time( utc)?|publish time|coreid"  # clouds
    r"|approximate arrival timestamp|specversion|tstype|data ?set writer (id|name)"
)
_CHANGE_MARKERS = ("op", "source.connector")  # Debezium's
_COUNTER_OR_RADIO = re.compile(
    r"(channel )?rssi|(lora ?|l)?snr|rsr[pq]|lqi|link ?quality|sf|spreading factor|dr|adr|dup"
    r"|confirmed|(consumed )?airtime|toa|counter|count|partition|xid|revision|ttl"
    r"|(schema |major |minor )?version|uptime|status|success|ok|took"
)
_PAGING = re.compile(r"total|page( size)?|limit|offset|size|length")
_RADIO_SETTINGS = (
    "settings",
    "locations",
    "network ids",
    "version ids",
    "metadata",
    "gateways",
    "data",
)
_NEVER_MEASURED = re.compile(
    r"(msg|message|frame|packet|uplink) (count(er)?|cnt|no|number|seq)|bd seq|.*picoseconds"
)


class Envelope(NamedTuple):
    outside: frozenset[str]
    """The paths that hold no measurement."""
    body: str | None = None
    """The path of the sensor's own message, if a transport is seen to carry it."""
    is_change_event: bool = False

    def holds(self, path: str) -> bool:
        return self.body is not None and f"{path}.".startswith(f"{self.body}.")


def envelope_of(fields: Sequence[str], lists: Sequence[str]) -> Envelope:
    steps = {path: [names.words(step) for step in path.split(".")] for path in (*fields, *lists)}
    outside = {path for path in fields if _NEVER_MEASURED.fullmatch(steps[path][-1])}
    carried, is_change_event, depth, all_lists = None, False, 0, lists
    while True:  # A body may be an envelope in its turn.
        body = _body(steps, depth, lists)
        inside = {path: own for path, own in steps.items() if body and own[: len(body)] == body}
        rest = {path: own[depth:] for path, own in steps.items() if path not in inside}
        markers = {path for path, own in rest.items() if any(map(_MARKER.fullmatch, own))}
        changes = body[-1:] == ["after"] or "after" in rest
        changes = changes and any(".".join(own) in _CHANGE_MARKERS for own in rest.values())
        is_change_event |= changes
        if changes or (body and (markers or body[-1] in _TELLING_BODIES)):
            outside |= {*fields, *all_lists} - inside.keys()
            carried = ".".join(next(iter(inside)).split(".")[: len(body)]) if body else "after"
        else:
            is_radio = len(markers) > 1
            rest = {path: own for path, own in rest.items() if path not in lists}
            outside |= markers | (_figures(rest, is_radio) if body or lists or is_radio else set())
            outside |= {
                p for p, own in rest.items() if lists and own and _PAGING.fullmatch(own[-1])
            }
        if not body:
            return Envelope(frozenset(outside), carried, is_change_event)
        steps, depth = inside, len(body)
        lists = [path for path in lists if path in inside]


def shows_a_transport(name: str) -> bool:
    word = names.words(name)
    return word in _TELLING_BODIES or bool(_MARKER.fullmatch(word))


def is_auxiliary(path: str) -> bool:
    """Whether it lies in a part that describes gateways, the radio or an earlier state."""
    return any(
        _MARKER.fullmatch(word) or word in (*_RADIO_SETTINGS, *_NO_BODY_BELOW)
        for word in map(names.words, path.split(".")[:-1])
    )


def _figures(steps: dict[str, list[str]], is_radio: bool) -> set[str]:
    return {
        path
        for path, own in steps.items()
        if own
        and (_COUNTER_OR_RADIO.fullmatch(own[-1]) or (is_radio and own[0] in _RADIO_SETTINGS))
    }


def _body(steps: dict[str, list[str]], depth: int, lists: Sequence[str]) -> list[str]:
    """The steps to the shallowest body below `depth`, if there is one."""
    found = []
    for path, own in steps.items():
        for at in range(depth, len(own)):
            if own[at] in _NO_BODY_BELOW or _MARKER.fullmatch(own[at]):
                break
            is_scalar = at == len(own) - 1 and path not in lists
            if own[at] == "reported" and own[at - 1 : at] not in (["state"], ["properties"]):
                continue
            if own[at] in (_SCALAR_BODIES if is_scalar else _BODIES):
                found.append((is_scalar, at, _BODIES.index(own[at]), own[: at + 1]))
                break
    return min(found)[-1] if found else []
