"""Records wait here, in order, until the broker has accepted them.

A record stays in memory for its first 0.8 s. If it is accepted by then it never touches the disk, so a
connected gateway does not wear its SD card. Otherwise all that waits is committed in one batch. When the
disk fails, records wait in a bounded part of memory, and the disk is tried again.
"""

import logging
import math
import time
from collections import OrderedDict
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import trio

from gateway.mqtt.spool.clock import Clock
from gateway.mqtt.spool.file import is_damage
from gateway.mqtt.spool.format import NO_STAMP, BadRecord, Row
from gateway.mqtt.spool.ids import IdSet
from gateway.mqtt.spool.losses import Losses
from gateway.mqtt.spool.store import DISK_ERRORS, Changes, Closed, Finding, Store
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

SAVE_WITHIN = 0.8
RETRY_DISK_AFTER = 10.0
CHECK_AFTER = 10.0
CHECKS_APART = 600.0
WATCH_CLOCK_EVERY = 1.0
MAX_IN_MEMORY = 8_000_000
_RECORD_OVERHEAD = 200  # Python's own bytes for each record in memory
_TIME_TO_STOP = 1.0  # for work that can wait until the next start


@dataclass(eq=False, slots=True)
class Record:
    id: int
    data: bytes
    stamp: bytes = NO_STAMP
    generation: int = 0  # the one in which `id` means this record
    save_by: float = 0.0
    is_gone: bool = False


