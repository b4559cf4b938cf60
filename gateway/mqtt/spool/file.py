"""A sound spool on disk: SQLite in WAL mode. Whatever is wrong with it raises, and is never worked around."""

import os
import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cache
from pathlib import Path

from gateway.mqtt.spool import wal
from gateway.mqtt.spool.format import (
    FORMAT_1,
    LARGEST_ID,
    PAGE,
    TO_FORMAT_2,
    BadRecord,
    Boots,
    Damage,
    NewerFormat,
    Row,
    pack_boots,
    read_ledger,
    seal,
    unseal,
)

_SMALLEST_FILE = 4 * PAGE
_DAMAGE = (
    sqlite3.SQLITE_CORRUPT,
    sqlite3.SQLITE_NOTADB,
    sqlite3.SQLITE_ERROR,  # every statement here suits a sound file
    sqlite3.SQLITE_CONSTRAINT,
    sqlite3.SQLITE_TOOBIG,
)
_BAD_SECTOR = (sqlite3.SQLITE_IOERR_READ, sqlite3.SQLITE_IOERR_SHORT_READ)


class ReadOnly(OSError):
    pass


def is_damage(error: Exception) -> bool:
    # SQLite's message can quote a damaged schema, which Python then fails to decode.
    if isinstance(error, Damage | UnicodeDecodeError):
        return True
    code = getattr(error, "sqlite_errorcode", 0)
    return code & 0xFF in _DAMAGE or code in _BAD_SECTOR


def _schema_of(db: sqlite3.Connection) -> list[bytes]:
    """Without the quotes and spaces, which may depend on SQLite's version."""
    rows = db.execute("SELECT CAST(name || coalesce(sql, '') AS BLOB) FROM sqlite_master ORDER BY name")
    return [re.sub(rb'[\s"]', b"", text or b"") for (text,) in rows]


@cache
def _known_schemas() -> list[list[bytes]]:
    """By format. Format 0 is a file with nothing in it yet."""
    with closing(sqlite3.connect(":memory:")) as db:
        schemas = [_schema_of(db)]
        for statements in (FORMAT_1, TO_FORMAT_2):
            for statement in statements:
                db.execute(statement)
            schemas.append(_schema_of(db))
    return schemas


def _refuse_newer(version: int, could_be_flipped: bool) -> None:
    is_flipped = could_be_flipped and (version ^ 1).bit_count() == 1
    if 1 < version < 256 and not is_flipped:
        raise NewerFormat(f"a newer release has marked it as version {version}, so it is left as it is")


def _check_before_opening(path: Path) -> None:
    """SQLite would throw a damaged log away, and tells nothing of a file on a read-only disk."""
    with wal.open_or_empty(path) as file:
        header = wal.read_at(file, 0, 64)
    if header.startswith(b"SQLite format 3"):
        _refuse_newer(int.from_bytes(header[60:]), could_be_flipped=True)
        if header[18] not in (1, 2):  # SQLite would take it for read-only, for good
            raise Damage("its header is not a spool's")
    with wal.open_or_empty(Path(f"{path}-wal")) as log:
        frames = wal.read_frames(log, os.fstat(log.fileno()).st_size)
    if wal.is_damaged(frames):
        raise Damage("its log fails a checksum")
    if frames and not any(header):
        raise Damage("it has a log, and no header")
    if path.exists() and not os.access(path, os.W_OK):  # SQLite would never notice that this has ended
        raise ReadOnly("it is read-only")


