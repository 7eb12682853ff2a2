"""The filter's states for many series."""

from collections.abc import Callable

import numpy as np

from streamcpd._jit.binding import bound
from streamcpd.arrays import Floats, Ints, Records
from streamcpd.detectors.bank import Alarm, Bank
from streamcpd.detectors.bocpd.assembly import plan_of, prior_of, regressor_of
from streamcpd.detectors.bocpd.filter import Plan, recording_dtype, scan, series_dtype
from streamcpd.detectors.bocpd.mixture import Prior, mixture_dtype, scratch_dtype
from streamcpd.detectors.bocpd.regressors.base import Regressor
from streamcpd.detectors.bocpd.settings import Settings
from streamcpd.detectors.pipeline.table import Table
from streamcpd.errors import InputError


class BocpdBank(Bank):
    """Each slot has a row of `series`, and a row of `channels` with a record for each."""

    def __init__(self, settings: Settings, width: int) -> None:
        self.regressor = regressor_of(settings)
        self.prior, self.plan = prior_of(settings), plan_of(settings)
        self._runs, self._width = settings.max_runs, width
        self._centres = _by_channel("centre", settings.centre, width)
        self._scales = _by_channel("scale", settings.scale, width)
        shape = self.regressor.components, self._runs
        parts = [
            ("mixture", mixture_dtype(*shape)),
            ("memory", self.regressor.memory_dtype(shape[1])),
        ]
        self.series = Table(series_dtype(self._runs))
        self.channels = Table((np.dtype(parts, align=True), (width,)))
        self.scratch = np.zeros(width, scratch_dtype(*shape))
        self.recording: tuple[Records, Floats] | None = None

    def record(self, readings: int) -> tuple[Records, Floats]:
        """Make scans write a row of `recording` for each reading, until it is set to None."""
        moments = np.zeros((readings, self._width, 2))
        self.recording = np.zeros(readings, recording_dtype(self._runs)), moments
        return self.recording

    def scan(self, slots: Ints, times: Floats, values: Floats, start: int) -> Alarm | None:
        found = scan(*self._model(), (slots, times, values), start, self.recording)
        return Alarm(*found) if found[1] else None

    def bind(self, slots: Ints, times: Floats, values: Floats) -> Callable[[], Alarm | None]:
        step = bound(scan, *self._model(), (slots, times, values), 0, None)
        return lambda: Alarm(*found) if (found := step())[1] else None

    def reset(self, slot: int) -> None:
        self.series.reset(slot)
        self.channels.reset(slot)
        mixture = self.channels.rows["mixture"][slot]
        mixture["adaptive"] = self._scales is None
        mixture["centre"] = 0.0 if self._centres is None else self._centres
        mixture["scale"] = 1.0 if self._scales is None else self._scales

    def dump(self, slot: int) -> bytes:
        return self.series.dump(slot) + self.channels.dump(slot)

    def load(self, slot: int, data: bytes) -> None:
        head = self.series.rows.itemsize
        self.channels.load(slot, data[head:])
        self.series.load(slot, data[:head])

    def _model(self) -> tuple[Regressor, Prior, Plan, tuple[Records, Records, Records]]:
        tables = self.series.rows, self.channels.rows, self.scratch
        return self.regressor, self.prior, self.plan, tables


def _by_channel(name: str, given: float | list[float] | None, width: int) -> Floats | None:
    if isinstance(given, list) and len(given) != width:
        raise InputError(
            f"{name} has {len(given)} values, and the series has {width} channel(s); a model "
            "fitted on several columns needs the same columns, and --joint"
        )
    return None if given is None else np.broadcast_to(given, width)