class Spool:
    def __init__(self, path: Path, max_size: int) -> None:
        self.path = path
        self.max_size = max_size
        self.on_change: list[Wakeup] = []
        self.size = 0
        self.fault: str | None = None
        self.generation = 0  # changes when ids do, and readers must start again from 0
        self._clock = Clock()
        self._losses = Losses(path)
        self._has_work = Wakeup()
        self._unsaved: OrderedDict[int, Record] = OrderedDict()
        self._unsaved_bytes = 0
        self._last_id = 0
        self._last_saved_id = 0
        self._delivered = IdSet()  # still on disk
        self._disk = trio.Lock()
        self._store: Store | None = None
        self._finding: Finding | None = None
        self._has_tried_disk = False  # until then, older records may be there
        self._delete_by = math.inf
        self._retry_at = -math.inf
        self._check_at = math.inf
        self._no_check_before = -math.inf
        self._salvaged_at = -math.inf
        self._stop_by = math.inf  # by time.monotonic, which a thread can read

    @property
    def waiting(self) -> int:
        return self._waiting_on_disk + len(self._unsaved)

    @property
    def dropped(self) -> int:
        return self._losses.total

    def append(self, data: bytes) -> None:
        self._last_id += 1
        save_by = trio.current_time() + SAVE_WITHIN
        record = Record(self._last_id, data, self._clock.stamp(data), self.generation, save_by)
        self._unsaved[record.id] = record
        self._unsaved_bytes += len(data) + _RECORD_OVERHEAD
        while self._unsaved_bytes > MAX_IN_MEMORY and len(self._unsaved) > 1:
            self.discard(next(iter(self._unsaved.values())), "the disk takes nothing, and memory is full")
        self._wake_readers()

    async def read(self, after: int, limit: int) -> list[Record]:
        """The next records that are not yet delivered. Empty if there are none."""
        while after < self._last_saved_id and self._store and self._store.source.count:
            async with self._disk:
                # Records may be saved, and leave memory, as soon as the lock is free.
                reach = self._last_saved_id
                rows = await self._read_rows(after, limit)
                if records := [
                    Record(*row, self.generation) for row in rows if row.id not in self._delivered
                ]:
                    return records
                after = rows[-1].id if rows else reach
        if not self._has_tried_disk:
            return []
        if self._waiting_on_disk and self._check_at == math.inf:
            # If they stay, the broker refuses them, or damage has hidden them from the reader.
            self._check_at = max(trio.current_time() + CHECK_AFTER, self._no_check_before)
        newer = takewhile(lambda record: record.id > after, reversed(self._unsaved.values()))
        return list(newer)[: -limit - 1 : -1]

    def remove(self, record: Record) -> None:
        """The broker has accepted it. A saved record of an earlier generation stays, and comes again."""
        self._take_out(record)

    def discard(self, record: Record, why: str) -> None:
        """It can never be sent."""
        if self._take_out(record):
            self._losses.add(1, why)

    def clock_shift(self, record: Record) -> int:
        """Milliseconds to add to the record's `ts`, because the clock was set after it was taken."""
        return self._clock.shift(record.stamp)

    async def run(self) -> None:
        """Saves what is left when it is cancelled."""
        self._stop_by = math.inf
        try:
            while True:
                now = trio.current_time()
                self._clock.watch()
                self._losses.log_what_is_due()
                if (due := max(self._save_at(), self._retry_at)) > now:
                    # It wakes in time for any new record, so none has to wake it.
                    await self._has_work.wait(min(due, now + SAVE_WITHIN, now + WATCH_CLOCK_EVERY))
                else:
                    await self._save()
        except trio.Cancelled:
            with trio.CancelScope(shield=True):
                await self._stop()
            raise

    @property
    def _waiting_on_disk(self) -> int:
        return max(0, self._store.source.count - len(self._delivered)) if self._store else 0

    @property
    def _is_clock_saved(self) -> bool:
        return not (self._store and self._waiting_on_disk) or self._clock.is_saved(self._store.source.boots)

    def _take_out(self, record: Record) -> bool:
        """Returns whether it was still there."""
        if record.is_gone or record.generation != self.generation:
            return False
        record.is_gone = True
        if self._unsaved.get(record.id) is record:
            self._forget(record)
            return True
        is_on_disk = self._store and 0 < self._store.source.first_id <= record.id <= self._last_saved_id
        return bool(is_on_disk) and self._delete_soon(record.id)

    def _forget(self, record: Record) -> None:
        del self._unsaved[record.id]
        self._unsaved_bytes -= len(record.data) + _RECORD_OVERHEAD

    def _delete_soon(self, id: int) -> bool:
        """Returns whether that is news."""
        if self._delete_by == math.inf:
            self._delete_by = trio.current_time() + SAVE_WITHIN
            self._has_work.set()
        return self._delivered.add(id)

    def _wake_readers(self) -> None:
        for wakeup in self.on_change:
            wakeup.set()

    async def _read_rows(self, after: int, limit: int) -> list[Row]:
        try:
            return await trio.to_thread.run_sync(self._store.read, after, limit) if self._store else []
        except BadRecord as bad:
            if self._delete_soon(bad.id):
                self._losses.add(1, str(bad))
            return [Row(bad.id, b"")]  # the reader passes over it
        except DISK_ERRORS as error:
            await self._recover(error, must_close=True)
            return []

    def _save_at(self) -> float:
        if not self._store or self._store.has_work or self.fault or not self._is_clock_saved:
            return -math.inf
        oldest = next(iter(self._unsaved.values()), None)
        return min(self._delete_by, self._check_at, oldest.save_by if oldest else math.inf)

    async def _save(self) -> bool:
        """One step. Returns whether it worked."""
        async with self._disk:
            try:
                store = self._store or await self._open()
                await self._check_if_due(store)
                await self._commit(store)
            except DISK_ERRORS as error:
                await self._recover(error, must_close=isinstance(error, Closed))
                return False
        return True

    async def _stop(self) -> None:
        self._stop_by = time.monotonic() + _TIME_TO_STOP
        self._check_at = math.inf
        self._clock.watch()
        failures = 0
        # The step after a failure can work: it may delete a full file, or salvage a damaged one.
        while failures < 3 and self._has_work_to_finish():
            if not await self._save():
                failures += 1
                if time.monotonic() > self._stop_by:
                    break
        async with self._disk:
            await self._close()
        if self._unsaved:
            self._losses.add(len(self._unsaved), "the gateway stops, and the disk takes nothing")
            self._unsaved.clear()
            self._unsaved_bytes = 0
        self._losses.log_total()

    def _has_work_to_finish(self) -> bool:
        if self._unsaved or not self._is_clock_saved:
            return True
        return bool(self._delivered) and time.monotonic() < self._stop_by

    def _pulse(self) -> None:
        """Salvaging a large file must not hold up a stop."""
        trio.from_thread.check_cancelled()
        if time.monotonic() > self._stop_by:
            raise TimeoutError("there is no time to salvage it before the stop")

    async def _open(self) -> Store:
        store = await trio.to_thread.run_sync(Store, self.path, self._last_id, self._finding, self._pulse)
        self._store = store
        self._finding = None
        self._clock.recall(store.source.boots)
        self._last_saved_id = store.source.last_id
        self.size = store.source.size
        if store.lost:
            self._losses.add(store.lost, "it was damaged")
        self._start_new_generation()
        return store

    def _start_new_generation(self) -> None:
        """What is on the disk goes first."""
        self._has_tried_disk = True
        self.generation += 1
        records = list(self._unsaved.values())
        shift = max(0, self._last_saved_id + 1 - records[0].id) if records else 0
        for record in records:
            record.id += shift
            record.generation = self.generation
        self._unsaved = OrderedDict((record.id, record) for record in records)
        self._last_id = max(self._last_id + shift, self._last_saved_id)
        self._wake_readers()

    async def _check_if_due(self, store: Store) -> None:
        if trio.current_time() >= self._check_at:
            self._check_at = math.inf
            if self._waiting_on_disk:
                self._no_check_before = trio.current_time() + CHECKS_APART
                await trio.to_thread.run_sync(store.check)

    async def _commit(self, store: Store) -> None:
        # The first takes the others with it. Until then, each may still be accepted.
        oldest = next(iter(self._unsaved.values()), None)
        is_stopping = self._stop_by < math.inf
        is_due = oldest and (is_stopping or oldest.save_by <= trio.current_time())
        batch = list(self._unsaved.values()) if is_due else []
        rows = [Row(record.id, record.data, record.stamp) for record in batch]
        boots = dict(self._clock.boots) if batch or not self._is_clock_saved else store.source.boots
        changes = Changes(rows, self._delivered.copy(), boots, self.max_size, is_stopping, bool(self.fault))
        progress = await trio.to_thread.run_sync(store.save, changes)
        self.size = store.source.size
        self._delivered = self._delivered.without(progress.deleted)
        if len(progress.deleted) == len(changes.delivered):
            self._delete_by = trio.current_time() + SAVE_WITHIN if self._delivered else math.inf
        for record in batch[: progress.added]:
            self._last_saved_id = record.id
            if record.is_gone:  # accepted while it was being saved
                self._delete_soon(record.id)
            else:
                self._forget(record)
        if progress.dropped:
            self._losses.add(progress.dropped, "it has reached max_size, so the oldest records go")
        if self.fault and progress.added == len(batch):
            log.info("spool %s: it works again", self.path)
            self.fault = None

    async def _recover(self, error: Exception, must_close: bool) -> None:
        now = trio.current_time()
        self._has_work.set()
        if self._store and is_damage(error):
            self._finding = self._store.finding(error, self._delivered)
            self._has_tried_disk = False  # so that readers keep the order
            # At once, unless the disk damages each new file too.
            self._retry_at = max(now, self._salvaged_at + RETRY_DISK_AFTER)
            self._salvaged_at = self._retry_at
            await self._close()
            return
        self._retry_at = now + RETRY_DISK_AFTER
        if str(error) != self.fault:
            log.error(
                "spool %s: %s; readings wait in memory, up to %d MB", self.path, error, MAX_IN_MEMORY / 1e6
            )
        self.fault = str(error)
        if must_close:
            await self._close()
        if must_close or not self._has_tried_disk:
            self._start_new_generation()

    async def _close(self) -> None:
        store = self._store
        self._store = None
        self._delivered = IdSet()
        self._delete_by = math.inf
        self._last_saved_id = 0
        if store:
            with trio.CancelScope(shield=True):
                await trio.to_thread.run_sync(store.close)
