"""Internal: what a detector takes from Python users, and what it gives back."""
