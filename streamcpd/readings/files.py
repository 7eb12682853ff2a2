"""The one reader of files."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
import polars as pl

from streamcpd.errors import InputError
from streamcpd.readings.batch import Readings
from streamcpd.readings.observer import Observer
from streamcpd.readings.options import ReadOptions


def read(
    paths: Iterable[str | Path],
    options: ReadOptions | None = None,
    observer: Observer | None = None,
) -> Iterator[Readings]:
    options = options or ReadOptions()
    for path in map(Path, paths):
        if str(path) != "-" and not path.is_file():
            raise InputError(f"{path}: no such file")
        data = sys.stdin.buffer.read() if str(path) == "-" else path.read_bytes()
        frame = pl.read_ndjson(data) if data[:1] == b"{" else pl.read_csv(data, infer_schema=False)
        time = next((c for c in frame.columns if c in (*options.time, "time", "timestamp")), None)
        key = next((c for c in frame.columns if c in (*options.key, "sensor")), None)
        names = list(options.value) or [c for c in frame.columns if c not in (time, key)]
        values = frame.select(pl.col(names).cast(pl.Float64, strict=False)).to_numpy()
        times, clock = np.full(len(frame), np.nan), False
        if time:
            try:
                times = frame[time].cast(pl.Float64).to_numpy(writable=True)
            except pl.exceptions.InvalidOperationError:
                stamps = np.array(frame[time].str.strip_suffix("Z").to_list(), "datetime64[us]")
                times, clock = stamps.astype(np.int64) / 1e6, True
        sensors, codes = [options.name or path.stem], np.zeros(len(frame), np.int64)
        if key:
            found, codes = np.unique(frame[key].cast(pl.String).to_numpy(), return_inverse=True)
            sensors = list(found)
        yield Readings.from_table(sensors, codes, times, names, values, clock)
