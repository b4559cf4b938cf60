import math

import trio


class Wakeup:
    """Tells one task that there may be work. A call of `set` is never missed."""

    def __init__(self) -> None:
        self._event = trio.Event()

    def set(self) -> None:
        self._event.set()

    async def wait(self, deadline: float = math.inf) -> None:
        if deadline == math.inf:  # a cancel scope costs as much as the wait
            await self._event.wait()
        else:
            with trio.move_on_at(deadline):
                await self._event.wait()
        if self._event.is_set():
            self._event = trio.Event()
