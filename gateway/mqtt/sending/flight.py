"""The messages of one connection that are on their way, and what became of each.

A message ends with its PUBACK. With QoS 0 there is none, and a later ping's answer shows that it arrived.
A ping also tells a broker that ignores a message from a link that has died.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import trio

from gateway.mqtt.connection.client import ANSWER_TIMEOUT
from gateway.mqtt.connection.refusals import IGNORED, BrokerError, Refusal
from gateway.mqtt.connection.session import Session
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Lane
from gateway.mqtt.sending.window import Window
from gateway.runtime.wakeup import Wakeup

_MOST_MESSAGES = 500
_MOST_IGNORED = 1000  # each keeps its id until the connection ends
_SPARE_PLACE_FROM = 8  # a smaller window has no place to spare for urgent messages
_MOST_AHEAD_OF_THE_WINDOW = 4
_CONFIRM_WITHIN = 0.2
_OVERDUE_AFTER = 1.0
_FIRST_PATIENCE = 3.0
_LONGEST_PATIENCE = 60.0
_STUCK_AFTER = 20.0
_IGNORED_WHEN_STUCK = 3
_SLOWEST_UPLINK = 1000  # bytes a second, for the time that a large message is given


@dataclass(eq=False, slots=True)
class Sent:
    lane: Lane
    message: Outgoing
    size: int
    at: float
    bytes_ahead: int  # its own too
    expects_answer: bool = True
    arrived_by: float = math.inf


class Flight:
    def __init__(
        self, session: Session, on_end: Callable[[Sent, Refusal | None], None], wakeup: Wakeup
    ) -> None:
        self.sent: dict[Sent, None] = {}  # oldest first
        self._session = session
        self._on_end = on_end
        self._wakeup = wakeup
        self._window = Window()
        self._bytes = 0
        self._urgent = 0
        self._since_ping: dict[Sent, None] = {}
        self._unconfirmed_bytes = 0  # of QoS 0, since the last ping
        self._pinged_at: deque[float] = deque()
        self._heard_at = trio.current_time()
        self._answered_at = self._heard_at
        self._ignored_in_a_row = 0
        self._patience = _FIRST_PATIENCE

    @property
    def has_room(self) -> bool:
        spare = 1 if self._session.terms.window >= _SPARE_PLACE_FROM else 0
        return self._places > spare and self._bytes < self._window.allowance

    @property
    def has_room_for_urgent(self) -> bool:
        return self._places > 0 and self._urgent < _MOST_AHEAD_OF_THE_WINDOW

    @property
    def _places(self) -> int:
        return min(self._session.terms.window - self._session.unanswered, _MOST_MESSAGES - len(self.sent))

    def send(self, lane: Lane, message: Outgoing, size: int, now: float) -> Sent:
        self._bytes += size
        sent = Sent(lane, message, size, now, self._bytes)
        self.sent[sent] = None
        self._since_ping[sent] = None
        if lane.is_urgent:
            self._urgent += 1
        sent.expects_answer = self._session.send(message, partial(self._on_answer, sent))
        if not sent.expects_answer:
            self._unconfirmed_bytes += size
            if now >= self._next_ping_at(now, is_awaited=False):
                self._ping(now)
        return sent

    def watch(self, now: float, is_awaited: bool) -> float:
        """Pings, and gives up on what is ignored. Returns when to call it again. Raises BrokerError."""
        while (oldest := next(iter(self.sent), None)) and now >= oldest.arrived_by + self._patience:
            self._give_up_on(oldest, now)
        if oldest is None:
            return math.inf
        if now >= self._next_ping_at(now, is_awaited):
            self._ping(now)
        dead_at = math.inf
        if oldest.arrived_by == math.inf:
            dead_at = max(oldest.at, self._heard_at) + ANSWER_TIMEOUT + oldest.size / _SLOWEST_UPLINK
        # A link can swallow bytes and still look open.
        if now >= dead_at:
            raise BrokerError("the broker stopped acknowledging")
        return min(dead_at, oldest.arrived_by + self._patience, self._next_ping_at(now, is_awaited))

    def _next_ping_at(self, now: float, is_awaited: bool) -> float:
        if (first := next(iter(self._since_ping), None)) is None:
            return math.inf
        has_filled_a_part = self._unconfirmed_bytes >= self._window.allowance / 4
        if self._pinged_at:
            # Pings have no id. So none follows one that is overdue, or its answer could pass for that one's.
            is_overdue = now > self._pinged_at[0] + 1.5 * self._window.usual_delay
            return now if has_filled_a_part and not is_overdue else math.inf
        if not self._unconfirmed_bytes:
            return first.at + self._window.usual_delay + _OVERDUE_AFTER
        return now if has_filled_a_part or is_awaited else first.at + _CONFIRM_WITHIN

    def _ping(self, now: float) -> None:
        self._pinged_at.append(now)
        self._session.ping(partial(self._on_ping_answer, list(self._since_ping), self._bytes))
        self._since_ping.clear()
        self._unconfirmed_bytes = 0

    def _on_ping_answer(self, before_it: list[Sent], bytes_ahead: int) -> None:
        now = trio.current_time()
        self._heard_at = now
        self._window.note_round_trip(now - self._pinged_at.popleft(), bytes_ahead, now)
        for sent in before_it:
            sent.arrived_by = min(sent.arrived_by, now)
            if not sent.expects_answer:
                self._window.note_delivered(sent.size, now)
                self._end(sent, None)
        self._wakeup.set()

    def _on_answer(self, sent: Sent, refusal: Refusal | None) -> None:
        now = trio.current_time()
        self._heard_at = now
        self._answered_at = now
        self._ignored_in_a_row = 0
        self._window.note_round_trip(now - sent.at, sent.bytes_ahead, now)
        if sent in self.sent:
            self._note_arrival_before(sent, now)
            self._window.note_delivered(sent.size, now)
            self._end(sent, refusal)
        else:  # this broker was only slow
            self._patience = min(max(self._patience, 2 * (now - sent.arrived_by)), _LONGEST_PATIENCE)
        self._wakeup.set()

    def _note_arrival_before(self, answered: Sent, now: float) -> None:
        for sent in self.sent:
            if sent is answered:
                return
            if sent.expects_answer:
                sent.arrived_by = min(sent.arrived_by, now)

    def _give_up_on(self, sent: Sent, now: float) -> None:
        self._end(sent, IGNORED)
        self._wakeup.set()
        self._ignored_in_a_row += 1
        # Each keeps its place in the broker's Receive Maximum, and only a new connection frees that.
        ignored = self._session.unanswered - len(self.sent)
        is_crowded_out = ignored >= min(self._session.terms.window / 2, _MOST_IGNORED)
        is_stuck = self._ignored_in_a_row >= _IGNORED_WHEN_STUCK and now - self._answered_at > _STUCK_AFTER
        if is_crowded_out or is_stuck:
            raise BrokerError("the broker stopped acknowledging")

    def _end(self, sent: Sent, refusal: Refusal | None) -> None:
        del self.sent[sent]
        self._since_ping.pop(sent, None)
        self._bytes -= sent.size
        if sent.lane.is_urgent:
            self._urgent -= 1
        self._on_end(sent, refusal)
