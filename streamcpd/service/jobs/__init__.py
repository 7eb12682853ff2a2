"""What a worker does for each of its partitions, exactly once. Begin at `detection.py`."""
