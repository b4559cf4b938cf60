"""When other work costs a line nothing: while it waits for a reply, or has nothing to send."""

import trio


class Lull:
    def __init__(self) -> None:
        self.is_present = True
        self._awaited: trio.Event | None = None

    def begin(self) -> None:
        self.is_present = True
        if self._awaited is not None:
            self._awaited.set()
            self._awaited = None

    async def wait(self) -> None:
        """A few milliseconds at most. It is no checkpoint if there is a lull now."""
        if self.is_present:
            return
        if self._awaited is None:
            self._awaited = trio.Event()
        await self._awaited.wait()
