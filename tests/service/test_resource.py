"""A resource is closed exactly once, however it is left. No broker is needed."""

import asyncio

import pytest

from streamcpd.service.kafka.resource import AsyncResource


class Recorded(AsyncResource):
    def __init__(self, error=None):
        self.error, self.calls = error, []

    async def _open(self):
        self.calls.append("open")
        if self.error:
            raise self.error

    async def _close(self):
        self.calls.append("close")


async def use(resource):
    async with resource as entered:
        entered.calls.append("use")


def test_it_is_closed_after_use():
    asyncio.run(use(resource := Recorded()))
    assert resource.calls == ["open", "use", "close"]


@pytest.mark.parametrize("error", [OSError, asyncio.CancelledError])
def test_it_is_closed_when_opening_fails(error):
    with pytest.raises(error):
        asyncio.run(use(resource := Recorded(error)))
    assert resource.calls == ["open", "close"]
