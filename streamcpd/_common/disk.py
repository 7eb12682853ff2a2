"""Making what was written outlast a loss of power."""

import os
from pathlib import Path


def sync(path: Path) -> None:
    """Flush a file or a folder. A new file's name is on disk only once its folder is."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
