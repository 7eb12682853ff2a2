"""The default detector, as Python users see it."""

from numbers import Real

from streamcpd.detectors.auto.bank import AutoBank
from streamcpd.detectors.auto.scan import PARTS
from streamcpd.detectors.auto.tuning import Tuning
from streamcpd.detectors.base import ChangeDetector
from streamcpd.detectors.rules import Rules
from streamcpd.errors import InputError, unknown


class Detector(ChangeDetector):
    """Learns what is normal for a sensor, and reports when that changes. It needs no tuning.

    Cycles, ramps, wandering, glitches, rounding and gaps are normal. Each change has a severity
    from the sensor's own past, and a fault gets an all-clear when it is undone. A reading costs
    constant time, and a channel 39 KB.

    Parameters
    ----------
    false_alarm_every
        The sensitivity: the readings between false alerts for which the limits are extrapolated.
        A larger number gives fewer and later alerts. It is no guarantee; docs/auto.md has the
        measured rates.
    without
        Parts to switch off, with commas between: `cycles`, `run_lengths` (GP-BOCPD), `windows`
        (ADAGA), `motifs`, or `routine`, without which info is reported as a warning.
    rules
        Which changes are worth reporting.
    name
        The sensor's name, which each change carries as `stream`.

    Examples
    --------
    >>> import numpy as np
    >>> values = np.random.default_rng(0).normal(20, 0.5, 400)
    >>> values[250:] += 3
    >>> [(change.index, change.kind) for change in Detector().update_many(values)]
    [(250, 'level')]
    """

    name = "auto"
    tuning = Tuning()

    def __init__(
        self,
        false_alarm_every: float = 100_000,
        without: str = "",
        rules: Rules | None = None,
        name: str = "",
    ) -> None:
        super().__init__(rules, name)
        if not isinstance(false_alarm_every, Real) or not 2 <= float(false_alarm_every) < 1e300:
            raise InputError(
                f"false_alarm_every is {false_alarm_every!r}; give a number of readings, 2 or more"
            )
        self.false_alarm_every: float = float(false_alarm_every)
        self.without = without
        self._parts_off: list[str] = str(without).replace(",", " ").split()
        for part in self._parts_off:
            if part not in PARTS:
                raise unknown("part of auto", part, PARTS)

    def new_bank(self, width: int) -> AutoBank:
        return AutoBank(width, self.false_alarm_every, self._parts_off, self.tuning)
