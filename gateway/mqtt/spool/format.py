"""What the spool's bytes mean.

Format 2 is made so that release 1.0.0 can use it as if it were format 1. That release leaves any
`user_version` above 1 alone, so it stays 1. It reads the column `data`, which SQLite now computes by cutting
off the seal. It inserts two values, which SQLite puts in `id` and `stored`, without a seal.
"""

import re
import struct
from typing import NamedTuple
from zlib import crc32

from gateway.mqtt.payloads import unpack

PAGE = 4096
LARGEST_ID = 2**55
STAMP = struct.Struct(">Iq")  # the boot, and the time at which the clock said that it began
NO_STAMP = bytes(STAMP.size)

_SEAL_MARK = b"\xc1"  # msgpack never uses this byte
_STAMP_AT = 5
SEAL_SIZE = _STAMP_AT + STAMP.size

# The ledger counts the records twice, so that a flipped bit shows. From this base, each count has 6 bytes.
_BASE = 2**40
_LEDGER_MARK = "modbridge spool, format 2"
_LEDGER = re.compile(_LEDGER_MARK.encode() + rb"(.{6})(.{6})(.*)", re.DOTALL)

FORMAT_1 = ["CREATE TABLE records (id INTEGER PRIMARY KEY, data BLOB NOT NULL)"]
# None of this touches a record, so it needs a few pages, whatever the backlog. Triggers keep the ledger,
# so that it stays right while release 1.0.0 has the file.
TO_FORMAT_2 = [
    "ALTER TABLE records RENAME COLUMN data TO stored",
    "ALTER TABLE records ADD COLUMN data BLOB AS "
    f"(CASE substr(stored, 1, 1) WHEN x'c1' THEN substr(stored, {SEAL_SIZE + 1}) ELSE stored END)",
    "CREATE TABLE ledger (mark TEXT, up INTEGER, down INTEGER, boots BLOB)",
    f"INSERT INTO ledger SELECT '{_LEDGER_MARK}', {_BASE} + count(*), {_BASE} - count(*), x'' FROM records",
    "CREATE TRIGGER added AFTER INSERT ON records BEGIN UPDATE ledger SET up = up + 1, down = down - 1; END",
    "CREATE TRIGGER gone AFTER DELETE ON records BEGIN UPDATE ledger SET up = up - 1, down = down + 1; END",
]

Boots = dict[int, int]  # when each boot began, in ms, by the clock as it was last set in that boot


class Damage(Exception):
    pass


class BadRecord(Damage):
    def __init__(self, id: int, rows_before: int) -> None:
        super().__init__("a record fails its checksum")
        self.id = id
        self.rows_before = rows_before


class NewerFormat(Exception):
    pass


class Row(NamedTuple):
    id: int
    data: bytes
    stamp: bytes = NO_STAMP


class Ledger(NamedTuple):
    records: int
    boots: Boots


def seal(row: Row) -> bytes:
    body = row.stamp + row.data
    return _SEAL_MARK + _checksum(row.id, body) + body


def is_sealed(stored: bytes) -> bool:
    return stored.startswith(_SEAL_MARK)


def unseal(id: int, stored: bytes) -> Row | None:
    """None if it is damaged."""
    if not 0 < id <= LARGEST_ID:
        return None
    if not is_sealed(stored):
        return Row(id, stored) if _is_format_1_record(stored) else None
    if stored[1:_STAMP_AT] != _checksum(id, stored[_STAMP_AT:]):
        return None
    return Row(id, stored[SEAL_SIZE:], stored[_STAMP_AT:SEAL_SIZE])


def _checksum(id: int, body: bytes) -> bytes:
    return crc32(body, crc32(id.to_bytes(8))).to_bytes(4)


def _is_format_1_record(stored: bytes) -> bool:
    """It has no checksum, so its shape is all that can be checked."""
    try:
        content = unpack(stored)
    except ValueError:
        return False
    return isinstance(content, list) and len(content) in (2, 3) and isinstance(content[0], str)


def pack_boots(boots: Boots) -> bytes:
    body = b"".join(STAMP.pack(*entry) for entry in boots.items())
    return len(body).to_bytes(2) + crc32(body).to_bytes(4) + body


def _unpack_boots(data: bytes) -> Boots:
    body = data[6 : 6 + int.from_bytes(data[:2])]
    if data[2:6] != crc32(body).to_bytes(4) or len(body) % STAMP.size:
        return {}
    return dict(STAMP.iter_unpack(body))


def read_ledger(up: object, down: object, boots: object) -> Ledger | None:
    """None if it is damaged."""
    if isinstance(up, int) and isinstance(down, int) and isinstance(boots, bytes) and up + down == 2 * _BASE:
        return Ledger(up - _BASE, _unpack_boots(boots))
    return None


def is_ledger(page: bytes) -> bool:
    return _LEDGER_MARK.encode() in page


def find_ledger(page: bytes) -> Ledger | None:
    match = _LEDGER.search(page)
    return read_ledger(int.from_bytes(match[1]), int.from_bytes(match[2]), match[3]) if match else None
