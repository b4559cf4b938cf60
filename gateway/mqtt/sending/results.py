"""Commands' results, in order, until the broker has accepted them."""

import heapq
import itertools
import logging
import math
from typing import NamedTuple

import trio

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

MAX_WAITING = 10_000
# The command's sender chose a copy's topic, and the broker may never take it.
_COPY_KEPT = 15.0


class _Waiting(NamedTuple):
    message: Outgoing
    given_up_at: float


class Results:
    def __init__(self, wakeup: Wakeup) -> None:
        self._wakeup = wakeup
        self._numbers = itertools.count()
        self._waiting: dict[int, _Waiting] = {}  # oldest first
        self._unsent: list[int] = []  # a heap
        self._set_aside: set[int] = set()
        self._complaints = BoundedLog(log, 3)

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def put(self, message: Outgoing, is_copy: bool = False) -> None:
        if len(self._waiting) >= MAX_WAITING:
            self._drop_oldest()
        number = next(self._numbers)
        message.key = number
        self._waiting[number] = _Waiting(message, trio.current_time() + (_COPY_KEPT if is_copy else math.inf))
        heapq.heappush(self._unsent, number)
        self._wakeup.set()

    def take(self) -> Outgoing | None:
        while self._unsent:
            if waiting := self._waiting.get(heapq.heappop(self._unsent)):
                return waiting.message
        return None

    def settle(self, message: Outgoing, fate: Fate) -> None:
        number = int(message.identity)
        if fate is Fate.ACCEPTED:
            self._waiting.pop(number, None)
        elif fate is Fate.AGAIN:
            heapq.heappush(self._unsent, number)
        else:
            self._set_aside.add(number)

    def resume(self) -> None:
        now = trio.current_time()
        for number in self._set_aside & self._waiting.keys():
            if now < self._waiting[number].given_up_at:
                heapq.heappush(self._unsent, number)
            else:
                del self._waiting[number]
        self._set_aside.clear()

    def _drop_oldest(self) -> None:
        number = next(iter(self._waiting))
        topic = self._waiting.pop(number).message.topic
        self._set_aside.discard(number)
        if self._unsent and self._unsent[0] == number:
            heapq.heappop(self._unsent)
        self._complaints.warning("too many results wait for the broker; dropped one for %s", topic[:300])
