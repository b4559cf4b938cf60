"""Trying again: pauses that grow, and tasks that restart alone."""

import logging
import random
from collections.abc import Awaitable, Callable

import trio

log = logging.getLogger("modbridge")

_STEADY_AFTER = 60.0


class Backoff:
    """Pauses double from `first` to `longest`, with jitter so that a fleet does not return at once."""

    def __init__(self, first: float, longest: float) -> None:
        self._first, self._longest, self._next = first, longest, first

    def reset(self) -> None:
        self._next = self._first

    def pause(self) -> float:
        pause, self._next = self._next, min(2 * self._next, self._longest)
        return random.uniform(pause / 2, pause)


async def supervise(name: str, part: Callable[[], Awaitable[object]]) -> None:
    """Runs `part` until it returns, and restarts it whenever it fails."""
    backoff = Backoff(0.5, 10.0)
    while True:
        started = trio.current_time()
        try:
            await part()
            return
        except Exception:
            log.exception("%s failed, and restarts", name)
        if trio.current_time() - started > _STEADY_AFTER:
            backoff.reset()
        await trio.sleep(backoff.pause())


class Part:
    """A supervised task that can be stopped by itself."""

    def __init__(self, nursery: trio.Nursery, name: str, run: Callable[[], Awaitable[object]]) -> None:
        self._scope, self._ended = trio.CancelScope(), trio.Event()
        nursery.start_soon(self._run, name, run, name=name)

    async def _run(self, name: str, run: Callable[[], Awaitable[object]]) -> None:
        try:
            with self._scope:
                await supervise(name, run)
        finally:
            self._ended.set()

    async def stop(self, grace: float = 0.0) -> None:
        """Cancels the task unless it ends by itself within `grace` seconds."""
        self._scope.deadline = min(self._scope.deadline, trio.current_time() + grace)
        await self._ended.wait()
