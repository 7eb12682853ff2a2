"""The commands that the offline package adds."""
