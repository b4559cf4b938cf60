"""The rules of a master's transactions, as a state machine with no I/O.

Bytes and times go in. Events come out, and `deadline` says when to call `expire` if no byte comes.

    State         Meaning                       Input            Next state
    -----------   ---------------------------   --------------   -------------------------------------
    IDLE          Nothing is asked or held.     ask              SENDING
                                                receive          IDLE, or OVERHEARING if bytes are held
    OVERHEARING   Bytes that we did not ask     receive          IDLE, or OVERHEARING if bytes are held
                  for may become a frame.       expire           IDLE
    SENDING       The driver has the frame.     sent             AWAITING, or IDLE after a broadcast
    AWAITING      No reply has begun.           receive          (*)
                                                expire           IDLE, with Unanswered
    RECEIVING     Bytes are held that may       receive          (*)
                  become a frame.               expire           (*), with PAUSED for RECEIVING
    PAUSED        They are still held after     receive          (*)
                  a gap on the wire.            expire           IDLE, with Answered or Unanswered
    any                                         connect          IDLE

    (*) With the answer, or at the transaction's last moment: IDLE or OVERHEARING, with Answered or
        Unanswered. Else RECEIVING if bytes are held, and AWAITING if not.

A request may be made in IDLE, from `quiet_at`, to a unit that `debts` shows to be free. The `judge` says
which frame is the answer.
"""

import math
from enum import Enum, auto

from gateway.modbus.debts import Debts
from gateway.modbus.dialect import STANDARD
from gateway.modbus.events import Event
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Framing, Heard
from gateway.modbus.judge import Judge
from gateway.modbus.pdu import MAX_PDU
from gateway.modbus.transaction import Rules, Transaction

_DOZE_BYTES = 2048  # half of what the kernel holds for us
_TIME_TO_WAKE = 0.0001
_ASCII_PAUSE = 1.0  # between two characters, by the specification


class State(Enum):
    IDLE = auto()
    OVERHEARING = auto()
    SENDING = auto()
    AWAITING = auto()
    RECEIVING = auto()
    PAUSED = auto()


