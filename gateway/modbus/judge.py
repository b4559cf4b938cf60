"""What each frame is that a master hears, and what the traffic shows of the bus.

An intact frame is the first of these that it can be:

    1. The answer: it is from the unit, fits the request, is no repeat, and fits no open request of
       another master.
    2. Another master's request, if no reply looks like it. That master then has the bus.
    3. The reply that a unit owes to an earlier request. That unit is then free.
    4. Another master's request, if it can be one.
    5. A stray.
"""

import math
from collections.abc import Callable, Mapping

from gateway.modbus.debts import Debts
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.events import Answered, Cause, Dropped, Event, Noticed, Overheard, Sign, Unanswered
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Heard, Kind
from gateway.modbus.overhearing import ForeignRequest, as_request
from gateway.modbus.repeats import Repeats
from gateway.modbus.transaction import Rules, Transaction

_MERE_NOISE = 3  # bytes; more may be the remains of a frame
_OTHER_MASTER_STAYS = 300.0  # for this long after it was last heard
# A slave that sizes frames by their function loses its place in any other. libmodbus then keeps the
# left-over bytes for half a second, and would join them to the next request.
_WIDELY_SIZED = frozenset({1, 2, 3, 4, 5, 6, 0x0F, 0x10})
LEFT_OVERS_KEPT = 0.6
# For a neighbour's reply. libmodbus takes a later one for a request, and waits again.
_SLAVES_WAIT = 0.45


