"""The report as a picture: the charts of the channels with the worst alerts."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from streamcpd._common.text import printable
from streamcpd.change import SEVERITIES, Change
from streamcpd.detectors.interface.inputs import Origin, Samples
from streamcpd.errors import InputError
from streamcpd.readings.series import Series
from streamcpd.report.plot import MAX_PANELS, Panel, draw_panels
from streamcpd.web.content import Band, Span, concerns, outage_ends


def write_picture(
    path: str | Path,
    series: Sequence[Series],
    changes: Sequence[Change],
    title: str,
    bands: Mapping[str, Mapping[str, Band]],
    labels: Mapping[str, Sequence[Span]],
    zone: str | None,
) -> None:
    own_changes = defaultdict(list)
    for change in changes:
        own_changes[change.stream].append(change)
    panels = [
        panel
        for each in series
        for panel in _panels(
            each,
            own_changes[each.sensor],
            bands.get(each.sensor, {}),
            labels.get(each.sensor, ()),
            zone,
        )
    ]
    if not panels:
        raise InputError(f"--report {path}: there are no readings to draw")
    if len(panels) > MAX_PANELS:
        title += f": {MAX_PANELS} of {len(panels):,} channels, those with the worst alerts"
        panels = sorted(panels, key=_urgency, reverse=True)[:MAX_PANELS]
    if any(panel.samples.clock for panel in panels):
        title += f" (times in {zone or 'UTC'})"
    figure = Figure(figsize=(11, 1.4 + 2 * len(panels)), dpi=120, layout="constrained")
    figure.suptitle(printable(title), x=0.01, horizontalalignment="left", parse_math=False)
    draw_panels(list(figure.subplots(len(panels), squeeze=False)[:, 0]), panels)
    figure.savefig(path)


def _panels(
    series: Series,
    changes: Sequence[Change],
    bands: Mapping[str, Band],
    labels: Sequence[Span],
    zone: str | None,
) -> Iterator[Panel]:
    for name, values in zip(series.channels, series.values.T, strict=True):
        band = bands.get(name) or Band(*np.full((3, len(values)), np.nan))
        table = np.c_[series.times, values, *band][np.isfinite(values)]
        # A row of NaN breaks the lines at each outage.
        ends = outage_ends(table[:, 0])
        times = np.insert(table[:, 0], ends, table[ends, 0])
        table = np.insert(table[:, 1:], ends, np.nan, axis=0)
        yield Panel(
            Samples(table[:, :1], times, series.clock, (name,), series.sensor, Origin(zone=zone)),
            Band(*table[:, 1:].T),
            [change for change in changes if concerns(change, name)],
            [span for span in labels if span.channel in (None, name)],
        )


def _urgency(panel: Panel) -> list[int]:
    """The counts of alerts, from the most severe down."""
    alerts = [each.severity for each in panel.changes if not (each.muted or each.returns_from)]
    return [alerts.count(severity) for severity in reversed(SEVERITIES)]