class Master:
    """Outlives its ports, since a late reply can outlive a connection. Raises FramingError."""

    def __init__(self, framing: Framing, rules: Rules) -> None:
        self.state = State.IDLE
        self.deadline = math.inf
        self.doze_until = -math.inf  # a reply is under way, and cannot end before this
        self.last_byte_at = -math.inf
        self.reserved_until = -math.inf  # by our broadcast
        self.debts = Debts()
        self.judge = Judge(rules, self.debts, framing.wire_bytes)
        self._framing = framing
        self._rules = rules
        self._timing = rules.timing
        self._gap = rules.gap
        self._least_patience = max(self._gap, _ASCII_PAUSE if rules.timing.ascii else 0.0)
        longest_frame = framing.wire_bytes(MAX_PDU) * rules.timing.character
        self.longest_babble = max(rules.timeout, self._least_patience) + longest_frame

    def connect(self, now: float, pause: float = 0.0) -> None:
        self.state = State.IDLE
        self.deadline = math.inf
        self.last_byte_at = now
        self.debts.pause(now + pause)
        self.judge.asked = None
        self.judge.echoes = self.judge.echoes or None  # it may be another adapter
        self._framing.discard()

    def quiet_at(self, silence: float = 0.0) -> float:
        """When the silence that a request needs is complete. In OVERHEARING, also when to `expire`."""
        gap = self._gap if self.state is State.OVERHEARING else 0.0
        return max(self.reserved_until, self.last_byte_at + max(silence, self._timing.silence, gap))

    def patience_with(self, unit: int) -> float:
        """The longest pause that is allowed inside its replies."""
        return max(self.judge.dialects.get(unit, STANDARD).timeout, self._rules.timeout, self._least_patience)

    def ask(self, exchange: Exchange, now: float, starts: float, is_broadcast: bool = False) -> bytes:
        """The frame to send at `starts`. `now` is when the port was last found empty."""
        if self.state is not State.IDLE:
            raise RuntimeError(f"a request was made in the state {self.state.name}")
        self.debts.open(exchange, now)
        frame = self._framing.begin(exchange, self.debts.awaited, self._rules.echo or self.judge.echoes)
        timeout = exchange.dialect.timeout or self._rules.timeout
        ends = starts + len(frame) * self._timing.character
        patience = max(timeout, self._least_patience)
        self.judge.open(Transaction(exchange, frame, is_broadcast, ends, timeout, patience), starts)
        self.state = State.SENDING
        return frame

    def sent(self, now: float) -> None:
        """The port has the frame. The reply's time counts from here, since we may have been held up."""
        asked = self.judge.asked
        character = self._timing.character
        assert asked is not None
        exchange = asked.exchange
        self.last_byte_at = asked.ends
        latest_end = max(asked.ends, now + len(asked.frame) * character)
        if asked.is_broadcast:
            self.debts.settle(exchange.unit)
            self.reserved_until = latest_end + max(self._rules.turnaround, self._timing.silence)
            asked.reserves_until = self.reserved_until
            self.judge.asked = None
            self.state = State.IDLE
            return
        reply_time = self._framing.wire_bytes(exchange.longest_reply) * character
        asked.begin_by = latest_end + asked.timeout + self._rules.time_to_show(reply_time)
        asked.end_by = asked.begin_by + 2 * reply_time + 3 * asked.patience
        self.judge.rest(asked, asked.begin_by)  # set now, so that it holds if the port is lost on the way
        self.state = State.AWAITING
        self.deadline = asked.begin_by
        self.doze_until = -math.inf

    def receive(self, data: bytes, now: float) -> list[Event]:
        """`now` is taken after the read, or a byte that came in between would cut the next silence short."""
        self.last_byte_at = now
        heard = self._framing.feed(data)
        asked = self.judge.asked
        if asked is None:
            return self._take(heard, now)
        if self.state is State.AWAITING:
            asked.frame_began = now
        self.state = State.RECEIVING
        return self._take(heard, now, is_over=now >= asked.end_by)

    def expire(self, now: float) -> list[Event]:
        """The port is empty. `now` is taken before the read, or a stall would pass for silence."""
        asked = self.judge.asked
        if asked is None:
            return self._take(self._framing.settle(True), now)
        is_over = now >= self._gives_up_at(asked)
        if self.state is State.RECEIVING and now >= self.last_byte_at + self._gap:
            self.state = State.PAUSED
            return self._take(self._framing.settle(False), now, is_over)
        return self._take([], now, is_over)

    def _gives_up_at(self, asked: Transaction) -> float:
        if self.state is State.AWAITING:
            return asked.begin_by
        return max(asked.begin_by, min(asked.end_by, self.last_byte_at + asked.patience))

    def _take(self, frames: list[Heard], now: float, is_over: bool = False) -> list[Event]:
        """Has what was heard judged, and moves on to the next state."""
        events: list[Event] = []
        if is_over and (self._rules.is_bus or not frames):  # a broken stream must not cost a good reply
            frames += self._framing.settle(True)
        for heard in frames:
            events += self.judge.take(heard, now)
        if is_over and self.judge.asked:
            events += self.judge.give_up(self.judge.asked, now)
        asked = self.judge.asked
        is_holding = self._framing.pending
        if asked is None:
            self.state = State.OVERHEARING if is_holding else State.IDLE
            self.deadline = self.quiet_at() if is_holding else math.inf
        elif not is_holding:
            self.state = State.AWAITING
            self.deadline = asked.begin_by
        elif self.state is State.PAUSED:
            self.deadline = self._gives_up_at(asked)
        else:
            self.deadline = min(self._gives_up_at(asked), self.last_byte_at + self._gap)
            if not asked.has_dozed and self.judge.repeats.is_paced:
                self._plan_doze(asked)
        return events

    def _plan_doze(self, asked: Transaction) -> None:
        """Until just before the reply's end, since a USB adapter would wake us for every byte.

        Only once: bytes that are found after a doze may lag behind the wire, and would misplace the end.
        """
        unread = min(self._framing.missing, _DOZE_BYTES)
        asked.has_dozed = unread > 0
        # A slave's clock may run a few percent fast, and waking up takes time.
        seconds = 0.97 * unread * self._timing.character - _TIME_TO_WAKE
        if seconds > _TIME_TO_WAKE:
            self.doze_until = self.last_byte_at + seconds
