"""Parses delimited text and serial-monitor lines, and finds the delimiter and the header."""
