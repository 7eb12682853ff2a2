"""JSON objects, one a line, that stay one block of bytes until single ones are needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np


class Lines(Sequence[bytes]):
    """`block` holds `count` lines, each with its line end. None has more than `longest` bytes."""

    def __init__(self, block: bytes, count: int, longest: int) -> None:
        self.block, self._count, self.longest = block, count, longest

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: Any) -> Any:
        return self.block[: self.block.index(b"\n")] if at == 0 else self._split[at]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._split)

    @cached_property
    def _split(self) -> list[bytes]:
        return self.block[:-1].split(b"\n")


def object_lines(block: bytes) -> Lines | None:
    """The lines of `block` if each runs from `{` to `}`. No JSON document can span two of them."""
    if not (block.startswith(b"{") and block.endswith(b"\n")):
        return None
    characters = np.frombuffer(block, np.uint8)
    ends = np.flatnonzero(characters == ord("\n"))
    if (characters[ends - 1] != ord("}")).any() or (characters[ends[:-1] + 1] != ord("{")).any():
        return None
    return Lines(block, len(ends), int((ends[1:] - ends[:-1]).max(initial=ends[0] + 1)) - 1)
