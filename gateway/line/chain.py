"""Reads that follow one another. Each is submitted as the last one ends, so no task wakes up between."""

from collections.abc import Sequence

import trio

from gateway.line.jobs import Client, Job, Reply
from gateway.line.line import Line

# Reads that fail at once end inside one another's calls.
LONGEST_CHAIN = 20


class Chain:
    def __init__(self, line: Line, client: Client, unit: int, reads: Sequence[tuple[bytes, float]]) -> None:
        """Each read has what it adds to the client's rank."""
        self._line = line
        self._client = client
        self._unit = unit
        self._reads = reads
        self._replies: list[Reply] = []
        self._has_ended = trio.Event()
        self._is_abandoned = False

    async def run(self) -> list[Reply]:
        self._submit_next()
        try:
            await self._has_ended.wait()
        finally:
            self._is_abandoned = True
        return self._replies

    def _submit_next(self) -> None:
        request, _ = self._reads[len(self._replies)]
        self._line.submit(Job(self._client, self._unit, request, on_done=self._take))

    def _take(self, reply: Reply) -> None:
        _, rank_step = self._reads[len(self._replies)]
        self._client.rank += rank_step
        self._replies.append(reply)
        if len(self._replies) == len(self._reads):
            self._has_ended.set()
        elif not self._is_abandoned:
            self._submit_next()
