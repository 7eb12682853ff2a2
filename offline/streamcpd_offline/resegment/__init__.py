"""The worker that gives live alerts a second look."""
