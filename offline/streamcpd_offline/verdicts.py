"""Verdicts, under their released names. The console reads them too, so they are in the core."""

from streamcpd.verdicts import SCHEMA, Outcome, Source, Verdict, apply_verdicts

__all__ = ["SCHEMA", "Outcome", "Source", "Verdict", "apply_verdicts"]
