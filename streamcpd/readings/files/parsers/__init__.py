"""Detects a file's format, and parses Parquet, workbooks, JSON and files of messages."""
