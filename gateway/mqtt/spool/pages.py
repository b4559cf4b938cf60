"""Finding records in a spool's pages, without SQLite and without trusting any page to lead to another.

The layout is at https://www.sqlite.org/fileformat2.html. A record is a cell of: its length, its id, a header
with the type of each column, and its bytes. What does not fit in the page goes on in a chain of other pages.
"""

import os
import re
import struct
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

from gateway.mqtt.spool.format import PAGE, Row, is_sealed, unseal
from gateway.mqtt.spool.wal import open_or_empty, read_at, read_frames

LEAF = 13
_INTERIOR = 5
# The header's length, the type of `id`, the type of `stored`, and the first byte of a seal or of a list.
_CELL_HEADER = re.compile(rb"[\x03-\x06]\x00([\x80-\xff]{0,3}[\x00-\x7f])(?=[\xc1\x92\x93])")
_MOST_IN_A_PAGE = PAGE - 35
_LEAST_IN_A_PAGE = (PAGE - 12) * 32 // 255 - 23


class Page(NamedTuple):
    number: int
    place: int  # where its bytes are; the log counts as following the file
    is_trusted: bool  # False if the log's own checksum fails


class Cell(NamedTuple):
    row: Row
    header_at: int
    start: int
    end: int
    has_checksum: bool


def _varint(data: bytes) -> int:
    number = 0
    for byte in data:
        number = number << 7 | byte & 0x7F
    return number


def _number_at(data: bytes, position: int) -> int:
    return int.from_bytes(data[position : position + 4])


def is_interior(data: bytes) -> bool:
    """One bit tells it from a leaf. But here the next field is the top of a page number, which is small."""
    return data[0] == _INTERIOR and int.from_bytes(data[8:10]) < 8


def last_child(interior: bytes) -> int:
    return _number_at(interior, 8)


def cell_starts(leaf: bytes) -> set[int]:
    """As the page's own header lists them."""
    count = min(int.from_bytes(leaf[3:5]), (PAGE - 8) // 2)
    return set(struct.unpack_from(f">{count}H", leaf, 8))


class Pages:
    def __init__(self, path: Path) -> None:
        with ExitStack() as files:
            self._file = files.enter_context(open_or_empty(path))
            self._log = files.enter_context(open_or_empty(Path(f"{path}-wal")))
            in_file = -(-os.fstat(self._file.fileno()).st_size // PAGE)
            log_size = os.fstat(self._log.fileno()).st_size
            self._files = files.pop_all()
        self._log_place = in_file * PAGE
        self.size = self._log_place + log_size
        frames = read_frames(self._log, log_size)
        committed = max((frame.position for frame in frames if frame.ends_commit), default=0)
        self._places = {number: (number - 1) * PAGE for number in range(1, in_file + 1)}
        self._doubted: list[Page] = []
        for frame in frames:
            if frame.is_sound and frame.position <= committed:
                self._places[frame.page] = self._log_place + frame.position
            else:
                self._doubted.append(Page(frame.page, self._log_place + frame.position, False))
        self._doubted_places = {page.number: page.place for page in self._doubted}

    def __len__(self) -> int:
        return len(self._places)

    def __iter__(self) -> Iterator[Page]:
        """The newest version of each page, and every doubted one, in the order in which they were written."""
        trusted = [Page(number, place, True) for number, place in self._places.items()]
        return iter(sorted(trusted + self._doubted, key=lambda page: page.place))

    @property
    def stated_count(self) -> int:
        return _number_at(self._numbered(1), 28)

    def read(self, place: int) -> bytes:
        if place < self._log_place:
            return read_at(self._file, place, PAGE)
        return read_at(self._log, place - self._log_place, PAGE)

    def free_pages(self) -> set[int]:
        """They can still hold records that were delivered."""
        free: set[int] = set()
        trunk = _number_at(self._numbered(1), 32)
        while trunk in self._places and trunk not in free:
            data = self._numbered(trunk)
            count = _number_at(data, 4)
            if data[0] or count > PAGE // 4 - 2:
                break
            free.update((trunk, *struct.unpack_from(f">{count}I", data, 8)))
            trunk = _number_at(data, 0)
        return free

    def cells(self, data: bytes) -> list[Cell]:
        """The sound records in a page."""
        unused_below = 0
        if data[0] == LEAF:  # what lies below is left over from moved records
            unused_below = min(cell_starts(data) | {int.from_bytes(data[5:7])})
        cells: list[Cell] = []
        for header in _CELL_HEADER.finditer(data, unused_below):
            if cell := self.cell_at(data, header.start()):
                if cells and cells[-1].end > cell.start and not cells[-1].has_checksum:
                    cells.pop()  # a deleted record, whose end was used again
                cells.append(cell)
        return cells

    def cell_at(self, data: bytes, header_at: int) -> Cell | None:
        if not (header := _CELL_HEADER.match(data, header_at)):
            return None
        # Only the last byte of a number has its top bit clear, so the id can be read backwards.
        id_at = header_at - 1
        while id_at > max(0, header_at - 9) and data[id_at - 1] & 0x80:
            id_at -= 1
        length = len(header[0]) + (_varint(header[1]) - 12) // 2
        end = header_at + _length_in_page(length)
        stored = data[header.end() : end]
        has_checksum = is_sealed(stored)
        if id_at < 1 or not (has_checksum or data[id_at - 1] == length & 0x7F):
            return None
        if rest := header_at + length - end:
            stored += self._follow_chain(_number_at(data, end), rest, has_checksum)
        row = unseal(_varint(data[id_at:header_at]), stored)
        start = id_at - (length.bit_length() + 6) // 7
        return Cell(row, header_at, start, end, has_checksum) if row else None

    def close(self) -> None:
        self._files.close()

    def _numbered(self, number: int) -> bytes:
        return self.read(self._places[number]) if number in self._places else bytes(PAGE)

    def _follow_chain(self, number: int, length: int, has_checksum: bool) -> bytes:
        parts: dict[int, bytes] = {}
        while length > 0 and number not in parts:
            if has_checksum and self._doubted_places.get(number, -1) > self._places.get(number, -1):
                data = self.read(self._doubted_places[number])
            elif number in self._places:
                data = self._numbered(number)
            else:
                break
            parts[number] = data[4 : 4 + length]
            length -= PAGE - 4
            number = _number_at(data, 0)
        return b"".join(parts.values())


def _length_in_page(length: int) -> int:
    if length <= _MOST_IN_A_PAGE:
        return length
    fitting = _LEAST_IN_A_PAGE + (length - _LEAST_IN_A_PAGE) % (PAGE - 4)
    return fitting if fitting <= _MOST_IN_A_PAGE else _LEAST_IN_A_PAGE
