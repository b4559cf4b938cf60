"""Spools that are already filled, and running one in a test."""

import sqlite3
from contextlib import asynccontextmanager, closing

import trio

from gateway.mqtt.spool import Spool, queue
from gateway.mqtt.spool.file import SpoolFile
from gateway.mqtt.spool.format import Row


def write_spool(path, records):
    """A new spool that holds these byte strings, in order."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with closing(SpoolFile(path)) as file:
        file.commit([Row(id, data) for id, data in enumerate(records, 1)], [], 10**12, {})


class FirstRelease:
    """The statements with which release 1.0.0 uses a spool. This class never changes."""

    def __init__(self, path):
        self.db = db = sqlite3.connect(path, isolation_level=None)
        db.execute("PRAGMA locking_mode=EXCLUSIVE")
        [version] = db.execute("PRAGMA user_version").fetchone()
        assert version <= 1
        db.execute("PRAGMA journal_mode=WAL")
        db.execute("PRAGMA secure_delete=OFF")
        if not version:
            db.executescript(
                "BEGIN; CREATE TABLE IF NOT EXISTS records (id INTEGER PRIMARY KEY, data BLOB NOT NULL);"
                "PRAGMA user_version=1; COMMIT"
            )
        [self.count] = db.execute("SELECT count(*) FROM records").fetchone()
        [self.last_id] = db.execute("SELECT coalesce(max(id), 0) FROM records").fetchone()

    def read(self):
        return self.db.execute("SELECT id, data FROM records WHERE id > ? ORDER BY id", (0,)).fetchall()

    def commit(self, added=(), delivered=()):
        rows = list(enumerate(added, self.last_id + 1))
        self.last_id += len(rows)
        self.db.execute("BEGIN")
        self.count -= self.db.executemany("DELETE FROM records WHERE id = ?", zip(delivered)).rowcount
        self.count += self.db.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", rows).rowcount
        self.db.execute("COMMIT")

    def close(self):
        self.db.close()


def write_format_1(path, records):
    with closing(FirstRelease(path)) as old:
        old.commit(records)


def hurry(monkeypatch):
    """The disk's work is real, so the clock cannot be virtual."""
    monkeypatch.setattr(queue, "SAVE_WITHIN", 0.01)
    monkeypatch.setattr(queue, "RETRY_DISK_AFTER", 0.05)
    monkeypatch.setattr(queue, "CHECK_AFTER", 0.05)
    monkeypatch.setattr(queue, "CHECKS_APART", 0.05)
    monkeypatch.setattr(queue, "WATCH_CLOCK_EVERY", 0.01)


@asynccontextmanager
async def running(path, max_size=10_000_000):
    spool = Spool(path, max_size)
    async with trio.open_nursery() as nursery:
        nursery.start_soon(spool.run)
        await until(lambda: spool.generation)
        yield spool
        nursery.cancel_scope.cancel()


async def until(condition):
    with trio.fail_after(20):
        while not condition():
            await trio.sleep(0.002)


async def settled(spool):
    """Until the disk has all that it is to get."""
    await until(lambda: spool._save_at() == float("inf") and not spool._disk.locked())


async def contents(spool, batch=7):
    """As a sender reads it, which starts again when the generation changes."""
    while True:
        generation = spool.generation
        found = []
        while records := await spool.read(found[-1].id if found else 0, batch):
            found += records
        await until(lambda: spool._has_tried_disk)
        if generation == spool.generation:
            return found


async def stored(path):
    async with running(path) as spool:
        return [record.data for record in await contents(spool, 250)]
