"""The report of a replay, with a run-length posterior under each channel as its evidence."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from streamcpd.arrays import Floats
from streamcpd.change import Change
from streamcpd.detectors.bocpd import GPBocpd
from streamcpd.engine.lineup import line_up
from streamcpd.engine.settings import EngineSettings
from streamcpd.readings.series import Series
from streamcpd.report.evidence import RunLengths
from streamcpd.report.html import write_report

_MOST_CHANNELS = 40
_MOST_ROWS = 20_000


def write_replay_page(
    path: Path,
    series: Sequence[Series],
    changes: Sequence[Change],
    settings: EngineSettings,
    first_indices: Mapping[str, int],
) -> None:
    """Channels with alerts are the first to get evidence, which costs a second pass."""
    alerted = {(c.stream, name) for c in changes for name in c.channels or [c.channel]}
    channels = [(each, name) for each in series for name in each.channels]
    channels.sort(key=lambda pair: (pair[0].sensor, pair[1]) not in alerted)
    evidence: dict[tuple[str, str | None], list[RunLengths]] = {
        (each.sensor, name): [
            _run_lengths(each.values[:, each.channels.index(name)], each.times, settings)
        ]
        for each, name in channels[:_MOST_CHANNELS]
    }
    write_report(
        path, series, changes, evidence, title="streamcpd replay", first_indices=first_indices
    )


def _run_lengths(values: Floats, times: Floats, settings: EngineSettings) -> RunLengths:
    own = [each for each in line_up(settings) if isinstance(each, GPBocpd) and not settings.joint]
    detector = own[0] if own else GPBocpd()
    stride = len(values) // _MOST_ROWS + 1
    lengths, mass = [], []
    for start in range(0, len(values), step := stride * (_MOST_ROWS // stride + 1)):
        trace = detector.trace(values[start : start + step], times[start : start + step])
        lengths.append(trace.run_lengths[::stride].astype(np.float64))
        mass.append(trace.probabilities[::stride].copy())
    name = f"run length by {detector.name}" + ("" if own else " (a second opinion)")
    rows = np.arange(0, len(values), stride)
    return RunLengths(name, rows, np.concatenate(lengths), np.concatenate(mass))
