"""A series above its run-length posterior, as in the figures of the GP-BOCPD paper."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from streamcpd.arrays import Floats
from streamcpd.detectors.bocpd import Trace

_COLUMNS, _ROWS = 2000, 400  # of the shaded image, at most
_ALERT = "#d62728"


def plot_posterior(trace: Trace, times: ArrayLike | None = None, title: str = "") -> Figure:
    """Draw `trace` against `times`, or against row numbers. Save it with the figure's `savefig`."""
    positions: Any = np.arange(len(trace.values)) if times is None else np.asarray(times)
    figure = Figure(figsize=(10, 5), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.set_title(title, parse_math=False)
    below.set_xlabel("reading" if times is None else "time")
    if len(positions):
        _draw_series(above, trace, positions)
        _draw_posterior(below, trace, positions)
        figure.legend(loc="outside lower center", ncols=4, frameon=False)
    return figure


def _draw_series(axes: Axes, trace: Trace, positions: Any) -> None:
    if trace.values.shape[1] == 1:
        axes.plot(positions, trace.values[:, 0], linewidth=0.7)
        limits, mean, reach = axes.get_ylim(), trace.mean[:, 0], 2 * np.sqrt(trace.variance[:, 0])
        band = positions, mean - reach, mean + reach
        axes.fill_between(*band, alpha=0.2, linewidth=0, label="prediction ± 2 sd")
        axes.set_ylim(limits)
    else:
        for place, column in enumerate(trace.values.T):
            axes.plot(positions, _within_unit(column) - place, linewidth=0.5)
        axes.set(yticks=[], ylabel="channels")
    alerts = positions[trace.alert_rows]
    top, by_height = np.full(len(alerts), 0.97), axes.get_xaxis_transform()
    axes.plot(alerts, top, "+", color=_ALERT, label="alert", transform=by_height)


def _within_unit(column: Floats) -> Floats:
    present = column[np.isfinite(column)]
    return (column - present.min()) / (np.ptp(present) or 1.0) if len(present) else column


def _draw_posterior(axes: Axes, trace: Trace, positions: Any) -> None:
    median = trace.median_run_length()
    shown = np.flatnonzero(median)
    shown = shown[:: len(shown) // _COLUMNS + 1]
    lengths = np.linspace(0, 1.15 * median.max() + 1, _ROWS)
    longer = np.array(
        [(trace.run_lengths[row] > lengths[:, None]) @ trace.probabilities[row] for row in shown]
    )
    if len(shown) > 1:
        axes.pcolormesh(
            positions[shown], lengths, longer.T, cmap="Greys", clim=(0, 1.3), rasterized=True
        )
    axes.fill_between([], [], color="0.3", label="probability of a longer run")
    axes.plot(positions[shown], median[shown], color=_ALERT, linewidth=0.8, label="median")
    axes.set_ylabel("run length")
