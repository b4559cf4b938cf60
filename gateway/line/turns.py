"""Whose turn it is on the wire.

Each client's jobs keep their order. Clients with a write go first, but never so often in a row that
reads starve. Pollers and the others alternate. The others take turns; pollers go by rank.
"""

from collections import deque
from collections.abc import Callable

from gateway.line.jobs import Client, Job

MAX_JOBS = 1024
_WRITES_IN_A_ROW = 4


class Turns:
    def __init__(self) -> None:
        self._queues: dict[Client, deque[Job]] = {}  # the client that has waited longest comes first
        self._writes: dict[Client, int] = {}
        self._writes_in_a_row = 0
        self._pollers_turn = False
        self.size = 0
        self.rank = 0.0  # the highest that has been served

    def __contains__(self, client: Client) -> bool:
        return client in self._queues

    def has_room_for(self, client: Client) -> bool:
        """Clients that fill the queue must not lock out one that has nothing in it."""
        return self.size < (MAX_JOBS if client in self._queues else 2 * MAX_JOBS)

    def add(self, job: Job) -> None:
        self._queues.setdefault(job.client, deque()).append(job)
        self.size += 1
        if job.is_write:
            self._writes[job.client] = self._writes.get(job.client, 0) + 1

    def remove(self, job: Job) -> None:
        queue = self._queues.pop(job.client)
        queue.remove(job)
        self.size -= 1
        if queue:
            self._queues[job.client] = queue
        if job.is_write and (left := self._writes.pop(job.client) - 1):
            self._writes[job.client] = left

    def heads(self) -> list[Job]:
        return [queue[0] for queue in self._queues.values()]

    def head_of(self, client: Client) -> Job | None:
        queue = self._queues.get(client)
        return queue[0] if queue else None

    def choose(self, is_ready: Callable[[Job], bool]) -> Job | None:
        writer = asker = poller = None
        for client, queue in self._queues.items():
            job = queue[0]
            if not is_ready(job):
                continue
            if client in self._writes:
                writer = writer or job
            elif not client.polling:
                asker = asker or job
            elif poller is None or client.rank < poller.client.rank:
                poller = job
        reader = (poller or asker) if self._pollers_turn else (asker or poller)
        if writer and (reader is None or self._writes_in_a_row < _WRITES_IN_A_ROW):
            self._writes_in_a_row += 1
            return writer
        if reader:
            self._writes_in_a_row = 0
            self._pollers_turn = reader is not poller
            self.rank = max(self.rank, reader.client.rank)
        return reader
