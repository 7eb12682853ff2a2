"""Alerts and silences to incidents. Nothing here knows of Kafka or reads a clock.

silence.py   when a sensor or a channel counts as silent
fault.py     one alert or silence, as a member of an incident
grouping.py  which faults are one incident
registry.py  the tracked incidents, and the moves of faults between them
tracker.py   when an incident is announced and resolved
incident.py  an incident as it is tracked, and as it is published
summary.py   its leading sensor and its sentence
mutes.py     mutes and maintenance windows
replay.py    the same for `replay`, with the readings' times as the clock
gaps.py      the silences in logs
"""
