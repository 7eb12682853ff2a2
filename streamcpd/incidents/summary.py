"""An incident's leading fault, and the sentence that describes it."""

import math
from collections.abc import Sequence

from streamcpd._common.text import printable
from streamcpd.change import SEVERITIES, stamp
from streamcpd.incidents.fault import Fault, Reason

# A sensor moved first if every other began more than this many of its own steps later.
_CLEAR_STEPS = 2
_MAX_CHARACTERS = 500
_ENDINGS: dict[Reason, str] = {
    "returned": "Back to normal",
    "accepted": "Accepted as the new normal",
    "accepted_by_time": "Accepted as the new normal after the set time",
    "reset": "Closed by a reset",
    "retired": "Closed by retiring",
    "merged": "Continued in another incident",
}


def leading(faults: Sequence[Fault]) -> tuple[Fault, bool]:
    """The largest fault of the sensor that clearly moved first, and True; or the largest of all."""
    first = min(faults, key=lambda fault: fault.start)
    others = [fault for fault in faults if fault.sensor != first.sensor]
    is_first = bool(others) and all(
        fault.start - first.start > _CLEAR_STEPS * max(fault.step, first.step) for fault in others
    )
    candidates = [fault for fault in faults if fault.sensor == first.sensor] if is_first else faults
    return min(candidates, key=_largest_first), is_first


def summarise(faults: Sequence[Fault], lead: Fault, is_first: bool, reason: Reason | None) -> str:
    sensors = len({fault.sensor for fault in faults})
    channels = len({fault.channel for fault in faults})
    when = _time_of_day(min(fault.start for fault in faults), lead.clock)
    sentence = printable(lead.sentence[:_MAX_CHARACTERS])
    verb = "went silent" if lead.is_silence else "changed"
    if sensors > 1:
        rank = "first of all" if is_first else "among them" if lead.is_silence else "most of all"
        told = sentence.removesuffix(" went silent") if lead.is_silence else sentence
        sentence = f"{sensors:,} sensors {verb} together at {when}; {rank}, {told}"
    elif channels > 1:
        sentence += f" at {when}; {channels} of its channels {verb}"
    else:
        sentence += f" {'since' if lead.kind == 'gaps' else 'at'} {when}"
    return f"{_ENDINGS[reason]}: {sentence}" if reason else sentence


def _largest_first(fault: Fault) -> tuple[float, int, str, str]:
    return -fault.size, -SEVERITIES.index(fault.severity), fault.sensor, fault.channel or ""


def _time_of_day(moment: float, clock: bool) -> str:
    written = stamp(math.floor(moment) if clock else moment, clock)
    return f"{written[11:19]} UTC" if isinstance(written, str) else f"time {written}"
