"""Lines of a file that stay one block of bytes until single ones are needed."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any


class Lines(Sequence[bytes]):
    """`block` holds `count` lines, none empty and each with its line end."""

    def __init__(self, block: bytes, count: int) -> None:
        self.block, self._count = block, count

    def __len__(self) -> int:
        return self._count

    def __getitem__(self, at: Any) -> Any:
        return self.block[: self.block.index(b"\n")] if at == 0 else self._split[at]

    def __iter__(self) -> Iterator[bytes]:
        return iter(self._split)

    @cached_property
    def _split(self) -> list[bytes]:
        return self.block[:-1].split(b"\n")
