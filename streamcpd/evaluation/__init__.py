"""Scoring detectors on a user's own logs: against labelled events, or planted faults."""

COMPARABLE = ("false_alarm_every", "min_severity", "min_size", "min_relative_size", "min_duration")
"""The options of which several values can be tried side by side."""
