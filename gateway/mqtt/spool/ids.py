"""A set of record ids at one bit each, since a failed disk can leave a million of them to delete."""

from collections.abc import Iterable, Iterator

_BLOCK = 256


class IdSet:
    def __init__(self, ids: Iterable[int] = ()) -> None:
        self._blocks: dict[int, int] = {}
        self._length = 0
        for id in ids:
            self.add(id)

    def __len__(self) -> int:
        return self._length

    def __contains__(self, id: object) -> bool:
        if not isinstance(id, int):
            return False
        block, bit = divmod(id, _BLOCK)
        return bool(self._blocks.get(block, 0) >> bit & 1)

    def __iter__(self) -> Iterator[int]:
        for block, bits in sorted(self._blocks.items()):
            yield from (block * _BLOCK + bit for bit in range(bits.bit_length()) if bits >> bit & 1)

    def add(self, id: int) -> None:
        if id not in self:
            block, bit = divmod(id, _BLOCK)
            self._blocks[block] = self._blocks.get(block, 0) | 1 << bit
            self._length += 1

    def without(self, other: "IdSet") -> "IdSet":
        rest = IdSet()
        for block, bits in self._blocks.items():
            if left := bits & ~other._blocks.get(block, 0):
                rest._blocks[block] = left
                rest._length += left.bit_count()
        return rest

    def copy(self) -> "IdSet":
        return self.without(IdSet())
