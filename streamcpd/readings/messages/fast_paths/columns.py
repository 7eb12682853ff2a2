"""The JSON interpreter's rules for single values, applied to a whole column."""

from collections.abc import Callable, Collection, Hashable, Sequence
from itertools import chain, repeat
from typing import Any, NamedTuple

import numpy as np

from streamcpd.arrays import Floats, Ints
from streamcpd.readings.epochs import LEAST_EPOCH, common_unit
from streamcpd.readings.messages.fast_paths.base import Columns, MixedError
from streamcpd.readings.messages.message import number
from streamcpd.readings.messages.qualifiers import Qualifiers
from streamcpd.readings.messages.records.flags import Flag
from streamcpd.readings.messages.records.timing import is_stamp
from streamcpd.readings.messages.records.tree import JSON_STARTS
from streamcpd.readings.quality import are_missing_codes

_NUMBERS = frozenset({float, int, bool})

Kinds = dict[str, frozenset[type]]
"""The types that each field may have."""


def alike(
    classify: Callable[[Any], Hashable], column: Sequence[Any], sample: Sequence[Any] = ()
) -> Any:
    """The result of `classify` for all the values. Raises `MixedError` if the results differ.

    A `sample` stands for them all.
    """
    if sample:
        return classify(sample[0])
    # True equals 1 and 1.0 in a set, but is not read as they are.
    distinct = set(column) if len(set(map(type, column)) & _NUMBERS) < 2 else column
    if len(verdicts := set(map(classify, distinct))) > 1:
        raise MixedError(map(classify, column))
    return verdicts.pop()


def extremes(column: Sequence[Any]) -> Sequence[Any]:
    """The least and the most, if the values between them are all times alike, or all no times."""
    if type(column[0]) not in (int, float) or len(set(map(type, column))) > 1:
        return ()
    least, most = min(column), max(column)
    are_times = is_stamp(least) and is_stamp(most) and common_unit(least, most)
    return (least, most) if are_times or most < LEAST_EPOCH else ()


class FlagColumn(NamedTuple):
    bad_rows: Ints
    codes: Sequence[int | None] | None
    """Each row's numeric code, if any row has one."""


def read_flags(flag: Flag, columns: Columns) -> FlagColumn | None:
    """None if the field's values show that it is no flag."""
    column = columns[flag.field]
    if len(set(map(type, column)) & _NUMBERS) > 1:
        raise MixedError(map(type, column))
    verdicts = {value: flag.verdict(value) for value in set(column)}
    if (distinct := set(verdicts.values())) == {"no flag"}:
        return None
    if "no flag" in distinct:
        raise MixedError(verdicts[value] == "no flag" for value in column)
    bad = {value for value in verdicts if verdicts[value] == "bad"}
    codes = {value: int(value) for value in verdicts if verdicts[value] == "numeric"}
    return FlagColumn(
        np.flatnonzero(np.fromiter(map(bad.__contains__, column), bool) if bad else []),
        list(map(codes.get, column)) if codes else None,
    )


def cell_qualifiers(
    fields: Collection[str], units: Columns, codes: Columns, rows: int
) -> Sequence[Qualifiers]:
    """Row after row, the qualifiers of each of `fields`. Empty if none has any."""
    if not units and not codes:
        return ()
    columns, absent = [], [None] * rows
    for field in fields:
        pairs = list(zip(units.get(field, absent), codes.get(field, absent), strict=True))
        distinct = {pair: Qualifiers(*pair) for pair in set(pairs)}
        columns.append(map(distinct.__getitem__, pairs))
    return list(chain.from_iterable(zip(*columns, strict=True)))


def choice_of_all(columns: Any, fields: Sequence[Any], choose: Callable[[Any], Hashable]) -> Any:
    """What `choose` says of each message's `fields`, which must be the same for all."""
    if any(len(set(map(type, columns[field]))) > 1 for field in fields):
        raise MixedError(zip(*(map(type, columns[field]) for field in fields), strict=True))
    rows = list(zip(*(columns[field] for field in fields), strict=True))
    choices = {row: choose(dict(zip(fields, row, strict=True))) for row in set(rows)}
    if len(distinct := set(choices.values())) > 1:
        raise MixedError(map(choices.__getitem__, rows))
    return distinct.pop()


def without_codes(numbers: Floats) -> Any:
    numbers[are_missing_codes(numbers)] = np.nan
    return numbers


def sort_of_time(value: Any) -> Any:
    is_text = type(value) is str
    return type(value), is_stamp(value), is_text and ":" in value, is_text and ":" in value[:3]


def text_fields(columns: Columns, kinds: Kinds) -> set[str]:
    """The fields that hold nothing but words. Raises `ValueError` if one holds JSON."""
    found = set()
    for field in (each for each in columns if str in kinds[each]):
        words = [value for value in set(columns[field]) if type(value) is str]
        if any(map(str.startswith, words, repeat(JSON_STARTS))):
            raise ValueError("a string may hold JSON")
        if kinds[field] == {str} and all(number(word) is None for word in words):
            found.add(field)
    return found


def have_numbers(values: Columns, kinds: Kinds, everywhere: bool) -> bool:
    """Whether each message has a number or a gap: in some field, or in every one."""
    whole = (
        str not in kinds[field] or None not in map(number, column)
        for field, column in values.items()
    )
    if everywhere:
        return all(whole)
    rows = zip(*values.values(), strict=True)
    return any(whole) or not any(_NUMBERS.isdisjoint(map(type, row)) for row in rows)
