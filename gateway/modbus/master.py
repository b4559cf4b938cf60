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

A request may be made in IDLE, from `quiet_at`, to a unit that `debts` shows to be free. An intact frame
is the first of these that it can be:

    1. The answer: it is from the unit, fits the request, is no repeat, and fits no open request of
       another master.
    2. Another master's request, if no reply looks like it. That master then has the bus.
    3. The reply that a unit owes to an earlier request. That unit is then free.
    4. Another master's request, if it can be one.
    5. A stray.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto

from gateway.modbus.debts import Debts
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.events import Answered, Cause, Dropped, Event, Noticed, Overheard, Sign, Unanswered
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Framing, Heard, Kind
from gateway.modbus.overhearing import ForeignRequest, as_request
from gateway.modbus.pdu import MAX_PDU
from gateway.modbus.repeats import Repeats
from gateway.modbus.timing import WireTiming

_USB_LATENCY = 0.016
_FIFO_BYTES = 16
_DOZE_BYTES = 2048  # half of what the kernel holds for us
_TIME_TO_WAKE = 0.0001
_MERE_NOISE = 3  # bytes; more may be the remains of a frame
_ASCII_PAUSE = 1.0  # between two characters, by the specification
_OTHER_MASTER_STAYS = 300.0  # for this long after it was last heard
# A slave that sizes frames by their function loses its place in any other. libmodbus then keeps the
# left-over bytes for half a second, and would join them to the next request.
_WIDELY_SIZED = frozenset({1, 2, 3, 4, 5, 6, 0x0F, 0x10})
LEFT_OVERS_KEPT = 0.6
# For a neighbour's reply. libmodbus takes a later one for a request, and waits again.
_SLAVES_WAIT = 0.45


class State(Enum):
    IDLE = auto()
    OVERHEARING = auto()
    SENDING = auto()
    AWAITING = auto()
    RECEIVING = auto()
    PAUSED = auto()


@dataclass(frozen=True)
class Rules:
    timing: WireTiming
    timeout: float
    turnaround: float = 0.0
    echo: bool = False
    is_network: bool = False
    is_bus: bool = True  # RTU or ASCII, where other masters can be heard
    has_transaction_ids: bool = False
    has_unit_ids: bool = True


@dataclass(slots=True)
class _Transaction:
    exchange: Exchange
    frame: bytes
    is_broadcast: bool
    ends: float  # the soonest that the request can have left the wire
    timeout: float
    patience: float  # for a pause inside the reply
    since_silent_neighbour: float
    begin_by: float = math.inf
    end_by: float = math.inf
    frame_began: float = math.inf
    rival: Exchange | None = None  # what another master has asked the same unit since
    cause: Cause = Cause.SILENCE
    clue: Sign | None = None  # to why there may be no answer
    heard_echo: bool = False
    has_dozed: bool = False
    was_doubted: bool = False

    def blame(self, cause: Cause) -> None:
        if cause.value > self.cause.value:
            self.cause = cause


