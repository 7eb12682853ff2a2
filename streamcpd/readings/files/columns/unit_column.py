"""A column that gives each row's unit, which may rescale, as from W to kW."""

from collections.abc import Callable, Collection

import numpy as np
import polars as pl

from streamcpd.arrays import Floats, Ints
from streamcpd.readings import names
from streamcpd.readings.files.counters import Counters
from streamcpd.readings.files.tables.table import as_text, mapped, rough_numbers
from streamcpd.readings.history import History
from streamcpd.readings.unit_fields import UnitField, unit_fields
from streamcpd.readings.units import converter


def find_unit_columns(sample: pl.DataFrame, columns: Collection[str]) -> tuple[UnitField, ...]:
    """The columns of units among `columns`, each with the measurement that it belongs to."""
    if not any(map(names.may_give_unit, columns)):
        return ()
    measured = [name for name in columns if np.isfinite(rough_numbers(sample[name][:200])).any()]
    texts = [name for name in columns if sample[name].dtype == pl.String]
    return unit_fields(tuple(texts), tuple(measured))


def in_first_units(
    values: Floats,
    column: UnitField,
    written: pl.Series,
    series: Ints,
    names_of: Callable[[int], tuple[str, str]],
    history: History,
    counters: Counters,
) -> Floats:
    """Convert each series into its first unit. `names_of` gives a series' sensor and channel."""
    text = as_text(written)
    units = {cell: column.unit(cell) for cell in text.drop_nulls().unique()}
    rows = pl.DataFrame({"series": series, "unit": mapped(text, units, pl.String)})
    pairs = rows.filter((pl.col("unit") != "") & pl.Series(np.isfinite(values)))
    values = values.copy()
    for code, unit in pairs.unique(maintain_order=True).rows():
        if unit == (first := history.first_unit(*names_of(code), unit)):
            continue
        chosen = (series == code) & (rows["unit"] == unit).fill_null(False).to_numpy()
        if convert := converter(unit, first):
            values[chosen] = list(map(convert, values[chosen].tolist()))
        what = "converted into" if convert else "left unconverted, since the series is in"
        counters.add(f"value(s) {what} {first}", int(chosen.sum()), repr(unit))
    return values
