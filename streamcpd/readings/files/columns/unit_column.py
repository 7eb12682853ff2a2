"""A column that gives each row's unit, which may rescale, as from W to kW."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings import names
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import as_text
from streamcpd.readings.units import conversion


def find_unit_column(sample: pl.DataFrame, own: Mapping[str, str]) -> tuple[str, str] | None:
    """The column of units and that of the values, among those that `own` names."""
    units = [n for n in own if names.words(own[n]) in ("unit", "units", "uom")]
    values = [name for name in own if names.is_value(own[name])]
    is_pair = len(units) == len(values) == 1 and sample[units[0]].dtype == pl.String
    return (units[0], values[0]) if is_pair else None


class Rescaler:
    """Converts each series into the first unit that it has."""

    def __init__(self) -> None:
        self._first_units: dict[int, str] = {}

    def rescaled(
        self, values: Floats, units: pl.Series, series: Ints, counters: Counters
    ) -> Floats:
        rows = pl.DataFrame({"series": series, "unit": as_text(units).str.strip_chars()})
        factors = np.ones(len(values))
        for code, unit in rows.filter(pl.col("unit") != "").unique(maintain_order=True).rows():
            if unit == (first := self._first_units.setdefault(code, unit)):
                continue
            chosen = (series == code) & (rows["unit"] == unit).fill_null(False).to_numpy()
            factors[chosen] = (factor := conversion(unit, first)) or 1
            what = "converted into" if factor else "left unconverted, since the series is in"
            counters.add(f"value(s) {what} {first}", int(chosen.sum()), repr(unit))
        return values * factors
