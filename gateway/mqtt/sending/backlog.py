"""The spool as a source, in order. A record leaves the spool only when the broker has accepted it.

A task reads ahead, so a slow disk never holds up the sender. What is set aside stays on the disk alone,
and a second reading finds it again. That one takes turns with the new records.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from typing import Generic, NamedTuple, Protocol, TypeVar

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.mqtt.spool import Record, Spool
from gateway.runtime.wakeup import Wakeup

Entry = TypeVar("Entry")

_READ_AHEAD = 250
_READ_AHEAD_BYTES = 100_000
# Of records. A batch then takes about 0.7 s at 100 kbit/s, and a result may have to wait for it.
_BATCH_BYTES = 8000
_BATCH_GROWS_BY = 0.5


class Renderer(Protocol[Entry]):
    def decode(self, record: bytes, clock_shift: int) -> Entry:
        """Raises ValueError or TypeError."""

    def must_wait(self, entry: Entry) -> bool:
        """Until someone calls `resume`."""

    def joins_a_batch(self, entry: Entry, ready: int) -> bool:
        """`ready` records could go now."""

    def render(self, entries: Sequence[Entry]) -> Outgoing | None:
        """None if they hold nothing to send. Raises ValueError or TypeError."""


class _Taken(NamedTuple, Generic[Entry]):
    records: list[Record]
    entries: list[Entry]
    generation: int


class Backlog(Generic[Entry]):
    def __init__(
        self,
        spool: Spool,
        renderer: Callable[[], Renderer[Entry]],
        wakeup: Wakeup,
        on_accepted: Callable[[Sequence[Entry]], None] = lambda _: None,
    ) -> None:
        self._on_accepted = on_accepted
        self._spool = spool
        self._renderer = renderer
        self._wakeup = wakeup
        self._must_read = Wakeup()
        spool.on_change.append(self._must_read)
        self._taken: dict[Outgoing, _Taken[Entry]] = {}
        self._largest_batch = float(_READ_AHEAD)
        self._start_over()

    def _start_over(self) -> None:
        self._generation = self._spool.generation
        self._ready: list[int] = []  # a heap
        self._records: dict[int, Record] = {}  # those that are ready or taken
        self._ready_bytes = 0
        self._read_up_to = 0
        self._first_set_aside = math.inf
        self._rereading = range(0)  # ids that the second reading has yet to reach
        self._rereads_next = False
        self._must_resume = False

    @property
    def has_unsent(self) -> bool:
        return bool(self._ready)

    def count_waiting(self) -> int:
        """With those that were dropped. 0 if none waits for room, as when the broker refuses them all."""
        return self._spool.waiting + self._spool.dropped if self._ready else 0

    async def run(self) -> None:
        while True:
            if self._generation != self._spool.generation:
                self._start_over()
            if self._must_resume and not self._rereading:
                self._start_rereading()
            has_enough = len(self._ready) > _READ_AHEAD / 2 or self._ready_bytes > _READ_AHEAD_BYTES
            if has_enough or not await self._read_more():
                await self._must_read.wait()

    def take(self) -> Outgoing | None:
        """Deals with one record or one batch. If that gives no message, the sender is woken for the next."""
        if not self._ready or self._generation != self._spool.generation:
            return None
        if self._must_resume and not self._rereading:  # older records may be about to come back
            return None
        renderer = self._renderer()
        records = [self._pop()]
        try:
            entries = [self._decode(renderer, records[0])]
            if renderer.must_wait(entries[0]):
                self._set_aside(records)
                return None
            self._fill_batch(renderer, records, entries)
            message = renderer.render(entries)
        except (ValueError, TypeError):
            self._on_damage(records)
            return None
        if message is None:
            self._remove(records)
            self._wakeup.set()
            return None
        message.key = records[0].id
        message.is_batch = len(records) > 1
        self._taken[message] = _Taken(records, entries, self._generation)
        return message

    def settle(self, message: Outgoing, fate: Fate) -> None:
        records, entries, generation = self._taken.pop(message)
        if fate is Fate.ACCEPTED:
            self._on_accepted(entries)
        if generation != self._spool.generation:  # they are read again, under other ids
            for record in records if fate is Fate.ACCEPTED else ():
                self._spool.remove(record)
        elif fate is Fate.ACCEPTED:
            self._largest_batch = min(self._largest_batch + _BATCH_GROWS_BY, _READ_AHEAD)
            self._remove(records)
        elif fate is Fate.AGAIN:
            self._put_back(records)
        else:
            self._set_aside(records)

    def resume(self) -> None:
        if self._first_set_aside < math.inf:
            self._must_resume = True
            self._must_read.set()

    def _start_rereading(self) -> None:
        first = int(self._first_set_aside)
        while self._ready:  # these are read again too, so that they keep their place in the order
            record = self._pop()
            del self._records[record.id]
            first = min(first, record.id)
        self._rereading = range(first, self._read_up_to + 1)
        self._rereads_next = True
        self._first_set_aside = math.inf
        self._must_resume = False

    async def _read_more(self) -> bool:
        is_second = bool(self._rereading) and self._rereads_next
        after = self._rereading.start - 1 if is_second else self._read_up_to
        # One of these may be accepted while the disk is being read.
        known = set(self._records) if is_second else set()
        records = await self._spool.read(after, _READ_AHEAD)
        if self._generation != self._spool.generation:
            return True
        self._rereads_next = not is_second
        if is_second:
            records = [record for record in records if record.id in self._rereading]
            self._rereading = range(records[-1].id + 1, self._rereading.stop) if records else range(0)
        elif records:
            self._read_up_to = records[-1].id
        for record in records:
            if record.id not in known:
                self._push(record)
        self._wakeup.set()
        return is_second or bool(records or self._rereading)

    def _decode(self, renderer: Renderer[Entry], record: Record) -> Entry:
        return renderer.decode(record.data, self._spool.clock_shift(record))

    def _fill_batch(self, renderer: Renderer[Entry], records: list[Record], entries: list[Entry]) -> None:
        ready = len(self._ready) + 1
        if not renderer.joins_a_batch(entries[0], ready):
            return
        size = len(records[0].data)
        while self._ready and len(records) + 1 <= self._largest_batch:
            record = self._records[self._ready[0]]
            size += len(record.data)
            try:
                entry = self._decode(renderer, record)
            except (ValueError, TypeError):  # it is found again as the first of the next message
                return
            if size > _BATCH_BYTES or not renderer.joins_a_batch(entry, ready):
                return
            records.append(self._pop())
            entries.append(entry)

    def _on_damage(self, records: list[Record]) -> None:
        if len(records) > 1:
            self._put_back(records)
        else:
            del self._records[records[0].id]
            self._spool.discard(records[0], "its content is damaged")
        self._wakeup.set()

    def _put_back(self, records: list[Record]) -> None:
        """A batch comes back smaller, so that one bad record ends up alone."""
        if len(records) > 1:
            self._largest_batch = min(self._largest_batch, len(records) // 2)
        for record in records:
            self._push(record)

    def _set_aside(self, records: list[Record]) -> None:
        self._first_set_aside = min(self._first_set_aside, records[0].id)
        for record in records:
            del self._records[record.id]
        self._wakeup.set()

    def _remove(self, records: list[Record]) -> None:
        for record in records:
            del self._records[record.id]
            self._spool.remove(record)

    def _push(self, record: Record) -> None:
        self._records[record.id] = record
        self._ready_bytes += len(record.data)
        heapq.heappush(self._ready, record.id)

    def _pop(self) -> Record:
        record = self._records[heapq.heappop(self._ready)]
        self._ready_bytes -= len(record.data)
        if len(self._ready) <= _READ_AHEAD / 2:
            self._must_read.set()
        return record
