"""Keeping the bus quiet for slaves that lose their place when a neighbour is silent or slow.

A libmodbus slave waits half a second for its neighbour's reply. It takes a request in that time for the
reply, and joins what is left of it to the next request. Only half a second of quiet ends that.
"""

import math
from collections import Counter

from gateway.modbus.judge import LEFT_OVERS_KEPT

_PROOFS = 3  # in a row, since a noisy bus also loses two requests now and then
_REMEMBERED = 3600.0


class Neighbours:
    def __init__(self) -> None:
        self.has_suspects = False  # ever; until then answers need not be noted
        self._suspects: set[int] = set()  # they missed their last request, just after a neighbour did
        self._proofs: Counter[int] = Counter()
        self._careful_until = -math.inf

    def needs_quiet(self, unit: int, seems_alive: bool, since_silent_neighbour: float, now: float) -> bool:
        """Notes that the unit stayed silent."""
        self._suspects.discard(unit)
        if seems_alive and since_silent_neighbour < LEFT_OVERS_KEPT:
            self._suspects.add(unit)
            self.has_suspects = True
        return unit in self._suspects or self.is_careful(now)

    def is_careful(self, now: float) -> bool:
        return now < self._careful_until

    def proves_deafness(self, unit: int, since_silent_neighbour: float, now: float) -> bool:
        """Notes that the unit answered. If True, every silence is now followed by quiet."""
        if since_silent_neighbour < LEFT_OVERS_KEPT:
            self._proofs.pop(unit, None)
            self._suspects.discard(unit)
        if unit not in self._suspects:
            return False
        self._suspects.discard(unit)
        self._proofs[unit] += 1
        if self._proofs[unit] < _PROOFS:
            return False
        self._careful_until = now + _REMEMBERED
        return True
