"""The base of the context managers that hold Kafka clients."""

from abc import ABC, abstractmethod
from typing import Self


class AsyncResource(ABC):
    """Closed on exit, and also when opening fails or is cancelled, which `async with` omits."""

    @abstractmethod
    async def _open(self) -> None: ...

    @abstractmethod
    async def _close(self) -> None: ...

    async def __aenter__(self) -> Self:
        try:
            await self._open()
        except BaseException:
            await self._close()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()
