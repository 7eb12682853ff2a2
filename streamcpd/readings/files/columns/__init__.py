"""Infers each column's role (key, value, unit or quality flag), and parses the values."""
