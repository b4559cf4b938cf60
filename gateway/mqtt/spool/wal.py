"""SQLite's write-ahead log, read without SQLite, which silently drops all that follows a damaged frame.

The layout is at https://www.sqlite.org/fileformat2.html#walformat.
"""

import os
import struct
from pathlib import Path
from typing import BinaryIO, NamedTuple

from gateway.mqtt.spool.format import PAGE

_HEADER = struct.Struct(">4I2I2I")  # magic, version, page size, checkpoints; salts; checksum
_FRAME_HEADER = struct.Struct(">2I2I2I")  # page, the file's pages if this ends a commit; salts; checksum
FRAME_SIZE = _FRAME_HEADER.size + PAGE
_RESTARTS = 2**20  # the first salt counts them, so a frame that is left over has one a little lower
_BIG_ENDIAN_MAGIC = 0x377F0683


class Frame(NamedTuple):
    page: int
    position: int  # of the page's bytes
    ends_commit: bool
    is_sound: bool


def open_or_empty(path: Path) -> BinaryIO:
    try:
        return path.open("rb", buffering=0)
    except FileNotFoundError:
        return Path(os.devnull).open("rb", buffering=0)


def read_at(file: BinaryIO, position: int, size: int) -> bytes:
    """What is cut off or unreadable comes as zeros."""
    try:
        file.seek(position)
        return file.read(size).ljust(size, b"\0")
    except OSError:
        return bytes(size)


def _checksum(data: bytes, order: str, first: int, second: int) -> tuple[int, int]:
    for one, other in struct.iter_unpack(f"{order}2I", data):
        first = (first + one + second) & 0xFFFFFFFF
        second = (second + other + first) & 0xFFFFFFFF
    return first, second


def read_frames(file: BinaryIO, size: int) -> list[Frame]:
    """Those with the present salts or with destroyed ones. Others are left over from earlier."""
    header = read_at(file, 0, _HEADER.size)
    fields = _HEADER.unpack(header)
    order = ">" if fields[0] == _BIG_ENDIAN_MAGIC else "<"
    salts, previous = fields[4:6], fields[6:]
    is_header_sound = any(header) and _checksum(header[:24], order, 0, 0) == previous
    known_salts = set(salts)
    frames: list[Frame] = []
    strangers: list[Frame] = []  # since the last frame with a known salt
    for index, position in enumerate(range(_HEADER.size, size - FRAME_SIZE + 1, FRAME_SIZE)):
        data = read_at(file, position, FRAME_SIZE)
        fields = _FRAME_HEADER.unpack_from(data)
        if not is_header_sound and index < 2:
            known_salts.update(fields[2:4])
        if not known_salts.intersection(fields[2:4]) or not any(data):
            if not 0 < (salts[0] - fields[2]) % 2**32 < _RESTARTS and any(data):
                strangers.append(Frame(fields[0], position + _FRAME_HEADER.size, False, False))
        else:
            is_sound = _checksum(data[:8] + data[_FRAME_HEADER.size :], order, *previous) == fields[4:]
            if index == 0 or is_header_sound:
                is_sound = is_sound and is_header_sound and fields[2:4] == salts
            frames += [*strangers, Frame(fields[0], position + _FRAME_HEADER.size, fields[1] > 0, is_sound)]
            strangers = []
        previous = fields[4:]
    if frames and not frames[-1].ends_commit:
        frames += strangers[:1]  # it may have ended the commit
    return frames


def is_damaged(frames: list[Frame]) -> bool:
    """Whether SQLite would drop a commit. What a failed write left behind the last one is no damage."""
    for index, frame in enumerate(frames):
        if not frame.is_sound or frame.position != _HEADER.size + (index + 1) * FRAME_SIZE - PAGE:
            return not frames[-1].is_sound or any(later.ends_commit for later in frames[index:])
    return False
