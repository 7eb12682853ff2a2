"""The constants of `auto` that were chosen on data. docs/auto.md has the formulas that use them.

A span is the distance from a channel's lowest usual level to its highest.
"""

from typing import NamedTuple

import numpy as np

from streamcpd.arrays import Records
from streamcpd.detectors.layout import layout


class Tuning(NamedTuple):
    # How a limit is learned.
    block: float = 230
    """Readings. Four blocks pass before a drift can raise its own limit."""
    half_life: float = 70_000
    """Readings in which an old maximum decays halfway. Shorter ones made seasons news."""
    acceptance: float = 300
    """Readings for which a fault counts as one occurrence, before it is learned as normal."""

    # How far past its limit a statistic must go, in tail scales.
    margin: float = 2.6
    """Trades false alerts against faint faults."""
    youth: float = 0.85
    """The power of the extrapolation. Under 1, since most tails are lighter than exponential."""
    tail: float = 0.8
    """The weight of block maxima in the tail scale. They show bursts that a mean does not."""
    calm_margin: float = 0.6
    """A factor for a fall in noise, whose logarithm has a short tail."""
    flat_margin: float = 2.2
    """A factor for repeated values, whose runs have a long tail on rounded sensors."""
    dwell_margin: float = 0.6
    """A factor for the time in one state, which is charted only for sensors that switch."""

    # What is too small to see on the sensor's plot.
    level_floor: float = 0.2
    """Spans, for a level or a move at scale 0. It shrinks by √2 a scale."""
    noise_floor: float = 0.065
    """Spans, for the move from one reading to the next."""
    travel_floor: float = 1.2
    """Spans of further travel in a window: more than one more edge."""
    gap_floor: float = 0.18
    """Spans from every level that has been held."""
    fault_floor: float = 0.35
    """The share of a recent fault's size that is too small beside it."""
    fault_memory: float = 1600
    """Readings over which that fades by a factor of e while the fault stands."""
    cleared_memory: float = 25
    """The same once it is undone, which covers an overshoot."""
    large_move: float = 0.45
    """Spans. A lasting move this large is plain, and needs only the excess below."""
    large_excess: float = 0.48
    """That excess, as a share of the limit."""

    # What a model's change does to the margin.
    least_share: float = 0.25
    """The share of the margin that is left where the model has seldom found a change."""
    most_doubt: float = 0.7
    """Even a model that finds changes all the time narrows the margin a little."""
    slow_doubt: float = 0.6
    """The doubt of a change that ADAGA finds, which it does by chance on most wandering sensors."""
    burst_doubt: float = 0.4
    """The least doubt of a short burst of noise, since heavy tails fool the model too."""
    doubt_scale: float = 5.0
    """The log of the changes per 10,000 readings at which doubt is complete."""

    # When a kind of chart applies.
    cycle_gain: float = 0.4
    """Residuals are charted where they vary by less than this share of what the readings do."""
    switch: float = 0.6
    """Spans. A sensor switches if it often jumps by this much."""
    least_history: float = 200
    """Readings before a level is news by itself. A smooth sensor has not shown its range sooner."""

    # Beyond all that the sensor has read, in widths of that range.
    critical: float = 1.5
    """For a step or a runaway. One of three widths ends at least two beyond."""
    drift: float = 0.75
    """For a drift, against a range that widens no faster than a steady ramp's."""
    escalation: float = 5.0
    """For a second alert at the end of a move that was reported as it began."""
    return_share: float = 0.33
    """A fault is undone when no more than this share of it is left."""

    # Which of the models' changes are info.
    young_every: float = 200
    """A new stream's hazard is that of a change in this many readings."""
    young_readings: float = 300
    """It then falls with the fourth power of the stream's age, in these."""
    rare_doubt: float = 0.3
    """Up to this doubt, a change is info if some chart has a score of `novel`."""
    novel: float = 0.3
    clean_step: float = 3.3
    """Deviations of both sides, from which a step is info however common it is."""
    shape_margin: float = 4.0
    """Log odds beyond log N for a new shape, which pay for neighbours that are not independent."""
    pair_margin: float = 10.0
    """The same for a new correlation."""

    def as_record(self) -> Records:
        """For compiled code."""
        return np.array([tuple(self)], _RECORD)


_RECORD = layout(**dict.fromkeys(Tuning._fields, "f8"))
