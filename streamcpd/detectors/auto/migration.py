"""From the first stored form of `auto`'s state to today's.

That form holds a channel's last 512 readings, its cycles, and block means of its longer past. The
cycles and means are copied. The rest is learned again, in silence, from those readings and means.
"""

from typing import TYPE_CHECKING, Any

import numpy as np

from streamcpd.arrays import Floats, Record
from streamcpd.detectors.auto import cycles
from streamcpd.detectors.auto.channel import BOCPD
from streamcpd.detectors.auto.pairs import pairings
from streamcpd.detectors.bocpd.units import KEPT
from streamcpd.detectors.pipeline.table import size_error
from streamcpd.detectors.seasonal import bins
from streamcpd.detectors.seasonal import model as seasonal
from streamcpd.detectors.seasonal.cycle import set_profile

if TYPE_CHECKING:
    from streamcpd.detectors.auto.bank import AutoBank


def _fields(size: int, **fields: tuple[int, Any]) -> np.dtype:
    """A view of some fields of a record of `size` bytes; each is an offset and a format."""
    offsets, formats = zip(*fields.values(), strict=True)
    return np.dtype(
        {"names": list(fields), "offsets": offsets, "formats": formats, "itemsize": size}
    )


_READINGS = 512
_HEAD_BYTES, _PAIR_BYTES = 16, 168
_HISTORY = _fields(
    3128,
    moves=(0, ("<f4", 768)),
    last=(3072, "<f8"),
    open_bin=(3080, "<i8"),
    total=(3088, "<f8"),
    count=(3096, "<f8"),
    closed=(3104, "<i8"),
    search_at=(3112, "<i8"),
    failures=(3120, "<i8"),
)
_CYCLE = _fields(
    2048,
    knots=(0, "<i8"),
    level=(8, "<i8"),
    profile=(16, ("<f4", 384)),
    visits=(1552, ("u1", 384)),
    anchor=(1944, "<f8"),
    phase=(1952, "<f8"),
    rate=(1960, "<f8"),
    steady_rate=(1968, "<f8"),
    learned_to=(2016, "<i8"),
    noise=(2024, "<f8"),
)
_CHANNEL = _fields(
    47008,
    rows=(0, "<i8"),
    origin=(32, "<f8"),
    step=(40, "<f8"),
    times=(48, ("<f8", _READINGS)),
    values=(4144, ("<f8", _READINGS)),
    histories=(24232, (_HISTORY, 5)),
    cycles=(39872, (_CYCLE, 3)),
    changes=(47000, "<i8"),
)


def read_first_version(data: bytes, width: int) -> np.ndarray:
    size = _HEAD_BYTES + width * _CHANNEL.itemsize + max(len(pairings(width)), 1) * _PAIR_BYTES
    if len(data) != size:
        raise size_error(len(data), size)
    return np.frombuffer(data, _CHANNEL, width, _HEAD_BYTES)


def migrate(old: Record, bank: "AutoBank") -> Record:
    """Rebuild one channel in slot 0 of `bank`, which has one column, and return it."""
    bank.reset(0)
    channel, rows = bank.channels.rows[0, 0], int(old["rows"])
    places = np.arange(max(rows - _READINGS, 0), rows) % _READINGS
    times, values = old["times"][places], old["values"][places]
    early_times = early_values = np.zeros(0)
    if old["step"]:
        for source, cycle in zip(old["cycles"], channel.seasonal.cycles, strict=True):
            _copy_cycle(source, cycle)
        for source, history in zip(old["histories"], channel.seasonal.histories, strict=True):
            _copy_history(source, history)
        ticks, early_values = _earlier(
            channel.seasonal, (times - old["origin"]) / old["step"], values
        )
        first = max(len(ticks) - (rows - len(times)), 0)
        early_times, early_values = (
            old["origin"] + old["step"] * ticks[first:],
            early_values[first:],
        )
        _set_clock(channel, old, np.append(early_times, times)[0])
        cycles.measure_period(channel)
    channel.rows = rows - len(times) - len(early_times)
    bank.learn(early_times, early_values, without=("cycles", "run_lengths", "windows", "motifs"))
    bank.learn(times, values, without=("cycles",))
    # Their alerts were not raised by this state, so nothing is left to clear.
    channel.open_faults = channel.info_onset = 0
    evidence = channel.evidence[BOCPD]
    evidence.changes = max(evidence.changes * channel.count / max(len(times), 1), old["changes"])
    return channel


def _copy_cycle(source: Record, cycle: Record) -> None:
    _copy(source, cycle, but="profile")
    if source["knots"]:
        set_profile(cycle, source["profile"][: source["knots"]].astype(float))


def _copy_history(source: Record, history: Record) -> None:
    _copy(source, history, but="moves")
    ages = np.arange(min(source["closed"], bins.LENGTH), 0, -1)
    moves = source["moves"][(source["open_bin"] - ages) % bins.LENGTH].astype(float)
    bins.rewrite(history, np.where(np.isnan(moves), np.nan, np.nancumsum(moves)), source["last"])


def _copy(source: Record, target: Record, but: str) -> None:
    for name in set(source.dtype.names) - {but}:
        target[name] = source[name]


def _set_clock(channel: Record, old: Record, time: float) -> None:
    clock = channel.clock
    clock["started"], clock["time"], clock["unit"] = 1, time, old["step"]
    clock["steps"]["count"], clock["steps"]["latest"] = 2 * KEPT, old["step"]
    channel.tick = (time - old["origin"]) / old["step"]


def _earlier(model: Record, ticks: Floats, values: Floats) -> tuple[Floats, Floats]:
    """A surrogate for the readings before these, from the means of 4 and of 16.

    Each mean gets the cycles, and the scatter that the known readings have within such a block.
    """
    present = np.isfinite(values)
    residuals = (values - seasonal.values_at(model, ticks))[present]
    all_ticks, all_values, end = [np.zeros(0)], [np.zeros(0)], ticks[0]
    for level in (1, 2) if len(residuals) >= 16 else ():
        history, width = model.histories[level], int(bins.WIDTHS[level])
        means = bins.read(history, bins.LENGTH)
        if not np.isfinite(means).any():
            continue
        means += history.last - means[np.isfinite(means)][-1]
        blocks = residuals[: len(residuals) // width * width].reshape(-1, width)
        scatter = np.resize(blocks - blocks.mean(axis=1, keepdims=True), (len(means), width))
        own = (history.open_bin - len(means)) * width + np.arange(len(means) * float(width))
        surrogate = (means[:, None] + scatter).ravel() + seasonal.values_at(model, own)
        kept = (own < end) & np.isfinite(surrogate)
        all_ticks.insert(0, own[kept])
        all_values.insert(0, surrogate[kept])
        end = min(end, own[0])
    return np.concatenate(all_ticks), np.concatenate(all_values)
