"""An archive's newest file is replaced at each checkpoint, also while someone reads it."""

import polars as pl

from streamcpd.readings.files.parsers import parquet


def test_a_parquet_file_that_is_replaced_is_read_as_it_was(tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_BATCH_CELLS", 10)
    old, new = (pl.DataFrame({"value": range(start, 100)}) for start in (70, 0))
    old.write_parquet(path := tmp_path / "log.parquet")
    new.write_parquet(draft := tmp_path / "draft")
    frames = parquet.Parquet(path).frames()
    first = next(frames)
    draft.replace(path)
    assert pl.concat([first, *frames]).equals(old)
