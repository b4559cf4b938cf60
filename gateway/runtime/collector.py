"""Keeping Python's full garbage collections, which stall every line, away from what lives long."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

_NEVER = 2**31 - 1
_SWEEP_EVERY = 100


class Collector:
    def __init__(self) -> None:
        self._changes = 0

    @contextmanager
    def building(self) -> Iterator[None]:
        """What exists after this is left out of later collections. It is freed when nothing refers to it."""
        young, middle, old = gc.get_threshold()
        gc.set_threshold(young, middle, _NEVER)
        try:
            yield
        finally:
            self._changes += 1
            if self._changes % _SWEEP_EVERY == 0:  # a few small circles are left behind each time
                gc.unfreeze()
                gc.collect()
            gc.freeze()
            gc.set_threshold(young, middle, old)
