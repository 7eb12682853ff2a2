"""`streamcpd.plot`: readings, the expected band and the alerts, on matplotlib axes."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from streamcpd._common.coercion import as_datetimes, is_frame
from streamcpd._common.phrases import listed
from streamcpd._common.text import printable
from streamcpd.arrays import Floats
from streamcpd.change import Change, seconds
from streamcpd.detectors.interface.band import COVERAGE
from streamcpd.detectors.interface.inputs import Origin, Samples, as_samples
from streamcpd.detectors.interface.trace import Trace, positions
from streamcpd.engine.detector_factory import make_detectors
from streamcpd.engine.keywords import settings_from
from streamcpd.engine.settings import EngineSettings
from streamcpd.errors import InputError
from streamcpd.frames.conversion import to_polars
from streamcpd.frames.reading import DEFAULT_SENSOR, FrameReader, take_read_options
from streamcpd.readings.instants import find_zone
from streamcpd.readings.series import gather
from streamcpd.web.content import Span

MAX_PANELS = 12
_MAX_SENTENCES = 4  # in a panel
_BAND_POINTS = 3000  # a longer band is drawn as its envelope
_READINGS, _BAND = "#1f2933", "#4c8ed9"
_LABEL = "#9b51c9"
# As in web/static/page.css.
_MARKS = {
    "critical": "#c81e3a",
    "warning": "#d68400",
    "info": "#3b7fc4",
    "all-clear": "#0b8457",
    "muted": "#8690a5",
}


class Panel(NamedTuple):
    samples: Samples
    """Of one channel."""
    band: tuple[Floats, Floats, Floats]
    """Expected, low and high."""
    changes: Sequence[Change]
    labels: Sequence[Span] = ()


def plot(
    data: Any, times: Any = None, *, detector: Any = None, ax: Any = None, **options: Any
) -> Any:
    """Draw readings with the band that the detector expected, and its alerts.

    Parameters
    ----------
    data
        A series, a frame as for `detect`, an array with its `times`, or a detector's `trace`.
    times
        Numbers or datetimes, for an array. Without them, readings are one step apart.
    detector
        A name, or a detector whose settings are used. One without a forecast has no band.
    ax
        Where to draw: one axes for each channel. By default, a new pyplot figure.
    **options
        Those of `detect`. `sensor` and `value` choose what is drawn.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        The axes, or for several channels an array of them.

    Examples
    --------
    >>> from matplotlib.figure import Figure
    >>> values = np.random.default_rng(0).normal([20] * 500 + [25] * 100, 0.2)
    >>> ax = plot(values, ax=Figure().subplots())
    >>> ax.get_legend_handles_labels()[1]
    ['readings', 'expected', '99% band', 'critical']
    """
    panels = list(_panels(data, times, detector, options))
    axes = _new_axes(len(panels)) if ax is None else np.ravel(ax)
    if len(axes) != len(panels):
        raise InputError(f"ax has {len(axes)} axes for {len(panels)} channels; give one for each")
    draw_panels(list(axes), panels)
    return axes[0] if len(axes) == 1 else axes


def draw_panels(axes: Sequence[Axes], panels: Sequence[Panel]) -> None:
    for each, panel in zip(axes, panels, strict=True):
        _draw(each, panel)
    entries = {
        label: art
        for each in axes
        for art, label in zip(*each.get_legend_handles_labels(), strict=True)
    }
    axes[0].legend(
        entries.values(),
        entries,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        borderaxespad=0,
        ncols=len(entries),
        frameon=False,
        fontsize="small",
    )


def _panels(data: Any, times: Any, detector: Any, options: dict[str, Any]) -> Iterator[Panel]:
    if hasattr(data, "expected") and hasattr(data, "changes") and not is_frame(data):
        yield from _traced_panels(data)
        return
    if is_frame(data) and times is None:
        sensors = _sensors_of(data, options)
    else:
        sensors = [as_samples(data, times).oldest_first()._replace(sensor=options.pop("name", ""))]
    settings = settings_from(detector, options)
    names = [f"{each.sensor} {name}".strip() for each in sensors for name in each.names]
    if len(names) > MAX_PANELS:
        raise InputError(
            f"there are {len(names):,} channels to draw ({listed(names, 4)}); choose at most "
            f"{MAX_PANELS} with sensor= and value="
        )
    for samples in sensors:
        columns = range(len(samples.names))
        for subject in [samples] if settings.joint else [_column(samples, at) for at in columns]:
            yield from _traced_panels(_detector_for(subject, settings).trace(subject))


def _sensors_of(data: Any, options: dict[str, Any]) -> list[Samples]:
    reader = FrameReader(to_polars(data), take_read_options(options))
    origin = Origin(zone=reader.zone)
    return [
        Samples(each.values, each.times, each.clock, each.channels, each.sensor, origin)
        for each in gather(reader)
    ]


def _column(samples: Samples, at: int) -> Samples:
    return samples._replace(values=samples.values[:, [at]], channels=(samples.names[at],))


def _detector_for(samples: Samples, settings: EngineSettings) -> Any:
    detector, *others = make_detectors(settings)
    if others:
        raise InputError("a plot shows one detector; call it for each, with its own ax")
    detector.rules = settings.rules_for(samples.sensor, samples.names)
    return detector


def _traced_panels(trace: Trace) -> Iterator[Panel]:
    shape = trace.samples.values.shape
    expected, low, high = (each.reshape(shape) for each in (trace.expected, trace.low, trace.high))
    for at, name in enumerate(trace.samples.names):
        band = expected[:, at], low[:, at], high[:, at]
        changes = trace.changes if shape[1] == 1 else _about(name, trace.changes)
        yield Panel(_column(trace.samples, at), band, changes)


def _about(channel: str, changes: Sequence[Change]) -> list[Change]:
    return [change for change in changes if channel in (change.channels or [channel])]


def _new_axes(count: int) -> Any:
    from matplotlib import pyplot

    figure = pyplot.figure(figsize=(11, 1.4 + 2 * count), layout="constrained")
    return figure.subplots(count, squeeze=False)[:, 0]


def _draw(axes: Axes, panel: Panel) -> None:
    samples, x = panel.samples, positions(panel.samples)
    axes.plot(x, samples.values[:, 0], color=_READINGS, linewidth=0.6, label="readings", zorder=3)
    axes.margins(x=0, y=0.25)
    limits = axes.get_ylim()  # The band is very wide at first, and must not set them.
    if np.isfinite(panel.band[0]).any():
        _draw_band(axes, x, *panel.band)
    axes.set_ylim(limits)
    _draw_changes(axes, panel)
    for span in panel.labels:
        ends = (_position(time, samples.clock) for time in (span.start, span.end))
        axes.axvspan(*ends, color=_LABEL, alpha=0.15, label="labelled event", zorder=0)
    sensor = "" if samples.sensor == DEFAULT_SENSOR else samples.sensor
    title = printable(f"{sensor} {samples.names[0]}".strip())
    axes.set_title(title, loc="left", fontsize="medium", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)
    if samples.clock:
        zone = find_zone(samples.origin.zone)
        axes.xaxis.set_major_locator(ticks := dates.AutoDateLocator(tz=zone))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(ticks, tz=zone))


def _draw_band(axes: Axes, x: Any, expected: Floats, low: Floats, high: Floats) -> None:
    axes.plot(x, expected, color=_BAND, linewidth=0.8, label="expected")
    if len(x) > _BAND_POINTS:
        starts = np.linspace(0, len(x) - 1, _BAND_POINTS).astype(int)
        x, low, high = x[starts], np.fmin.reduceat(low, starts), np.fmax.reduceat(high, starts)
    axes.fill_between(
        x, low, high, color=_BAND, alpha=0.25, linewidth=0, label=f"{COVERAGE:.0%} band"
    )


def _draw_changes(axes: Axes, panel: Panel) -> None:
    alerts = [change for change in panel.changes if not change.returns_from]
    for change in panel.changes:
        at = _position(seconds(change.time), panel.samples.clock)
        sort = "muted" if change.muted else "all-clear" if change.returns_from else change.severity
        style = "-" if sort == change.severity else "--"
        axes.axvline(at, color=_MARKS[sort], linestyle=style, linewidth=1.1, label=sort, zorder=1.5)
        if change in alerts[:_MAX_SENTENCES] and len(alerts) <= _MAX_SENTENCES:
            _write_beside(axes, at, change.summary, alerts.index(change), _MARKS[sort])


def _position(time: float, clock: bool) -> Any:
    return as_datetimes(np.array(time))[()] if clock else time


def _write_beside(axes: Axes, at: Any, sentence: str, line: int, colour: str) -> None:
    x = float(axes.convert_xunits(at))
    is_late = x > np.mean(axes.get_xlim())
    axes.annotate(
        textwrap.shorten(printable(sentence), 80),
        (x, 1),
        (-4 if is_late else 4, -2 - 12 * line),
        axes.get_xaxis_transform(),
        "offset points",
        color=colour,
        fontsize="small",
        horizontalalignment="right" if is_late else "left",
        verticalalignment="top",
        bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        parse_math=False,
        zorder=4,
    )