class Master:
    """Outlives its ports, since a late reply can outlive a connection. Raises FramingError."""

    def __init__(self, framing: Framing, rules: Rules) -> None:
        self.state = State.IDLE
        self.deadline = math.inf
        self.doze_until = -math.inf  # a reply is under way, and cannot end before this
        self.last_byte_at = -math.inf
        self.reserved_until = -math.inf  # by our broadcast
        self.shared_until = -math.inf  # another master counts as present until then
        self.debts = Debts()
        self.dialects: Mapping[int, Dialect] = {}
        self._framing = framing
        self._rules = rules
        self._timing = rules.timing
        # Bytes come in bursts, so only a pause longer than this proves that the sender has stopped.
        self._gap = max(0.1 if rules.is_network else 0.025, (_FIFO_BYTES + 4) * rules.timing.character)
        self._least_patience = max(self._gap, _ASCII_PAUSE if rules.timing.ascii else 0.0)
        longest_frame = framing.wire_bytes(MAX_PDU) * rules.timing.character
        self.longest_babble = max(rules.timeout, self._least_patience) + longest_frame
        self._repeats = Repeats(not rules.is_network)
        self._asked: _Transaction | None = None
        self._last: _Transaction | None = None
        self._echoes: bool | None = None  # whether the adapter hears itself, once the traffic has shown it
        self._junk_bytes = 0
        self._misses_in_a_row = 0
        self._doubted_frame = b""
        self._copy_due = b""  # the last answer, which an echo or a repeater may bring once more
        # The last frame looked like a request: to whom, and when.
        self._left_open: tuple[int, float] | None = None

    def connect(self, now: float, pause: float = 0.0) -> None:
        self.state = State.IDLE
        self.deadline = math.inf
        self.last_byte_at = now
        self.debts.pause(now + pause)
        self._asked = None
        self._echoes = self._echoes or None  # it may be another adapter
        self._framing.discard()

    def quiet_at(self, silence: float = 0.0) -> float:
        """When the silence that a request needs is complete. In OVERHEARING, also when to `expire`."""
        gap = self._gap if self.state is State.OVERHEARING else 0.0
        return max(self.reserved_until, self.last_byte_at + max(silence, self._timing.silence, gap))

    def patience_with(self, unit: int) -> float:
        """The longest pause that is allowed inside its replies."""
        return max(self.dialects.get(unit, STANDARD).timeout, self._rules.timeout, self._least_patience)

    @property
    def since_silent_neighbour(self) -> float:
        """To the last request, from one just before it that another unit left open. Else inf."""
        return self._last.since_silent_neighbour if self._last else math.inf

    def let_slaves_recover(self) -> None:
        """If the last frame may have left them waiting for a reply, or with half a request."""
        if self._left_open and not self._timing.ascii:
            self.debts.pause(self.last_byte_at + LEFT_OVERS_KEPT)

    def ask(self, exchange: Exchange, now: float, starts: float, is_broadcast: bool = False) -> bytes:
        """The frame to send at `starts`. `now` is when the port was last found empty."""
        if self.state is not State.IDLE:
            raise RuntimeError(f"a request was made in the state {self.state.name}")
        self.debts.open(exchange, now)
        frame = self._framing.begin(exchange, self.debts.awaited, self._rules.echo or self._echoes)
        timeout = exchange.dialect.timeout or self._rules.timeout
        left_open = self._left_open
        self._asked = self._last = _Transaction(
            exchange,
            frame,
            is_broadcast,
            starts + len(frame) * self._timing.character,
            timeout,
            max(timeout, self._least_patience),
            starts - left_open[1] if left_open and left_open[0] != exchange.unit else math.inf,
        )
        self._left_open = (exchange.unit, starts) if self._rules.is_bus and not is_broadcast else None
        self._junk_bytes = 0
        self.state = State.SENDING
        return frame

    def sent(self, now: float) -> None:
        """The port has the frame. The reply's time counts from here, since we may have been held up."""
        asked, character = self._asked, self._timing.character
        assert asked is not None
        exchange = asked.exchange
        self.last_byte_at = asked.ends
        latest_end = max(asked.ends, now + len(asked.frame) * character)
        if asked.is_broadcast:
            self.debts.settle(exchange.unit)
            self.reserved_until = latest_end + max(self._rules.turnaround, self._timing.silence)
            self._asked = None
            self.state = State.IDLE
            return
        reply_time = self._framing.wire_bytes(exchange.longest_reply) * character
        asked.begin_by = latest_end + asked.timeout + self._time_to_show(reply_time)
        asked.end_by = asked.begin_by + 2 * reply_time + 3 * asked.patience
        self._rest(asked, asked.begin_by)  # set now, so that it holds if the port is lost on the way
        self.state = State.AWAITING
        self.deadline = asked.begin_by
        self.doze_until = -math.inf

    def receive(self, data: bytes, now: float) -> list[Event]:
        """`now` is taken after the read, or a byte that came in between would cut the next silence short."""
        self.last_byte_at = now
        heard = self._framing.feed(data)
        asked = self._asked
        if asked is None:
            return self._take(heard, now)
        if self.state is State.AWAITING:
            asked.frame_began = now
        self.state = State.RECEIVING
        return self._take(heard, now, is_over=now >= asked.end_by)

    def expire(self, now: float) -> list[Event]:
        """The port is empty. `now` is taken before the read, or a stall would pass for silence."""
        asked = self._asked
        if asked is None:
            return self._take(self._framing.settle(True), now)
        is_over = now >= self._gives_up_at(asked)
        if self.state is State.RECEIVING and now >= self.last_byte_at + self._gap:
            self.state = State.PAUSED
            return self._take(self._framing.settle(False), now, is_over)
        return self._take([], now, is_over)

    def _time_to_show(self, reply_time: float) -> float:
        """From a reply's start until we can see it. A device server may pass it on only when it is whole."""
        if self._rules.is_network:
            return reply_time
        return max(_USB_LATENCY, min(reply_time, _FIFO_BYTES * self._timing.character))

    def _gives_up_at(self, asked: _Transaction) -> float:
        if self.state is State.AWAITING:
            return asked.begin_by
        return max(asked.begin_by, min(asked.end_by, self.last_byte_at + asked.patience))

    def _take(self, frames: list[Heard], now: float, is_over: bool = False) -> list[Event]:
        """Judges what was heard, and moves on to the next state."""
        events: list[Event] = []
        if is_over and (self._rules.is_bus or not frames):  # a broken stream must not cost a good reply
            frames += self._framing.settle(True)
        for heard in frames:
            asked = self._asked
            if asked and (answer := self._answer_in(heard, asked, now)):
                events += self._end_with(answer, heard, asked)
            else:
                events += self._drop(heard, now)
        if is_over and self._asked:
            events += self._give_up(self._asked, now)
        asked, is_holding = self._asked, self._framing.pending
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
            if not asked.has_dozed and self._repeats.is_paced:
                self._plan_doze(asked)
        return events

    def _plan_doze(self, asked: _Transaction) -> None:
        """Until just before the reply's end, since a USB adapter would wake us for every byte.

        Only once: bytes that are found after a doze may lag behind the wire, and would misplace the end.
        """
        unread = min(self._framing.missing, _DOZE_BYTES)
        asked.has_dozed = unread > 0
        # A slave's clock may run a few percent fast, and waking up takes time.
        seconds = 0.97 * unread * self._timing.character - _TIME_TO_WAKE
        if seconds > _TIME_TO_WAKE:
            self.doze_until = self.last_byte_at + seconds

    def _answer_in(self, heard: Heard, asked: _Transaction, now: float) -> bytes | None:
        exchange = asked.exchange
        if heard.kind is not Kind.FRAME or heard.unit != exchange.unit:
            return None
        answer = exchange.standard_reply(heard.pdu)
        if answer is None:
            asked.blame(Cause.MISFIT)
            return None
        if (asked.rival and asked.rival.standard_reply(heard.pdu)) or (
            now < self.shared_until and self._may_be_foreign_request(heard, exchange)
        ):
            asked.blame(Cause.OTHER_MASTER)
        elif not self._repeats.is_repeat(exchange.request, heard.raw, answer, asked.frame_began < asked.ends):
            return answer
        asked.was_doubted = True
        return None

    def _may_be_foreign_request(self, heard: Heard, exchange: Exchange) -> bool:
        """Some replies can also be read as a request. One that comes twice is believed."""
        request = as_request(heard)
        if request is None or request.pdu[0] not in _WIDELY_SIZED or heard.pdu == exchange.sent:
            return False
        is_new = heard.raw != self._doubted_frame
        self._doubted_frame = heard.raw
        return is_new

    def _end_with(self, answer: bytes, heard: Heard, asked: _Transaction) -> list[Event]:
        exchange = asked.exchange
        events: list[Event] = [Answered(answer, heard.raw)]
        if asked.heard_echo:
            events += self._learn_echo(True, exchange.unit)
        elif self._echoes is not False and self._junk_bytes <= _MERE_NOISE:  # junk may have been the echo
            events += [] if exchange.reply_repeats_request else self._learn_echo(False, exchange.unit)
        self.debts.settle(exchange.unit)
        self._asked = None
        is_slow = self._rules.is_bus and asked.frame_began > asked.ends + _SLAVES_WAIT
        self._left_open = (exchange.unit, self.last_byte_at) if is_slow else None
        self._copy_due = heard.raw
        self._misses_in_a_row = 0
        self._junk_bytes = 0
        return events

    def _give_up(self, asked: _Transaction, now: float) -> list[Event]:
        exchange = asked.exchange
        if self._junk_bytes > _MERE_NOISE:
            asked.blame(Cause.DAMAGE)
        events: list[Event] = [Unanswered(asked.cause, asked.was_doubted)]
        if asked.clue:
            events.append(Noticed(asked.clue, exchange.unit))
        if asked.heard_echo and not exchange.reply_may_begin_like_request:
            events += self._learn_echo(True, exchange.unit)
        self._rest(asked, now)
        if self._rules.is_bus and not self._timing.ascii and exchange.sent[0] not in _WIDELY_SIZED:
            self.debts.pause(asked.ends + LEFT_OVERS_KEPT)
        self._asked = None
        self._misses_in_a_row += 1
        self._junk_bytes = 0
        return events

    def _rest(self, asked: _Transaction, timed_out_at: float) -> None:
        """A late reply gets one more timeout."""
        if not self._rules.has_transaction_ids:
            self.debts.extend(asked.exchange.unit, timed_out_at + asked.timeout)
            if not self._rules.has_unit_ids:
                self.debts.give_way(timed_out_at + asked.timeout, asked.exchange.unit)

    def _learn_echo(self, echoes: bool, unit: int) -> list[Event]:
        is_news = echoes is not self._echoes and echoes != self._rules.echo
        self._echoes = echoes
        return [Noticed(Sign.ECHO if echoes else Sign.NO_ECHO, unit)] if is_news else []

    def _drop(self, heard: Heard, now: float) -> list[Event]:
        """All that is not the answer."""
        asked = self._asked
        began = now
        if asked:
            began, asked.frame_began = asked.frame_began, now
        if self._last and heard.raw == self._last.frame and heard.kind in (Kind.ECHO, Kind.REQUEST):
            if self._is_echo(heard, self._last, began):
                self._last.heard_echo = True
                return [Dropped(Heard(Kind.ECHO, heard.raw))]
            heard = Heard(Kind.REQUEST, heard.raw, self._last.exchange.unit, self._last.exchange.sent)
        if not heard.pdu:
            self._note_junk(heard, now)
            return [Dropped(heard)]
        if asked is None:
            self._junk_bytes = 0
        elif not self._rules.is_bus:
            asked.clue = self._clue_in(heard, asked) or asked.clue
        if heard.kind is Kind.STALE:
            return self._drop_late(heard)
        return self._drop_intact(heard, now)

    def _is_echo(self, heard: Heard, last: _Transaction, began: float) -> bool:
        """Else another master has asked just what we did."""
        if last.is_broadcast:
            return began <= self.reserved_until + self._gap
        if self._asked is None or heard.kind is not Kind.ECHO:
            return False
        if self._rules.echo or self._echoes is not False:
            return True
        return self.shared_until < began <= last.ends + self._gap  # the adapter had no echo until now

    def _note_junk(self, heard: Heard, now: float) -> None:
        self._junk_bytes += len(heard.raw)
        if heard.kind is not Kind.NOISE:
            self._junk_bytes += _MERE_NOISE
        if self._asked and heard.kind is Kind.SWAPPED and not self._asked.exchange.dialect.swapped_reply_crc:
            self._asked.clue = Sign.SWAPPED_CRC
        if self._asked is None and self._junk_bytes > _MERE_NOISE and now < self.shared_until:
            # It may be the other master's request, and intact where the slave is.
            self.debts.give_way(now + self._rules.timeout + self._gap)

    def _clue_in(self, heard: Heard, asked: _Transaction) -> Sign | None:
        """In a Modbus TCP reply that has all but the right ids."""
        if asked.exchange.standard_reply(heard.pdu) is None:
            return None
        if heard.kind is Kind.FRAME:
            is_right = heard.unit == asked.exchange.unit or heard.unit in self.debts.awaited
            return None if is_right else Sign.WRONG_UNIT_ID
        age = (int.from_bytes(asked.frame[:2]) - int.from_bytes(heard.raw[:2])) % 0x10000
        return Sign.WRONG_TRANSACTION_ID if age > self._misses_in_a_row else None

    def _drop_late(self, heard: Heard) -> list[Event]:
        late = Dropped(heard, is_late=True)
        is_explained = self._asked and self._asked.clue is Sign.WRONG_TRANSACTION_ID
        return [late] if is_explained else [late, Noticed(Sign.LATE_REPLY, heard.unit)]

    def _drop_intact(self, heard: Heard, now: float) -> list[Event]:
        self._left_open = None
        request = as_request(heard) if self._rules.is_bus else None
        if request and request.is_certain:
            return self._give_way(heard, request, now)
        asked = self._asked
        if asked and heard.unit == asked.exchange.unit:
            if asked.rival and asked.rival.standard_reply(heard.pdu):
                return [Dropped(heard), *self._note_other_master(heard.unit, now)]
            if asked.was_doubted and asked.cause is not Cause.OTHER_MASTER:  # a repeat
                return [Dropped(heard)]
        elif self._is_owed(heard) and (request is None or self.debts.is_owing(heard.unit, now)):
            is_foreign = heard.unit in self.debts.foreign
            self.debts.settle(heard.unit)
            if is_foreign:
                return [Dropped(heard), *self._note_other_master(heard.unit, now)]
            return self._drop_late(heard)
        if heard.raw == self._copy_due and self._last and now < self._last.begin_by:
            self._copy_due = b""
        elif request:
            return self._give_way(heard, request, now)
        return [Dropped(heard)]

    def _is_owed(self, heard: Heard) -> bool:
        owed = self.debts.awaited.get(heard.unit)
        return owed is not None and owed.standard_reply(heard.pdu) is not None

    def _give_way(self, heard: Heard, request: ForeignRequest, now: float) -> list[Event]:
        events: list[Event] = [Overheard(heard, request.pdu, request.is_certain)]
        is_our_own = self._last is not None and heard.raw == self._last.frame  # perhaps a very late echo
        if (request.is_certain or heard.unit == 0) and not is_our_own:
            events += self._note_other_master(heard.unit, now)
        if heard.unit == 0:
            self.debts.give_way(now + self._rules.turnaround)
            return events
        theirs = Exchange(heard.unit, request.pdu, self.dialects.get(heard.unit, STANDARD))
        timeout = theirs.dialect.timeout or self._rules.timeout
        reply_time = self._framing.wire_bytes(theirs.longest_reply) * self._timing.character
        waits_until = now + timeout + self._time_to_show(reply_time)
        self.debts.open_foreign(theirs, waits_until, waits_until + timeout, now)
        self._left_open = (heard.unit, now)
        asked = self._asked
        if asked and heard.unit == asked.exchange.unit:
            self.debts.contest(asked.exchange, waits_until + timeout)
            # After a second such request, nothing that fits ours is believed.
            asked.rival = asked.exchange if asked.rival else theirs
            if request.is_certain:
                asked.blame(Cause.OTHER_MASTER)
        return events

    def _note_other_master(self, unit: int, now: float) -> list[Event]:
        is_news = now >= self.shared_until
        self.shared_until = now + _OTHER_MASTER_STAYS
        return [Noticed(Sign.OTHER_MASTER, unit)] if is_news else []
