"""The spool on disk: SQLite in WAL mode. Every call blocks, so none is made on trio's thread.

Format 1, named in `PRAGMA user_version`: one table, records(id INTEGER PRIMARY KEY, data BLOB), where
`id` gives the order and `data` is msgpack.
"""

import sqlite3
import time
from contextlib import suppress
from pathlib import Path

FORMAT = 1
_PAGE = 4096
_READ_BYTES = 256_000
_DAMAGE = (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB)


class NewerFormat(Exception):
    pass


def is_damage(error: Exception) -> bool:
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    return code in _DAMAGE or (code == sqlite3.SQLITE_ERROR and "no such" in str(error))


def set_aside(path: Path) -> Path:
    stamp, number = time.strftime("%Y%m%d-%H%M%S"), 0
    while (aside := path.with_name(f"{path.stem}-damaged-{stamp}-{number}{path.suffix}")).exists():
        number += 1
    for tail in ("-wal", "-shm", ""):
        with suppress(FileNotFoundError):
            Path(f"{path}{tail}").rename(f"{aside}{tail}")
    return aside


class SpoolFile:
    def __init__(self, path: Path) -> None:
        self._db = db = sqlite3.connect(path, timeout=1, check_same_thread=False, isolation_level=None)
        try:
            # One gateway has the folder, and this spares the shared-memory file.
            db.execute("PRAGMA locking_mode=EXCLUSIVE")
            version = self._number("PRAGMA user_version")
            if version > FORMAT:
                raise NewerFormat(f"it has format {version}, from a newer release, and is left as it is")
            db.execute("PRAGMA journal_mode=WAL")
            db.execute("PRAGMA synchronous=FULL")  # a power cut, and not only a crash, must spare each commit
            db.execute("PRAGMA cache_size=-500")
            db.execute("PRAGMA secure_delete=OFF")
            if not version:
                db.executescript(
                    "BEGIN; CREATE TABLE IF NOT EXISTS records (id INTEGER PRIMARY KEY, data BLOB NOT NULL);"
                    f"PRAGMA user_version={FORMAT}; COMMIT"
                )
            self.count = self._number("SELECT count(*) FROM records")
            self.last_id = self._number("SELECT coalesce(max(id), 0) FROM records")
        except BaseException:
            db.close()
            raise

    @property
    def size(self) -> int:
        return (self._number("PRAGMA page_count") - self._number("PRAGMA freelist_count")) * _PAGE

    def read(self, after: int, limit: int) -> list[tuple[int, bytes]]:
        rows, size = [], 0
        cursor = self._db.execute(
            "SELECT id, data FROM records WHERE id > ? ORDER BY id LIMIT ?", (after, limit)
        )
        for row in cursor:
            rows.append(row)
            if (size := size + len(row[1] or b"")) > _READ_BYTES:
                break
        cursor.close()
        return rows

    def commit(self, added: list[tuple[int, bytes]], delivered: set[int], max_size: int) -> int:
        """One transaction. Returns how many of the oldest records had to go."""
        db, log_pages = self._db, min(1000, max(4, max_size // 8 // _PAGE))
        db.execute(f"PRAGMA wal_autocheckpoint={log_pages}")
        db.execute(f"PRAGMA journal_size_limit={log_pages * (_PAGE + 24)}")
        db.execute("BEGIN")
        try:
            count = self.count - db.executemany("DELETE FROM records WHERE id = ?", zip(delivered)).rowcount
            count += db.executemany("INSERT OR REPLACE INTO records VALUES (?, ?)", added).rowcount
            dropped = 0
            while (
                excess := self.size - max(max_size - log_pages * _PAGE, 3 * _PAGE)
            ) > 0 and dropped < count:
                share = max(1, (count - dropped) * excess // self.size // 2)
                oldest = "SELECT id FROM records ORDER BY id LIMIT ?"
                dropped += (
                    db.execute(f"DELETE FROM records WHERE id IN ({oldest})", (share,)).rowcount or count
                )
            db.execute("COMMIT")
        except BaseException:
            if db.in_transaction:
                db.execute("ROLLBACK")
            raise
        self.count = max(0, count - dropped)
        return dropped

    def close(self) -> None:
        with suppress(sqlite3.Error):
            self._db.close()

    def _number(self, query: str) -> int:
        number: int = self._db.execute(query).fetchone()[0]
        return number
