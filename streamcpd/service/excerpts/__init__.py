"""Readings and their band, from the worker that has a sensor to any console, by way of Kafka.

`records.py` has the formats and the topics, `sending.py` a worker's side and `reading.py` a
console's.
"""
