"""From a sensor's series to the alerts that a segmentation of it stands for."""

from bisect import bisect_left
from dataclasses import replace

from streamcpd.change import Change, change_id, stamp
from streamcpd.detectors.description.describe import describe
from streamcpd.readings.series import Series
from streamcpd_offline.inputs import forward
from streamcpd_offline.segmentation import Segmentation

# Rows on each side that an alert's `before` and `after` describe, at most.
_CONTEXT = 500
_BRIEF = 6  # rows too few to be a regime


def subjects(series: Series, joint: bool) -> list[Series]:
    """What is segmented: the sensor's columns together, or each alone."""
    if joint:
        return [series]
    return [
        replace(series, channels=(channel,), values=series.values[:, column : column + 1])
        for column, channel in enumerate(series.channels)
    ]


def to_changes(
    series: Series, segmentation: Segmentation, method: str, joint: bool, first_index: int = 0
) -> list[Change]:
    """One alert for each split of one of `subjects`, whose first row has index `first_index`."""
    times, bounds = forward(series.times), [0, *segmentation.change_points, segmentation.length]
    channel = None if joint else series.channels[0]
    changes = []
    for previous, split, following in zip(bounds, segmentation.splits, bounds[2:], strict=False):
        # A move that was split in two is described whole.
        previous = (
            _beyond(bounds, split.index, -1) if split.index - previous <= _BRIEF else previous
        )
        following = (
            _beyond(bounds, split.index, 1) if following - split.index <= _BRIEF else following
        )
        near = slice(max(previous, split.index - _CONTEXT), min(following, split.index + _CONTEXT))
        found = describe(
            times[near],
            series.values[near],
            split.index - near.start,
            series.channels,
            series.clock,
            split.kind,
            split.moved,
        )
        index, time = first_index + split.index, stamp(series.times[split.index], series.clock)
        changes.append(
            Change(
                schema=1,
                id=change_id(series.sensor, channel, method, index, time),
                stream=series.sensor,
                channel=channel,
                channels=found.channels if joint else None,
                detector=method,
                kind=found.kind,
                index=index,
                time=time,
                detected_index=None,
                detected_time=None,
                confidence=round(float(split.confidence), 4),
                before=found.before,
                after=found.after,
                summary=found.summary,
            )
        )
    return changes


def _beyond(bounds: list[int], index: int, way: int) -> int:
    """The second bound from the one at `index`, or the last that there is in that direction."""
    return bounds[min(max(bisect_left(bounds, index) + 2 * way, 0), len(bounds) - 1)]
