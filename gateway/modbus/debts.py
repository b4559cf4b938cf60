"""Which units may still reply, to us or to another master, and so must not be asked.

Without a transaction id, a reply to an earlier request looks like the answer to the next one.

    A unit is   when                                            and is free again
    ---------   ---------------------------------------------   ----------------------------------
    free        no reply can come
    owing       a request to it, from any master, is open       with that reply, or when it lapses
    held        two requests were open at once, so that no      only when the later one lapses
                reply shows that both are done

No unit is free while another master waits for its reply, or while the line is paused.
"""

import math

from gateway.modbus.exchange import Exchange

_DEAD_AFTER = 3  # requests of another master in a row


class Debts:
    def __init__(self) -> None:
        self.awaited: dict[int, Exchange] = {}  # the request that each owing unit got last
        self.foreign: dict[int, int] = {}  # how many of another master's requests each has left open
        self.foreign_until = -math.inf  # no request of another master holds anything up after this
        self._rests_until: dict[int, float] = {}
        self._held_until: dict[int, float] = {}
        self._bus_free_at = -math.inf
        self._paused_until = -math.inf
        self._bus_waits_for: int | None = None

    @property
    def last_lapse(self) -> float:
        return max(self._rests_until.values(), default=-math.inf)

    def rests_until(self, unit: int) -> float:
        own = self._rests_until.get(unit, -math.inf)
        return own if own > self._bus_free_at else self._bus_free_at

    def is_owing(self, unit: int, now: float) -> bool:
        return unit in self.awaited and self._rests_until.get(unit, now) > now

    def pause(self, until: float) -> None:
        self._paused_until = max(self._paused_until, until)
        self._bus_free_at = max(self._bus_free_at, until)

    def open(self, exchange: Exchange, now: float) -> None:
        """Our own request, to a unit that is free."""
        if self._rests_until or self.awaited:
            for unit in {*self._rests_until, *self.awaited}:
                if self._rests_until.get(unit, now) <= now:
                    self.awaited.pop(unit, None)
                    self._rests_until.pop(unit, None)
                    self._held_until.pop(unit, None)
        self.awaited[exchange.unit] = exchange
        if self.foreign:
            self.foreign.pop(exchange.unit, None)

    def extend(self, unit: int, until: float) -> None:
        self._rests_until[unit] = max(until, self._held_until[unit]) if unit in self._held_until else until

    def open_foreign(self, exchange: Exchange, waits_until: float, lapses: float, now: float) -> None:
        unit = exchange.unit
        if self.is_owing(unit, now):
            self._held_until[unit] = max(lapses, self._rests_until[unit])
        self.awaited[unit] = exchange
        self.extend(unit, lapses)
        self.foreign[unit] = self.foreign.get(unit, 0) + 1
        self.foreign_until = max(self.foreign_until, lapses)
        # A master that keeps asking a dead unit must not keep us from all the others.
        self.give_way(waits_until if self.foreign[unit] <= _DEAD_AFTER else now, unit)

    def contest(self, ours: Exchange, lapses: float) -> None:
        """Another master has asked the unit whose reply we still look for."""
        self.awaited[ours.unit] = ours
        self._held_until[ours.unit] = max(lapses, self._rests_until[ours.unit])
        del self.foreign[ours.unit]
        self._bus_waits_for = None  # our answer does not end its wait

    def give_way(self, until: float, unit: int | None = None) -> None:
        """A master has one request open at a time, so this replaces the wait for its last."""
        self._bus_waits_for = unit
        self._bus_free_at = max(until, self._paused_until)
        self.foreign_until = max(self.foreign_until, until)

    def settle(self, unit: int) -> None:
        """The reply has come."""
        del self.awaited[unit]
        if unit in self._held_until:
            self._rests_until[unit] = self._held_until[unit]
        else:
            self._rests_until.pop(unit, None)
        if unit in self.foreign:
            del self.foreign[unit]
        if unit == self._bus_waits_for:
            self.give_way(-math.inf)
