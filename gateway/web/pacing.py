"""Making documents without holding up the wire, whose task runs on the same loop.

A document is a generator of short pieces. It is made in slices, and shared among those who ask.
"""

import math
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

import trio

T = TypeVar("T")

SHARED_FOR = 0.5
_SLICE = 0.0002
# A transaction takes several turns of the loop. A bare checkpoint would put a slice between each two.
_PAUSE = 0.001


def batches(items: Sequence[T], size: int) -> Iterator[Sequence[T]]:
    return (items[start : start + size] for start in range(0, len(items), size))


class SharedDocument:
    def __init__(self, make: Callable[[], Iterable[str]]) -> None:
        self._make, self._making = make, trio.Lock()
        self._body, self._made_at = b"", -math.inf

    async def body(self) -> bytes:
        async with self._making:
            if trio.current_time() - self._made_at > SHARED_FOR:
                self._body = await _in_slices(self._make())
                self._made_at = trio.current_time()
            return self._body


async def _in_slices(pieces: Iterable[str]) -> bytes:
    made, began = [], time.perf_counter()
    for piece in pieces:
        made.append(piece.encode(errors="replace"))
        if time.perf_counter() - began > _SLICE:
            await trio.sleep(_PAUSE)
            began = time.perf_counter()
    return b"".join(made)
