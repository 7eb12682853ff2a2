"""A grid of Gaussian processes, each a Kalman filter in a lane of its own.

A lane's process is a level (which may walk), a slope (which may bend) and a Matérn-1/2 wiggle,
seen through white noise. Variances are relative to the noise, and time is in usual steps.
"""

import math

import numpy as np

from streamcpd.arrays import Record
from streamcpd.compiled import kernel
from streamcpd.detectors.auto.layout import layout
from streamcpd.detectors.fastmath import exp, rolled

_NOISELESS = 30.0  # an innovation this large leaves the white noise no say
_VAGUE_SLOPE, _VAGUE_LEVEL = 1e4, 1e10
_LONGEST_STEP = 1e6


def _lane(
    memory: float = 0.5, wiggle: float = 0, walk: float = 0, bend: float = 0, sloped: bool = False
) -> tuple[float, ...]:
    return math.log(memory), wiggle, walk, bend, sloped or bend > 0


def _autoregressive(memory: float, sloped: bool = False) -> tuple[float, ...]:
    return _lane(memory, _NOISELESS / (1 - memory**2), sloped=sloped)


_GRID = (
    _lane(),
    *(_autoregressive(memory) for memory in (0.3, 0.55, 0.75, 0.9, 0.97)),
    *(_lane(*pair) for pair in ((0.8, 1), (0.9, 4), (0.95, 0.25), (0.97, 1.5), (0.98, 10))),
    *(_lane(walk=walk) for walk in (1e-4, 1e-3, 1e-2, 0.08, 0.5, _NOISELESS)),
    _lane(sloped=True),
    *(_autoregressive(memory, sloped=True) for memory in (0.6, 0.9)),
    *(_lane(walk=walk, sloped=True) for walk in (1e-2, 0.3, _NOISELESS)),
    *(_lane(bend=bend) for bend in (1e-9, 1e-7, 3e-6, 6e-5, 1e-3, 2e-2, 1)),
    *(_lane(walk=_NOISELESS, bend=bend) for bend in (0.3, _NOISELESS)),
)
COUNT = len(_GRID)
LOG_MEMORY, WIGGLE, WALK, BEND, SLOPED = np.array(_GRID).T.copy()

_ROW = ("f8", COUNT)
LANES = layout(
    seen="i8",
    tick="f8",
    step="f8",  # the step for which `decay` holds
    decay=_ROW,
    level=_ROW,
    slope=_ROW,
    wiggle=_ROW,
    # Covariances of level, slope and wiggle, by their initials.
    ll=_ROW,
    ls=_ROW,
    lw=_ROW,
    ss=_ROW,
    sw=_ROW,
    ww=_ROW,
    error=_ROW,
    variance=_ROW,
)

# The first two readings only place the level and the slope, so they are not scored.
UNSCORED = 2


@kernel
def begin(lanes: Record, tick: float, value: float) -> None:
    """Condition on a first reading, with nothing known of the level."""
    lanes.seen, lanes.tick, lanes.step = 1, tick, 0.0
    for g in range(COUNT):
        lanes.level[g], lanes.slope[g], lanes.wiggle[g] = value, 0.0, 0.0
        lanes.ll[g], lanes.lw[g], lanes.ww[g] = 1 + WIGGLE[g], -WIGGLE[g], WIGGLE[g]
        lanes.ls[g], lanes.sw[g], lanes.ss[g] = 0.0, 0.0, _VAGUE_SLOPE * SLOPED[g]


@kernel
def predict(lanes: Record, tick: float, value: float) -> None:
    """Move to `tick`, and leave each lane's `error` and `variance` for `value`."""
    dt = min(abs(tick - lanes.tick), _LONGEST_STEP)
    # Readings that share a coarse stamp were not really taken at one instant.
    step = max(dt, 0.5)
    dt = step if lanes.seen < UNSCORED else dt
    if abs(step - lanes.step) > 0.01 * step:
        lanes.step = step
        for g in range(rolled(COUNT)):
            lanes.decay[g] = exp(step * LOG_MEMORY[g]) * (WIGGLE[g] > 0)
    lanes.tick = tick
    for g in range(COUNT):
        decay, bend = lanes.decay[g], BEND[g] * step
        lanes.level[g] += dt * lanes.slope[g]
        lanes.wiggle[g] *= decay
        lanes.ll[g] += dt * (2 * lanes.ls[g] + dt * (lanes.ss[g] + bend / 3)) + WALK[g] * step
        lanes.ls[g] += dt * (lanes.ss[g] + bend / 2)
        lanes.lw[g] = decay * (lanes.lw[g] + dt * lanes.sw[g])
        lanes.ss[g] += bend
        lanes.sw[g] *= decay
        lanes.ww[g] = decay * decay * (lanes.ww[g] - WIGGLE[g]) + WIGGLE[g]
        # After a long gap the level is simply unknown; any vaguer, and rounding would swamp it.
        shrink = _VAGUE_LEVEL / max(lanes.ll[g], _VAGUE_LEVEL)
        lanes.ll[g], lanes.ls[g], lanes.lw[g] = (
            shrink * lanes.ll[g],
            shrink * lanes.ls[g],
            shrink * lanes.lw[g],
        )
        lanes.error[g] = value - lanes.level[g] - lanes.wiggle[g]
        lanes.variance[g] = 1 + max(lanes.ll[g] + 2 * lanes.lw[g] + lanes.ww[g], 0.0)


@kernel
def correct(lanes: Record) -> None:
    """The rank-1 update on the reading last predicted."""
    lanes.seen += 1
    for g in range(COUNT):
        level = lanes.ll[g] + lanes.lw[g]
        slope = lanes.ls[g] + lanes.sw[g]
        wiggle = lanes.lw[g] + lanes.ww[g]
        precision = 1 / lanes.variance[g]
        pull = lanes.error[g] * precision
        lanes.level[g] += level * pull
        lanes.slope[g] += slope * pull
        lanes.wiggle[g] += wiggle * pull
        lanes.ll[g] -= level * level * precision
        lanes.ls[g] -= level * slope * precision
        lanes.lw[g] -= level * wiggle * precision
        lanes.ss[g] -= slope * slope * precision
        lanes.sw[g] -= slope * wiggle * precision
        lanes.ww[g] -= wiggle * wiggle * precision
