"""A port's ways to wait, on trio's clock, for ports that have no descriptor."""

import trio

from gateway.line.port import Port


class ClockedPort(Port):
    """A subclass has `wait_readable`."""

    _waiting = None

    async def wait(self, deadline):
        with trio.move_on_at(deadline) as self._waiting:
            await self.wait_readable()

    async def sleep_until(self, moment):
        await trio.sleep_until(moment)

    def wake_at(self, moment):
        self._waiting.deadline = min(self._waiting.deadline, moment)
