"""Taking up, shifting and giving up a channel's cycles."""

from collections.abc import Iterator

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.detectors.auto import cycle as cycles
from streamcpd.detectors.auto import tape as tapes
from streamcpd.detectors.auto.channel import WINDOW, floor
from streamcpd.detectors.auto.diagnosis import Diagnosis
from streamcpd.detectors.auto.periods import Fold, best_fold
from streamcpd.detectors.auto.window import Window, open_window, relearn

_HOUR, _DAY = 3600.0, 86400.0
_PROBATION = 5  # turns in which a cycle's edges must be punctual, to be held to it
_LONGEST_SILENCE = 600.0  # ticks


def in_use(channel: Record) -> list[Record]:
    return [cycle for cycle in channel.cycles if cycle.knots]


def search(channel: Record, levels: int = -1) -> bool:
    """Look for one more cycle on the tapes whose bits are set in `levels`."""
    for cycle in in_use(channel):
        if cycle.moves_with > 1.15 * cycle.moves_without:
            window = open_window(channel)
            last_turn = np.searchsorted(
                window.ticks, window.ticks[-1:] - cycles.period(cycle)
            ).sum()
            if last_turn < 8 or not realign(channel, window, int(last_turn)):
                _give_up_as_irregular(channel, cycle)
            return True
    free = [cycle for cycle in channel.cycles if not cycle.knots]
    # Where swings already pass as routine, a cycle that fits by chance would only do harm.
    least_turns = 1.8 + 2 * (channel.precedents["interval"].any() + min(channel.letdowns, 20))
    for level, tape in enumerate(channel.tapes if free else ()):
        if levels >> level & 1 and tape.closed >= 24:
            if fold := best_fold(tape, level, floor(channel), least_turns):
                _take_up(channel, free[0], level, fold)
                return True
            tape.refusals += levels > 0
    return False


def _take_up(channel: Record, cycle: Record, level: int, fold: Fold) -> None:
    tape, width, knots = channel.tapes[level], tapes.WIDTHS[level], len(fold.profile)
    bin_ticks = tapes.bin_tick(tape.open_bin, width) + width * np.arange(-len(fold.others), 0)
    cycle.knots, cycle.level, cycle.learned_to = knots, level, tape.open_bin
    cycle.profile[:knots] = fold.profile
    cycle.visits[:knots] = np.minimum(fold.visits + 0.7, 16)
    cycle.anchor, cycle.phase = bin_ticks[0], 0.0
    cycle.rate = cycle.steady_rate = knots / (fold.period * width)
    cycle.strict_from = bin_ticks[-1] + _PROBATION * cycles.period(cycle)
    cycle.noise = fold.noise + floor(channel) / width
    cycle.lag_sum = cycle.lag_weight = cycle.moves_with = cycle.moves_without = cycle.lag_bins = 0
    cycles.measure_roughness(cycle)
    # The window must hold honest residuals, so each turn is predicted from the others.
    ticks = (channel.times - channel.origin) / channel.step
    own = np.where(
        ticks > bin_ticks[-1],
        cycles.values_at(cycle, ticks),
        np.interp(ticks, bin_ticks, fold.others),
    )
    unsure = [tick < bin_ticks[0] or cycles.is_unsure(cycle, tick) for tick in ticks]
    channel.seasonal += np.where(unsure, np.nan, own)
    _wipe_tapes(channel)
    relearn(channel)


def _give_up(channel: Record, cycle: Record) -> None:
    """Drop `cycle`, and keep quiet while whatever replaces it is learned."""
    now = (channel.times[(channel.rows - 1) % WINDOW] - channel.origin) / channel.step
    silence = min(3 * cycles.period(cycle), _LONGEST_SILENCE)
    channel.quiet_until = max(channel.quiet_until, now + silence)
    cycle.knots = 0
    _wipe_tapes(channel)


def _give_up_as_irregular(channel: Record, cycle: Record) -> None:
    """Leave its swings to be recognised as routine, and ask more of the next cycle."""
    _give_up(channel, cycle)
    channel.letdowns += 1
    channel.regime_start = channel.rows
    relearn(channel)


def _wipe_tapes(channel: Record) -> None:
    for tape in channel.tapes:
        tapes.wipe(tape)


def adapt(channel: Record, change: Diagnosis) -> None:
    """Keep a change out of the cycles, or give up those that it has spoiled."""
    for cycle in in_use(channel):
        if change.kind in ("dynamics", "stuck"):
            _give_up(channel, cycle)
            channel.seasonal[:] = 0
        else:
            _skip_recent(channel, cycle)


def realign(channel: Record, window: Window, split: int) -> bool:
    """Whether a cycle that is merely out of step explains the change. If so, bring it into step."""
    for cycle in in_use(channel):
        for start, shifts, open_ended in _excuses(channel, cycle, window, split):
            fits = _fitting_shifts(cycle, window, start, shifts)
            if not len(fits):
                continue
            if open_ended and shifts[0] in fits:
                return True  # An edge is late, and may yet come.
            if open_ended:
                _give_up_as_irregular(channel, cycle)
            else:
                cycle.anchor -= fits[0]
                cycle.moves_with = cycle.moves_without = 0
                channel.seasonal[np.arange(window.rows[start], channel.rows) % WINDOW] = np.nan
                _skip_recent(channel, cycle)
                relearn(channel)
            return True
    return False


def _excuses(
    channel: Record, cycle: Record, window: Window, split: int
) -> Iterator[tuple[int, Floats, bool]]:
    """Each reason for which `cycle` may have slipped: since which reading, and by how much."""
    period, ticks = cycles.period(cycle), window.ticks
    gaps = 1 + np.flatnonzero(
        (np.diff(ticks) > max(period, 30)) & (ticks[1:] > ticks[split] - 2 * period)
    )
    if len(gaps):
        yield int(gaps[-1]), np.linspace(0, period, min(8 * cycle.knots, 400)), False
    half_days = 2 * period * channel.step / _DAY
    if half_days > 0.6 and abs(half_days - round(half_days)) < 0.05:
        yield split, np.array([-_HOUR, _HOUR]) / channel.step, False
    moves = np.abs(np.diff(cycle.profile[: cycle.knots], append=cycle.profile[0]))
    if ticks[split] < cycle.strict_from and moves.max() > 5 * moves.mean():
        reach = round(period / 4)
        yield split, np.arange(-reach, reach + 1, max(reach // 100, 1), dtype=float), True


def _fitting_shifts(cycle: Record, window: Window, start: int, shifts: Floats) -> Floats:
    """Those of `shifts` that account for the readings from `start` on, best first."""
    ticks, old = window.ticks[start:], window.dithered()[max(start - 100, 0) : start]
    residuals = window.values[start:] - window.seasonal[start:] - old.mean()
    shifted = cycles.values_at(cycle, (ticks + shifts[:, None]).ravel()).reshape(len(shifts), -1)
    misfits = np.mean((residuals + cycles.values_at(cycle, ticks) - shifted) ** 2, axis=1)
    unshifted = np.mean(residuals**2)
    limit = min(unshifted / 2, 3 * old.var() + unshifted / 10)
    return shifts[np.argsort(misfits)[: np.sum(misfits < limit)]]


def _skip_recent(channel: Record, cycle: Record) -> None:
    cycle.learned_to = channel.tapes[cycle.level].open_bin + cycle.knots // 2
