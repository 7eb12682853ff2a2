"""A range of time, as rows of each sensor, and the verdicts on all of it."""

from collections.abc import Iterator, Sequence

import numpy as np

from streamcpd.change import Change
from streamcpd.service.archive.reader import Archive, Extent
from streamcpd_offline.resegment.resegmenter import Resegmenter, initial_progress
from streamcpd_offline.verdicts import Verdict


def rows_between(archive: Archive, since: float | None, until: float | None) -> dict[str, range]:
    """For each sensor, from its first row with `since` <= time < `until` to its last."""
    extents = archive.extents()
    if since is None and until is None:
        return {sensor: range(extent.start, extent.stop) for sensor, extent in extents.items()}
    found: dict[str, range] = {}
    for stretch in archive.read(since=since, until=until):
        readings = stretch.readings
        order = np.argsort(readings.row_sensors, kind="stable")
        codes, firsts = np.unique(readings.row_sensors[order], return_index=True)
        for code, own in zip(codes, np.split(order, firsts[1:]), strict=True):
            sensor = readings.sensors[code]
            if extent := extents.get(sensor):
                # Rows from before the sensor's numbering began again have other indices.
                floor = extent.first_time if extent.first_time <= extent.last_time else -np.inf
                if len(rows := stretch.indices[own][readings.times[own] >= floor]):
                    start = found[sensor].start if sensor in found else int(rows[0])
                    found[sensor] = range(start, min(int(rows[-1]) + 1, extent.stop))
    return found


def first_rows(archive: Archive, since: float | None) -> dict[str, int]:
    """Where to begin with each sensor so as to leave out what came before `since`."""
    if since is None:
        return {}
    ends = {sensor: extent.stop for sensor, extent in archive.extents().items()}
    return ends | {name: rows.start for name, rows in rows_between(archive, since, None).items()}


def verdicts_in_range(
    resegmenter: Resegmenter, sensor: str, whole: Extent, rows: range, alerts: Sequence[Change]
) -> Iterator[Verdict]:
    """Also match the overlap around `rows`, without verdicts, so its alerts claim their changes."""
    start = max(rows.start - resegmenter.overlap, whole.start)
    extent = whole._replace(stop=min(rows.stop + resegmenter.overlap, whole.stop))
    own = {alert.id for alert in alerts if alert.index in rows}
    progress = initial_progress(extent, start)
    while progress.flushed != extent.stop:
        progress, verdicts, alerts, *_ = resegmenter.step(sensor, progress, extent, alerts)
        for verdict in verdicts:
            if verdict.alert_id in own or (verdict.change and verdict.index in rows):
                yield verdict
