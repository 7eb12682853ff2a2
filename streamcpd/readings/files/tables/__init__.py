"""Turns a parsed table into `Readings`: filters rows, orders them and pivots long tables."""