class SpoolFile:
    def __init__(self, path: Path) -> None:
        """It writes nothing, so that a backlog opens on a full disk."""
        _check_before_opening(path)
        self.count = 0
        self.first_id = 0
        self.last_id = 0  # when it was opened
        self.size = 0
        self.spare = 0  # bytes of free pages
        self.boots: Boots = {}
        self._unsealed_after: int | None = None
        self._db = db = sqlite3.connect(path, timeout=1, check_same_thread=False, isolation_level=None)
        db.text_factory = bytes
        try:
            # One gateway has the folder, and this spares the shared-memory file.
            db.execute("PRAGMA locking_mode=EXCLUSIVE")
            self._format = self._find_format()
            db.execute("PRAGMA synchronous=FULL")  # a power cut, and not only a crash, must spare each commit
            db.execute("PRAGMA cache_size=-500")
            db.execute("PRAGMA cell_size_check=ON")
            # Or salvaging would bring back what was delivered. These pages are written anyway.
            db.execute("PRAGMA secure_delete=ON")
            self.check()
            self._measure()
        except BaseException:
            self.close()
            raise

    @property
    def has_unsealed(self) -> bool:
        return self._unsealed_after is not None

    def check(self) -> None:
        """Reads the whole file, and raises if a record could be out of a reader's reach."""
        if not self._format:
            return
        self._db.execute("PRAGMA shrink_memory")  # or pages would be checked as they once were
        if self._db.execute("PRAGMA quick_check(1)").fetchall() != [(b"ok",)]:
            raise Damage("its pages do not fit together")
        is_unsealed = "1" if self._format == 1 else "substr(stored, 1, 1) IS NOT x'c1'"
        count, first_id, last_id, unsealed_after = self._db.execute(
            "SELECT count(*), coalesce(min(id), 1), coalesce(max(id), 0), "
            f"min(CASE WHEN {is_unsealed} THEN id - 1 END) FROM records"
        ).fetchone()
        if first_id < 1 or last_id > LARGEST_ID:
            raise Damage("a record's number is impossible")
        if self._format == 2:
            rows = self._db.execute("SELECT up, down, boots FROM ledger").fetchall()
            ledger = read_ledger(*rows[0]) if len(rows) == 1 else None
            if ledger is None or ledger.records != count:
                raise Damage("it does not hold as many records as it should")
            self.boots = ledger.boots
        self.count = count
        self.last_id = last_id
        self._unsealed_after = unsealed_after

    def rows(self, after: int) -> Iterator[Row]:
        if not self._format:
            return
        column = "data" if self._format == 1 else "stored"
        query = f"SELECT id, CAST({column} AS BLOB) FROM records WHERE id > ? ORDER BY id"
        with closing(self._db.execute(query, (after,))) as cursor:
            for index, (id, stored) in enumerate(cursor):
                if id <= after:
                    raise Damage("its records are out of order")
                if not (row := unseal(id, stored or b"")):
                    raise BadRecord(id, index)
                after = id
                yield row

    def ids(self) -> Iterator[int]:
        if self._format:
            with closing(self._db.execute("SELECT id FROM records")) as cursor:
                yield from (id for (id,) in cursor)

    def commit(self, added: list[Row], delivered: list[tuple[int, int]], max_size: int, boots: Boots) -> int:
        """One transaction. `delivered` has ranges of ids. Returns how many old records had to go."""
        db = self._db
        with self._transaction(max_size):
            count = (
                self.count
                - db.executemany("DELETE FROM records WHERE id BETWEEN ? AND ?", delivered).rowcount
            )
            sealed = ((row.id, seal(row)) for row in added)
            # A commit that failed may have reached the disk all the same.
            count += db.executemany("INSERT OR IGNORE INTO records VALUES (?, ?)", sealed).rowcount
            if boots != self.boots:
                db.execute("UPDATE ledger SET boots = ?", (pack_boots(boots),))
            if not added and not delivered:  # only a write shows whether a disk works again
                db.execute("PRAGMA user_version=1")
            dropped = self._drop_oldest(count, max_size) if added else 0
        self.count = count - dropped
        self.boots = boots
        self._measure()
        return dropped

    def unsealed_rows(self) -> Iterator[Row]:
        """From the first that release 1.0.0 wrote. Sealed ones may follow."""
        if self._unsealed_after is not None:
            yield from self.rows(self._unsealed_after)

    def add_seals(self, rows: list[Row], max_size: int) -> None:
        """To the next of `unsealed_rows`. An empty list says that there are no more."""
        if not rows:
            self._unsealed_after = None
            return
        with self._transaction(max_size):
            self._db.executemany(
                "UPDATE records SET stored = ? WHERE id = ?", ((seal(r), r.id) for r in rows)
            )
        self._unsealed_after = rows[-1].id
        self._measure()

    def empty_log(self) -> None:
        self._db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchall()

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def _find_format(self) -> int:
        version = self._number("PRAGMA user_version")
        schema = _schema_of(self._db)
        known = _known_schemas()
        _refuse_newer(version, could_be_flipped=schema == known[2])
        if not version and not schema and self._number("PRAGMA page_count") <= 1:
            return 0
        if version != 1 or schema not in known[1:]:
            raise Damage("its header or its tables are not a spool's")
        return known.index(schema)

    @contextmanager
    def _transaction(self, max_size: int) -> Iterator[None]:
        """The first one brings the file to format 2."""
        db = self._db
        db.execute("PRAGMA journal_mode=WAL").fetchall()
        db.execute(f"PRAGMA wal_autocheckpoint={_log_pages(max_size)}").fetchall()
        db.execute(f"PRAGMA journal_size_limit={_log_pages(max_size) * wal.FRAME_SIZE}").fetchall()
        db.execute("BEGIN")
        try:
            if self._format < 1:
                db.execute(*FORMAT_1)
                db.execute("PRAGMA user_version=1")
            if self._format < 2:
                for statement in TO_FORMAT_2:
                    db.execute(statement)
            yield
            db.execute("COMMIT")
        except BaseException:
            if db.in_transaction:
                db.execute("ROLLBACK")
            raise
        self._format = 2

    def _drop_oldest(self, count: int, max_size: int) -> int:
        dropped = 0
        while dropped < count and (size := self._used()) > capacity(max_size):
            share = max(1, (count - dropped) * (size - capacity(max_size)) // size // 2)
            oldest = "SELECT id FROM records ORDER BY id LIMIT ?"
            if not (
                gone := self._db.execute(f"DELETE FROM records WHERE id IN ({oldest})", (share,)).rowcount
            ):
                raise Damage("its oldest records cannot be found")
            dropped += gone
        return dropped

    def _measure(self) -> None:
        self.size = self._used()
        self.spare = self._number("PRAGMA freelist_count") * PAGE
        if self._format:
            self.first_id = self._number("SELECT coalesce(min(id), 0) FROM records")

    def _used(self) -> int:
        return (self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")) * PAGE

    def _number(self, query: str) -> int:
        number: int = self._db.execute(query).fetchone()[0]
        return number


def _log_pages(max_size: int) -> int:
    return min(1000, max(4, max_size // 8 // PAGE))


def capacity(max_size: int) -> int:
    """What is left for the file beside its log."""
    return max(max_size - _log_pages(max_size) * PAGE, _SMALLEST_FILE)
