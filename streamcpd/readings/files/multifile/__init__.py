"""Reads several files together: removes overlaps, and reuses one layout for many small files."""
