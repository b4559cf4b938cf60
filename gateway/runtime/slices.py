"""Long work in slices, so that it never holds up a line."""

import time

import trio

_SLICE = 0.0005


class Slices:
    def __init__(self) -> None:
        self._ends_at = time.perf_counter() + _SLICE

    @property
    def is_over(self) -> bool:
        return time.perf_counter() > self._ends_at

    async def give_way(self) -> None:
        await trio.lowlevel.checkpoint()
        self._ends_at = time.perf_counter() + _SLICE
