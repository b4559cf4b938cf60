"""Store and forward: records wait here, in order, until the broker has accepted them.

A record stays in memory for its first 0.8 s. If it is accepted by then it never touches the disk, so a
connected gateway does not wear its SD card. Otherwise all that waits is committed in one batch. When the
disk fails, records wait in a bounded part of memory, and the disk is tried again.
"""

import logging
import math
import sqlite3
from collections import OrderedDict
from dataclasses import dataclass
from itertools import takewhile
from pathlib import Path

import trio

from gateway.mqtt.spool_file import NewerFormat, SpoolFile, is_damage, set_aside
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

SAVE_WITHIN = 0.8
RETRY_DISK_AFTER = 10.0
MAX_IN_MEMORY = 8_000_000
_RECORD_OVERHEAD = 200  # Python's own bytes for each record in memory
_DISK_ERRORS = (sqlite3.Error, OSError, NewerFormat)


@dataclass(eq=False, slots=True)
class Record:
    id: int
    data: bytes
    save_by: float = 0.0


class Spool:
    def __init__(self, path: Path, max_size: int) -> None:
        self.path, self.max_size = path, max_size
        self.on_change: list[Wakeup] = []
        self.dropped = self.size = 0
        self.fault: str | None = None
        self.generation = 0  # changes when ids do, and readers must start again from 0
        self._file: SpoolFile | None = None
        self._disk, self._has_work = trio.Lock(), Wakeup()
        self._unsaved: OrderedDict[int, Record] = OrderedDict()
        self._unsaved_bytes = self._last_id = self._last_saved_id = 0
        self._delivered: set[int] = set()  # still on disk
        self._delete_by, self._retry_at = math.inf, -math.inf
        self._has_tried_disk = False
        self._losses = BoundedLog(log, 1)

    @property
    def waiting(self) -> int:
        return max(0, (self._file.count if self._file else 0) - len(self._delivered)) + len(self._unsaved)

    def append(self, data: bytes) -> None:
        self._last_id += 1
        if not self._unsaved:
            self._has_work.set()
        self._unsaved[self._last_id] = Record(self._last_id, data, trio.current_time() + SAVE_WITHIN)
        self._unsaved_bytes += len(data) + _RECORD_OVERHEAD
        while self._unsaved_bytes > MAX_IN_MEMORY and len(self._unsaved) > 1:
            self._forget(next(iter(self._unsaved)))
            self._note_dropped(1, "the disk takes nothing, and memory is full")
        for wakeup in self.on_change:
            wakeup.set()

    async def read(self, after: int, limit: int) -> list[Record]:
        """The next records that are not yet delivered. Empty if there are none."""
        while after < self._last_saved_id and self._file and self._file.count:
            async with self._disk:
                # Records may be saved, and leave memory, as soon as the lock is free.
                reach, rows = self._last_saved_id, await self._read_rows(after, limit)
                if records := [Record(id, data) for id, data in rows if id not in self._delivered]:
                    return records
                after = rows[-1][0] if rows else reach
        if not self._has_tried_disk:  # older records may be there
            return []
        newer = takewhile(lambda record: record.id > after, reversed(self._unsaved.values()))
        return list(newer)[: -limit - 1 : -1]

    def remove(self, record: Record) -> None:
        """The broker has accepted it."""
        self._forget(record.id)
        if record.id <= self._last_saved_id:
            self._delivered.add(record.id)
            if self._delete_by == math.inf:
                self._delete_by = trio.current_time() + SAVE_WITHIN
                self._has_work.set()

    def discard(self, record: Record, why: str) -> None:
        """It can never be sent."""
        self.remove(record)
        self._note_dropped(1, why)

    def clock_shift(self, record: Record) -> int:
        """Milliseconds to add to the record's `ts`, because the clock was set after it was taken."""
        return 0

    async def run(self) -> None:
        """Saves what is left when it is cancelled."""
        try:
            await self._save()
            while True:
                oldest = next(iter(self._unsaved.values()), None)
                due = min(self._delete_by, oldest.save_by if oldest else math.inf if self._file else 0)
                if (due := max(due, self._retry_at)) > trio.current_time():
                    await self._has_work.wait(due)
                else:
                    await self._save()
        finally:
            with trio.CancelScope(shield=True):
                await self._save()
                async with self._disk:
                    await self._close()

    def _forget(self, id: int) -> None:
        if record := self._unsaved.pop(id, None):
            self._unsaved_bytes -= len(record.data) + _RECORD_OVERHEAD

    async def _read_rows(self, after: int, limit: int) -> list[tuple[int, bytes]]:
        try:
            return await trio.to_thread.run_sync(self._file.read, after, limit) if self._file else []
        except _DISK_ERRORS as error:
            await self._close()
            await self._recover(error)
            return []

    async def _save(self) -> None:
        async with self._disk:
            try:
                await self._commit(self._file or await self._open())
            except _DISK_ERRORS as error:
                await self._recover(error)
            else:
                if self.fault:
                    log.info("spool %s: it works again", self.path)
                self.fault = None
            if not self._has_tried_disk:
                self._has_tried_disk = True
                self._start_new_generation()

    async def _open(self) -> SpoolFile:
        self._file = file = await trio.to_thread.run_sync(SpoolFile, self.path)
        if file.last_id > self._last_saved_id:  # an earlier run's records go first
            self._last_saved_id, records = file.last_id, list(self._unsaved.values())
            self._last_id += file.last_id
            for record in records:
                record.id += file.last_id
            self._unsaved = OrderedDict((record.id, record) for record in records)
        self.size = await trio.to_thread.run_sync(lambda: file.size)
        self._start_new_generation()
        return file

    def _start_new_generation(self) -> None:
        self.generation += 1
        for wakeup in self.on_change:
            wakeup.set()

    async def _commit(self, file: SpoolFile) -> None:
        batch, delivered = list(self._unsaved.values()), set(self._delivered)
        self._delete_by = math.inf
        if not batch and not delivered:
            return
        rows = [(record.id, record.data) for record in batch]
        dropped, self.size = await trio.to_thread.run_sync(
            lambda: (file.commit(rows, delivered, self.max_size), file.size)
        )
        self._delivered -= delivered
        for record in batch:
            self._last_saved_id = record.id
            if record.id in self._unsaved:
                self._forget(record.id)
            else:  # accepted while it was being saved
                self.remove(record)
        if dropped:
            self._note_dropped(dropped, "it has reached max_size")

    async def _recover(self, error: Exception) -> None:
        self._retry_at = trio.current_time() + RETRY_DISK_AFTER
        self._delete_by = self._retry_at if self._delivered else math.inf
        self._has_work.set()
        if is_damage(error):
            await self._close()
            try:
                aside = await trio.to_thread.run_sync(set_aside, self.path)
            except OSError as failure:
                error = failure
            else:
                log.error("spool %s is damaged (%s); it is set aside as %s", self.path, error, aside.name)
                self._delivered.clear()
                self._retry_at = trio.current_time() + 0.1
                return
        if str(error) != self.fault:
            log.error(
                "spool %s: %s; readings wait in memory, up to %d MB", self.path, error, MAX_IN_MEMORY / 1e6
            )
        self.fault = str(error)

    async def _close(self) -> None:
        file, self._file = self._file, None
        if file:
            await trio.to_thread.run_sync(file.close)

    def _note_dropped(self, count: int, why: str) -> None:
        self.dropped += count
        self._losses.warning(
            "spool %s: %s; %d of the oldest records dropped so far", self.path, why, self.dropped
        )
