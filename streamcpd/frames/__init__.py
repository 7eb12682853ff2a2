"""Data frames in and out: pandas, polars, and whatever else narwhals knows."""
