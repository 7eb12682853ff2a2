"""The sentence that tells an operator what changed."""

from collections.abc import Sequence

from streamcpd.change import Kind, Regime

_MOST_NAMED = 3


def summarise(
    channels: Sequence[str],
    kind: Kind,
    before: Regime,
    after: Regime,
    clock: bool,
    in_cycle: bool = False,
) -> str:
    sentence = f"{channels[0]} {_predicate(kind, before, after, clock, in_cycle)}"
    if others := list(channels[1 : 1 + _MOST_NAMED]):
        unnamed = len(channels) - 1 - len(others)
        sentence += f"; {', '.join(others)}{f' and {unnamed} more' if unnamed else ''} changed too"
    return sentence


def summarise_dwell(channel: str, after: Regime, readings: int) -> str:
    length = f"{readings:,} readings, far longer than usual"
    return f"{channel} has stayed near {after.mean:.4g} for {length}"


def summarise_return(channel: str, kind: Kind, before: Regime, after: Regime) -> str:
    """For an all-clear of a fault of that `kind`."""
    old, new = _format_pair(before.mean, after.mean)
    if kind in ("level", "trend"):
        return f"{channel} is back at {new}, from {old}"
    return f"{channel} {'moves again' if kind == 'stuck' else 'is back to normal'}, around {new}"


def summarise_relation(channels: Sequence[str], before: float, after: float) -> str:
    return (
        f"the correlation of {channels[0]} with {channels[1]} went from {before:.2f} to {after:.2f}"
    )


def _predicate(kind: Kind, before: Regime, after: Regime, clock: bool, in_cycle: bool) -> str:
    was, now = _format_pair(before.mean, after.mean)
    moved = "rose" if after.mean > before.mean else "fell"
    expected = f"where its cycle would be at {was}"
    match kind:
        case "level" if in_cycle:
            return f"is {'high' if moved == 'rose' else 'low'} at {now}, {expected}"
        case "level":
            # When the noise exceeds the step, say that the two figures are means.
            swings = before.std > abs(after.mean - before.mean)
            return f"{moved} from {was} to {now}{' on average' * swings}"
        case "trend":
            seconds, unit = (3600, "an hour") if clock else (1, "a step")
            old, new = _format_pair(before.slope * seconds, after.slope * seconds)
            direction = "up" if after.slope > before.slope else "down"
            course = f"is at {now}, {expected}" if in_cycle else f"went from {was} to {now}"
            is_on_course = (direction == "up") == (moved == "rose")
            turn = f"turned {direction} and " if is_on_course else ""
            return f"{turn}{course}: its trend went from {old} to {new} {unit}"
        case "variance":
            old, new = _format_pair(before.std, after.std)
            direction = "noisier" if after.std > before.std else "calmer"
            return f"became {direction}: its standard deviation went from {old} to {new}"
        case "dynamics":
            return f"changed its pattern, around {after.mean:.4g}"
        case "stuck":
            return f"is stuck at {after.mean:.6g}"


def _format_pair(old: float, new: float) -> tuple[str, str]:
    """Write two numbers with just enough digits to show their difference."""
    digits = 3
    while digits < 15 and 0 < abs(new - old) < max(abs(old), abs(new)) * 10.0 ** (2 - digits):
        digits += 1
    return f"{float(f'{old:.{digits}g}'):.15g}", f"{float(f'{new:.{digits}g}'):.15g}"