class Judge:
    def __init__(self, rules: Rules, debts: Debts, wire_bytes: Callable[[int], int]) -> None:
        self.asked: Transaction | None = None  # until it has an outcome
        self.last: Transaction | None = None
        self.debts = debts
        self.dialects: Mapping[int, Dialect] = {}
        self.repeats = Repeats(not rules.is_network)
        self.echoes: bool | None = None  # whether the adapter hears itself, once the traffic has shown it
        self.shared_until = -math.inf  # another master counts as present until then
        self._rules = rules
        self._wire_bytes = wire_bytes
        self._junk_bytes = 0
        self._misses_in_a_row = 0
        self._doubted_frame = b""
        self._copy_due = b""  # the last answer, which an echo or a repeater may bring once more
        # The last frame looked like a request: to whom, and when.
        self._left_open: tuple[int, float] | None = None

    @property
    def since_silent_neighbour(self) -> float:
        """To the last request, from one just before it that another unit left open. Else inf."""
        return self.last.since_silent_neighbour if self.last else math.inf

    def let_slaves_recover(self, last_byte_at: float) -> None:
        """If the last frame may have left them waiting for a reply, or with half a request."""
        if self._left_open and not self._rules.timing.ascii:
            self.debts.pause(last_byte_at + LEFT_OVERS_KEPT)

    def open(self, asked: Transaction, starts: float) -> None:
        unit = asked.exchange.unit
        if self._left_open and self._left_open[0] != unit:
            asked.since_silent_neighbour = starts - self._left_open[1]
        self._left_open = (unit, starts) if self._rules.is_bus and not asked.is_broadcast else None
        self._junk_bytes = 0
        self.asked = asked
        self.last = asked

    def take(self, heard: Heard, now: float) -> list[Event]:
        asked = self.asked
        if asked and (answer := self._answer_in(heard, asked, now)):
            return self._end_with(answer, heard, asked, now)
        return self._drop(heard, now)

    def _answer_in(self, heard: Heard, asked: Transaction, now: float) -> bytes | None:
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
        elif not self.repeats.is_repeat(exchange.request, heard.raw, answer, asked.frame_began < asked.ends):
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

    def _end_with(self, answer: bytes, heard: Heard, asked: Transaction, now: float) -> list[Event]:
        exchange = asked.exchange
        events: list[Event] = [Answered(answer, heard.raw)]
        if asked.heard_echo:
            events += self._learn_echo(True, exchange.unit)
        elif self.echoes is not False and self._junk_bytes <= _MERE_NOISE:  # junk may have been the echo
            events += [] if exchange.reply_repeats_request else self._learn_echo(False, exchange.unit)
        self.debts.settle(exchange.unit)
        self.asked = None
        is_slow = self._rules.is_bus and asked.frame_began > asked.ends + _SLAVES_WAIT
        self._left_open = (exchange.unit, now) if is_slow else None
        self._copy_due = heard.raw
        self._misses_in_a_row = 0
        self._junk_bytes = 0
        return events

    def give_up(self, asked: Transaction, now: float) -> list[Event]:
        exchange = asked.exchange
        if self._junk_bytes > _MERE_NOISE:
            asked.blame(Cause.DAMAGE)
        events: list[Event] = [Unanswered(asked.cause, asked.was_doubted)]
        if asked.clue:
            events.append(Noticed(asked.clue, exchange.unit))
        if asked.heard_echo and not exchange.reply_may_begin_like_request:
            events += self._learn_echo(True, exchange.unit)
        self.rest(asked, now)
        if self._rules.is_bus and not self._rules.timing.ascii and exchange.sent[0] not in _WIDELY_SIZED:
            self.debts.pause(asked.ends + LEFT_OVERS_KEPT)
        self.asked = None
        self._misses_in_a_row += 1
        self._junk_bytes = 0
        return events

    def rest(self, asked: Transaction, timed_out_at: float) -> None:
        """A late reply gets one more timeout."""
        if not self._rules.has_transaction_ids:
            self.debts.extend(asked.exchange.unit, timed_out_at + asked.timeout)
            if not self._rules.has_unit_ids:
                self.debts.give_way(timed_out_at + asked.timeout, asked.exchange.unit)

    def _learn_echo(self, echoes: bool, unit: int) -> list[Event]:
        is_news = echoes is not self.echoes and echoes != self._rules.echo
        self.echoes = echoes
        return [Noticed(Sign.ECHO if echoes else Sign.NO_ECHO, unit)] if is_news else []

    def _drop(self, heard: Heard, now: float) -> list[Event]:
        """All that is not the answer."""
        asked = self.asked
        began = now
        if asked:
            began, asked.frame_began = asked.frame_began, now
        if self.last and heard.raw == self.last.frame and heard.kind in (Kind.ECHO, Kind.REQUEST):
            if self._is_echo(heard, self.last, began):
                self.last.heard_echo = True
                return [Dropped(Heard(Kind.ECHO, heard.raw))]
            heard = Heard(Kind.REQUEST, heard.raw, self.last.exchange.unit, self.last.exchange.sent)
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

    def _is_echo(self, heard: Heard, last: Transaction, began: float) -> bool:
        """Else another master has asked just what we did."""
        if last.is_broadcast:
            return began <= last.reserves_until + self._rules.gap
        if self.asked is None or heard.kind is not Kind.ECHO:
            return False
        if self._rules.echo or self.echoes is not False:
            return True
        return self.shared_until < began <= last.ends + self._rules.gap  # the adapter had no echo until now

    def _note_junk(self, heard: Heard, now: float) -> None:
        self._junk_bytes += len(heard.raw)
        if heard.kind is not Kind.NOISE:
            self._junk_bytes += _MERE_NOISE
        if self.asked and heard.kind is Kind.SWAPPED and not self.asked.exchange.dialect.swapped_reply_crc:
            self.asked.clue = Sign.SWAPPED_CRC
        if self.asked is None and self._junk_bytes > _MERE_NOISE and now < self.shared_until:
            # It may be the other master's request, and intact where the slave is.
            self.debts.give_way(now + self._rules.timeout + self._rules.gap)

    def _clue_in(self, heard: Heard, asked: Transaction) -> Sign | None:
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
        is_explained = self.asked and self.asked.clue is Sign.WRONG_TRANSACTION_ID
        return [late] if is_explained else [late, Noticed(Sign.LATE_REPLY, heard.unit)]

    def _drop_intact(self, heard: Heard, now: float) -> list[Event]:
        self._left_open = None
        request = as_request(heard) if self._rules.is_bus else None
        if request and request.is_certain:
            return self._give_way(heard, request, now)
        asked = self.asked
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
        if heard.raw == self._copy_due and self.last and now < self.last.begin_by:
            self._copy_due = b""
        elif request:
            return self._give_way(heard, request, now)
        return [Dropped(heard)]

    def _is_owed(self, heard: Heard) -> bool:
        owed = self.debts.awaited.get(heard.unit)
        return owed is not None and owed.standard_reply(heard.pdu) is not None

    def _give_way(self, heard: Heard, request: ForeignRequest, now: float) -> list[Event]:
        events: list[Event] = [Overheard(heard, request.pdu, request.is_certain)]
        is_our_own = self.last is not None and heard.raw == self.last.frame  # perhaps a very late echo
        if (request.is_certain or heard.unit == 0) and not is_our_own:
            events += self._note_other_master(heard.unit, now)
        if heard.unit == 0:
            self.debts.give_way(now + self._rules.turnaround)
            return events
        theirs = Exchange(heard.unit, request.pdu, self.dialects.get(heard.unit, STANDARD))
        timeout = theirs.dialect.timeout or self._rules.timeout
        reply_time = self._wire_bytes(theirs.longest_reply) * self._rules.timing.character
        waits_until = now + timeout + self._rules.time_to_show(reply_time)
        self.debts.open_foreign(theirs, waits_until, waits_until + timeout, now)
        self._left_open = (heard.unit, now)
        asked = self.asked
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
