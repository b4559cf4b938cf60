"""A set of record ids at one bit each, since a failed disk can leave a million of them to delete."""

import re

_BLOCK = 256


class IdSet:
    def __init__(self) -> None:
        self._blocks: dict[int, int] = {}
        self._length = 0

    def __len__(self) -> int:
        return self._length

    def __contains__(self, id: int) -> bool:
        return self._blocks.get(id // _BLOCK, 0) >> id % _BLOCK & 1 == 1

    def add(self, id: int) -> bool:
        """Returns whether it is new."""
        bits = self._blocks.get(id // _BLOCK, 0)
        bit = 1 << id % _BLOCK
        if bits & bit:
            return False
        self._blocks[id // _BLOCK] = bits | bit
        self._length += 1
        return True

    def ranges(self) -> list[tuple[int, int]]:
        """The first and the last id of each, in order."""
        return [
            (block * _BLOCK + run.start(), block * _BLOCK + run.end() - 1)
            for block, bits in sorted(self._blocks.items())
            for run in re.finditer("1+", f"{bits:b}"[::-1])
        ]

    def lowest(self, count: int) -> "IdSet":
        part = IdSet()
        for block, bits in sorted(self._blocks.items()):
            while bits.bit_count() > count - len(part):
                bits ^= 1 << bits.bit_length() - 1
            if not bits:
                break
            part._put(block, bits)
        return part

    def without(self, other: "IdSet") -> "IdSet":
        rest = IdSet()
        for block, bits in self._blocks.items():
            if left := bits & ~other._blocks.get(block, 0):
                rest._put(block, left)
        return rest

    def copy(self) -> "IdSet":
        return self.without(IdSet())

    def _put(self, block: int, bits: int) -> None:
        self._blocks[block] = bits
        self._length += bits.bit_count()
