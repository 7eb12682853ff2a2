"""What `streamcpd inspect` prints."""

import sys
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import msgspec
from rich.cells import cell_len

from streamcpd._common.phrases import counted, listed
from streamcpd._common.text import printable
from streamcpd.change import stamp
from streamcpd.readings.files.counters import left_out_note
from streamcpd.readings.inspection import Inspection, SensorSummary, explained

_MOST_CHANNELS = 30
_MOST_LEFT_OUT = 40
_UNITS = (("d", 86_400), ("h", 3600), ("min", 60), ("s", 1), ("ms", 1e-3))


def print_inspection(
    found: Inspection, left_out: Mapping[str, str], notes: Sequence[str], as_json: bool
) -> None:
    if as_json:
        document = {
            "rows": found.rows,
            "total_sensors": len(found.names),
            "sensors": [_as_json(*each) for each in found.sensors.items()],
            "left_out": explained(left_out),
            "notes": notes,
        }
        sys.stdout.buffer.write(msgspec.json.encode(document) + b"\n")
        return
    paragraphs = [list(_sensor(*each)) for each in found.sensors.items()]
    if more := len(found.names) - len(found.sensors):
        paragraphs.append([f"... and {counted(more, 'more sensor(s)')}; choose with --sensor"])
    repeated = f"; {left_out_note(left_out)}" if left_out else ""
    paragraphs += [list(_left_out(left_out)), [note.replace(repeated, "") for note in notes]]
    print("\n\n".join("\n".join(map(printable, lines)) for lines in paragraphs if lines))


def _sensor(name: str, sensor: SensorSummary) -> Iterator[str]:
    yield f"{name}: {counted(sensor.rows, 'row(s)')}{_times(sensor)}"
    shown = list(sensor.channels.items())[:_MOST_CHANNELS]
    width = max((cell_len(printable(channel)) for channel, _ in shown), default=0)
    for channel, summary in shown:
        values = ", ".join(f"{value:.12g}" for value in summary.first_values)
        values += ", ..." * (summary.readings > len(summary.first_values))
        sparse = f"  (in {counted(summary.readings, 'row(s)')})" * (summary.readings < sensor.rows)
        yield f"  {channel}{' ' * (width - cell_len(printable(channel)))}  {values}{sparse}"
    if more := len(sensor.channels) - len(shown):
        yield f"  ... and {counted(more, 'more channel(s)')}; --format json lists all"
    if not shown:
        yield "  only gaps"


def _times(sensor: SensorSummary) -> str:
    if sensor.last_time is None:
        return " without times"
    first, last = (
        stamp(time, sensor.clock) for time in (sensor.first_times.item(0), sensor.last_time)
    )
    if (step := sensor.usual_step) is None:
        return f" at {first}"
    unit, size = next((each for each in _UNITS if abs(step) >= each[1]), _UNITS[-1])
    return f" from {first} to {last}, every " + (
        f"{step / size:.4g} {unit}" if sensor.clock else f"{step:.6g}"
    )


def _left_out(left_out: Mapping[str, str]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for name, reason in explained(left_out).items():
        by_reason[reason].append(name)
    if by_reason:
        yield "Left out (--value watches a field all the same):"
    for reason, names in by_reason.items():
        yield f"  {listed(names, _MOST_LEFT_OUT)}: {reason}"


def _as_json(name: str, sensor: SensorSummary) -> dict[str, Any]:
    is_dated = sensor.last_time is not None
    times = [sensor.first_times.item(0), sensor.last_time] if is_dated else [None, None]
    first, last = (time if time is None else stamp(time, sensor.clock) for time in times)
    return {
        "name": name,
        "rows": sensor.rows,
        "first_time": first,
        "last_time": last,
        "usual_step": sensor.usual_step,
        "channels": sensor.channels,
    }
