"""Cycles: finding their periods, learning their profiles, and keeping them in phase."""
