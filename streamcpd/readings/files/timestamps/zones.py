"""Time zones that a table states: in a time, in the time column's name, or in a column."""

import re
from collections.abc import Mapping
from datetime import timedelta, timezone, tzinfo
from typing import Literal

import numpy as np
import polars as pl

from streamcpd.arrays import Floats
from streamcpd.errors import InputError
from streamcpd.readings import names
from streamcpd.readings.files.tables.table import as_text, some_cells
from streamcpd.readings.instants import find_zone

# Abbreviations with one meaning. CST, IST and BST have several.
_HOURS = {"z": 0, "ut": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "cet": 1, "cest": 2}
_HOURS |= {"mez": 1, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10}
_HOURS |= {"aedt": 11, "nzst": 12, "nzdt": 13, "edt": -4, "est": -5, "mdt": -6, "mst": -7}
_HOURS |= {"pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10}
_NORTH_AMERICAN = {"cdt": -5, "cst": -6, "ast": -4}  # in `tz_cd`, the US Geological Survey's column
_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]) ?(\d\d??):?(\d\d)?", re.IGNORECASE)
_REGION = r"(?:Africa|America|Asia|Atlantic|Australia|Europe|Indian|Pacific|US|Etc)(?:/[\w+-]+)+"
_IN_A_NAME = re.compile(
    rf"(?i:utc|gmt) ?[-+] ?\d\d?(:?\d\d)?|[-+]\d\d:\d\d|{_REGION}"
    rf"|(?<![A-Za-z])[A-Z]{{3,4}}(?![A-Za-z])"
)
_ZONE_LIKE = re.compile(r"(ak|ae|nz|[abcehijkmnp])[sd]t|[cew]es?t|mes?z|lst", re.IGNORECASE)
_ZONE_COLUMN = re.compile(r"tz( cd| code| name)?|time ?zone|(utc|gmt|tz|time ?zone) offset|zone")


def fixed_offset(zone: str) -> int | None:
    """Seconds east of UTC, for an offset or an abbreviation that has one meaning."""
    if offset := _OFFSET.fullmatch(zone):
        return int(offset[1] + "1") * (3600 * int(offset[2]) + 60 * int(offset[3] or 0))
    return 3600 * _HOURS[zone.lower()] if zone.lower() in _HOURS else None


def zone_in_name(columns: tuple[str, ...]) -> tzinfo | None:
    """As in `Date Time, GMT+02:00` or `time (Europe/Berlin)`."""
    if bias := re.search(r"Time\)\((-?\d{1,3})\)$", "".join(columns)):  # Windows's minutes west
        return timezone(timedelta(minutes=-int(bias[1])))
    found = (_zone(match[0]) for name in columns for match in _IN_A_NAME.finditer(name))
    return next(filter(None, found), None)


def unsure_zone(columns: tuple[str, ...]) -> str | None:
    """A word in the name that looks like a zone, though `zone_in_name` cannot tell which."""
    words = (word for name in columns for word in re.findall("[a-zA-Z]+", name))
    return next((word for word in words if _ZONE_LIKE.fullmatch(word)), None)


def find_zone_column(sample: pl.DataFrame, own: Mapping[str, str]) -> str | None:
    for name in own:
        if _ZONE_COLUMN.fullmatch(word := names.words(own[name])):
            cells = set(some_cells(sample[name], 30))
            # A building has zones too, such as `west` and `2`.
            is_written = all(
                re.match(rf"[A-Z]{{2,3}}T$|UTC|GMT|[-+]\d\d:|{_REGION}", c) for c in cells
            )
            if cells and (word != "zone" or (is_written and any(map(_zone, cells)))):
                return name
    return None


def by_zone_column(times: Floats, zones: pl.Series, has_timezone: bool) -> Floats:
    """Local times in UTC, by each row's own zone. NaN where the row has none that is known."""
    text, utc = as_text(zones).str.strip_chars(), np.full(len(times), np.nan)
    for cell in filter(None, text.unique()):
        if zone := _zone_in_column(cell, zones.name):
            rows = (text == cell).fill_null(False).to_numpy()
            utc[rows] = in_utc(times[rows], zone, "earliest")
        elif not has_timezone:
            raise InputError(
                f"the zone {cell!r} in {zones.name} has several meanings or none; give --timezone"
            )
    return utc


def in_utc(times: Floats, zone: tzinfo, which: Literal["earliest", "latest"]) -> Floats:
    """`which` settles the hour that occurs twice. One that is skipped gives NaN."""
    micros = pl.Series(np.round(times * 1e6)).cast(pl.Int64, strict=False)
    if (offset := zone.utcoffset(None)) is not None:
        micros = micros - round(offset.total_seconds() * 1e6)
    else:
        local = micros.cast(pl.Datetime("us"))
        micros = local.dt.replace_time_zone(
            str(zone), ambiguous=which, non_existent="null"
        ).dt.epoch("us")
    return micros.cast(pl.Float64).to_numpy() / 1e6


def _zone_in_column(cell: str, column: str) -> tzinfo | None:
    if names.words(column) == "tz cd" and cell.lower() in _NORTH_AMERICAN:
        return timezone(timedelta(hours=_NORTH_AMERICAN[cell.lower()]))
    if re.fullmatch(r"[-+]?(0|[1-9][0-9]{0,4})(\.[0-9]+)?", cell) and not re.fullmatch(
        r"[-+]1[0-4]00", cell
    ):
        size = abs(number := float(cell))  # in hours, minutes or seconds
        seconds = number * (3600 if size <= 14 else 60 if size <= 14 * 60 else 1)
        return timezone(timedelta(seconds=seconds)) if size <= 14 * 3600 else None
    return _zone(cell)


def _zone(text: str) -> tzinfo | None:
    if (offset := fixed_offset(text)) is not None:
        return timezone(timedelta(seconds=offset)) if abs(offset) < 86_400 else None
    try:
        return find_zone(text) if re.fullmatch(_REGION, text) else None
    except InputError:
        return None
