"""Sensors to detectors: the one engine behind live runs and replay."""
