"""Finds a table's time columns, and parses their dates, times of day and zones."""
