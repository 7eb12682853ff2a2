"""The constants of `auto` that were chosen on data. docs/auto.md has the formulas that use them.

A span is the distance from a channel's lowest usual level to its highest.
"""

from typing import NamedTuple

import numpy as np

from streamcpd._jit.records import layout
from streamcpd.arrays import Records


class Tuning(NamedTuple):
    # How a limit is learned.
    block: float = 230
    """Readings. Four blocks pass before a drift can raise its own limit."""
    half_life: float = 70_000
    """Readings in which an old maximum decays halfway. With fewer, each season alerts anew."""
    warm_up: float = 300
    """Readings that a new stream takes to warm up, and for which a fault is one occurrence."""

    # How far past its limit a statistic must go, in tail scales.
    margin: float = 3.0
    """Trades false alerts against faint faults."""
    extrapolation_power: float = 0.85
    """The power of the extrapolation. Under 1, since most tails are lighter than exponential."""
    tail: float = 0.65
    """The weight of block maxima in the tail scale. They show bursts that a mean does not."""
    short_tail: float = 0.5
    """A factor for statistics with short tails: the logarithm of noise, and the time in a state."""

    # What is too small to see on the sensor's plot.
    level_floor: float = 0.2
    """Spans, for a level or a move at scale 0. It shrinks by √2 a scale."""
    travel_floor: float = 0.5
    """Spans of further travel in a window: half of one more edge."""
    fault_floor: float = 0.35
    """The share of a recent fault's size that is too small beside it."""
    fault_memory: float = 1600
    """Readings over which that fades by a factor of e."""
    large_move: float = 0.45
    """A lasting move alerts if it is this share of the span, and this share past its limit."""

    # What a model's change does to the margin.
    min_margin_share: float = 0.25
    """The share of the margin that is left where the model has seldom found a change."""
    max_discount: float = 0.7
    """Under 1, so that even a model that often finds changes narrows the margin a little."""
    min_discount: float = 0.25
    """For a trend or a burst of noise, which wandering and heavy tails resemble to the models."""
    discount_scale: float = 4.3
    """The log of the changes per 10,000 readings at which the discount is largest."""

    # When a kind of chart applies.
    cycle_gain: float = 0.4
    """Residuals are charted where they vary by less than this share of what the readings do."""
    switch: float = 0.6
    """Spans. A sensor switches if it often jumps by this much."""

    # Beyond all that the sensor has read, in widths of that range.
    critical: float = 1.5
    """For a step or a runaway, since one of three widths ends two beyond. Half, for a drift."""
    escalation: float = 5.0
    """For a second alert on a move that goes on as it was reported. Also a factor, for noise."""
    return_share: float = 0.33
    """A fault is undone when no more than this share of it is left."""

    # Which of the models' changes are info.
    info_score: float = 0.3
    """The score that some chart must have, for a change that is not clear by itself."""
    info_step: float = 3.5
    """Deviations of both sides, from which a step is info however common it is."""
    info_noise_ratio: float = 2.25
    """The same for a change in noise, as a ratio."""
    shape_margin: float = 4.0
    """Log odds beyond log N for a new shape, since the neighbours are not independent."""
    pair_margin: float = 10.0
    """The same for a new correlation."""

    def as_record(self) -> Records:
        """For compiled code."""
        return np.array([tuple(self)], _RECORD)


_RECORD = layout(**dict.fromkeys(Tuning._fields, "f8"))
