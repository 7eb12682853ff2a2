"""Every accepted reading, as Parquet files by day. docs/archive.md describes the format."""
