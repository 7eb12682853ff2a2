"""The state of each of a partition's sensors, for the metrics and for the group."""

from collections.abc import Mapping

from streamcpd.engine.engine import Engine
from streamcpd.incidents.silence import MIN_VALUES, silences
from streamcpd.service.analysis.activity import activity_of
from streamcpd.service.analysis.results import SensorStatus, SensorSummary, State
from streamcpd.service.state import Entry


def summarise_sensors(
    entries: Mapping[str, Entry], engine: Engine, as_of: float, silent_after: float
) -> SensorSummary:
    summary = SensorSummary()
    for name, entry in entries.items():
        if entry.retired_at == entry.rows:
            continue
        if entry.clock:
            entry.step = engine.usual_step(name) or entry.step  # A reset engine does not know it.
        channels = activity_of(entry)
        found = silences(name, channels, entry.rows, entry.seen, entry.step, as_of, silent_after)
        state: State
        if found and found[0].channel is None:
            state, summary.silent[name] = found[0].kind, found[0].since
        else:
            state = "warming" if engine.warming(name) else "watched"
            getattr(summary, state).append(name)
        if entry.rows >= MIN_VALUES:
            summary.silences += found
        status = SensorStatus(name, state, entry.seen, entry.rows, channels, entry.step)
        summary.sensors.append(status)
    return summary
