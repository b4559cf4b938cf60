"""The sound records of a file that SQLite cannot use. They can be delivered from here, with no writing."""

import sqlite3
from array import array
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from zlib import crc32

from gateway.mqtt.spool.format import PAGE, Boots, Damage, Ledger, Row, find_ledger, is_ledger
from gateway.mqtt.spool.pages import LEAF, Cell, Page, Pages, cell_starts, is_interior, last_child

_ROOT = 2  # the page that leads to the records


class _Estimate:
    """How many records are lost, in a file that has no ledger to say how many it held."""

    def __init__(self) -> None:
        self._bad_cells = 0
        self._bad_pages = 0
        self._good_pages = 0
        self._highest_page = 0

    def add_interior(self, data: bytes) -> None:
        self._highest_page = max(self._highest_page, last_child(data))

    def add_doubted(self, cells: list[Cell]) -> None:
        self._bad_cells += sum(not cell.has_checksum for cell in cells)

    def add(self, page: Page, data: bytes, cells: list[Cell]) -> None:
        if data[0] == LEAF:
            self._bad_cells += max(0, sum(8 < start < PAGE for start in cell_starts(data)) - len(cells))
        is_rest_of_a_record = not data[0] and any(data)
        if data[0] == LEAF or cells or is_rest_of_a_record:
            self._good_pages += 1
        elif page.number > _ROOT:
            self._bad_pages += 1

    def lost(self, pages: Pages, found: int) -> int:
        cut_off = max(0, min(self._highest_page, pages.stated_count) - len(pages))
        return self._bad_cells + (self._bad_pages + cut_off) * max(1, found // max(1, self._good_pages))


class Remains:
    def __init__(self, path: Path, first_id: int, known_count: int | None, pulse: Callable[[], None]) -> None:
        """The records get new ids, in their old order. `pulse` is called often, and raises to give up."""
        self.first_id = first_id
        self.record_bytes = 0
        self._pages = Pages(path)
        self._ledger: Ledger | None = None
        self._estimate = _Estimate()
        try:
            # SQLite sorts a million records in a third of the memory, and lets other threads run meanwhile.
            with closing(sqlite3.connect(":memory:")) as db:
                db.execute("CREATE TABLE found (id, sum, page, header, PRIMARY KEY (id, sum)) WITHOUT ROWID")
                db.executemany("INSERT OR IGNORE INTO found VALUES (?, ?, ?, ?)", self._search(pulse))
                places = db.execute(f"SELECT page * {PAGE} + header FROM found ORDER BY id, sum")
                self._places = array("q", (place for (place,) in places))
        except BaseException:
            self.close()
            raise
        self.count = len(self._places)
        self.last_id = first_id + self.count - 1
        self.size = self._pages.size
        self.boots: Boots = self._ledger.boots if self._ledger else {}
        # A ledger that counts fewer than were found is an old version of it.
        if known_count is None and self._ledger and self._ledger.records >= self.count:
            known_count = self._ledger.records
        self.is_loss_known = known_count is not None
        if known_count is None:
            self.lost = self._estimate.lost(self._pages, self.count)
        else:
            self.lost = max(0, known_count - self.count)

    def rows(self, after: int) -> Iterator[Row]:
        place_read = -1
        data = b""
        for index in range(max(0, after + 1 - self.first_id), self.count):
            place, header_at = divmod(self._places[index], PAGE)
            if place != place_read:
                place_read = place
                data = self._pages.read(place)
            if not (cell := self._pages.cell_at(data, header_at)):
                raise Damage("more of it has become unreadable")
            yield Row(self.first_id + index, cell.row.data, cell.row.stamp)

    def ids(self) -> Iterator[int]:
        return iter(range(self.first_id, self.last_id + 1))

    def close(self) -> None:
        self._pages.close()

    def _search(self, pulse: Callable[[], None]) -> Iterator[tuple[int, int, int, int]]:
        free = self._pages.free_pages()
        for page in self._pages:
            pulse()
            data = self._pages.read(page.place)
            if is_interior(data):
                self._estimate.add_interior(data)
                continue
            cells = self._pages.cells(data)
            if not cells and is_ledger(data):
                self._ledger = find_ledger(data) or self._ledger
                continue
            if page.number >= _ROOT and page.number not in free:
                self._estimate.add(page, data, cells)
            if not page.is_trusted:
                self._estimate.add_doubted(cells)
            if not page.is_trusted or page.number in free:
                cells = [cell for cell in cells if cell.has_checksum]
            for cell in cells:
                self.record_bytes += len(cell.row.data)
                yield cell.row.id, crc32(cell.row.data), page.place, cell.header_at
