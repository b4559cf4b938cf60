"""The one task that sends on a connection. It owns order, pace, window and retry.

Sources take turns by their shares. Whatever is not accepted goes back to its source, to be offered again.
What the sender learns of the broker outlives each connection.
"""

import math
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from operator import attrgetter

import trio

from gateway.mqtt.connection.link import Link
from gateway.mqtt.connection.refusals import HUNG_UP, IGNORED, Blame, HungUp, Refusal, past_size_limit
from gateway.mqtt.connection.session import Session
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.profiles import Limits
from gateway.mqtt.sending.flight import Flight, Sent
from gateway.mqtt.sending.holds import Holds
from gateway.mqtt.sending.newest import Newest
from gateway.mqtt.sending.pace import Pace
from gateway.mqtt.sending.source import URGENT, Fate, Lane, Share, Source
from gateway.mqtt.sending.trouble import Trouble
from gateway.runtime.slices import Slices
from gateway.runtime.wakeup import Wakeup

# Going through what was set aside costs CPU, so the more there is, the less often it is done.
_RESUMES_APART = 0.25
_RESUME_COST = 0.001
_TURN = attrgetter("turn")


class Sender:
    def __init__(
        self, link: Link, limits: Limits, wakeup: Wakeup, sources: Iterable[tuple[Source, Share]]
    ) -> None:
        """The sources set `wakeup`."""
        self.trouble = Trouble(link.name)
        self._link = link
        self._limits = limits
        self._wakeup = wakeup
        self._all_lanes = [Lane(source, share) for source, share in sources]
        self._lanes = self._all_lanes  # those that may still send on this connection
        self._pace = Pace(limits)
        self._holds = Holds()
        self._turn = 0.0
        self._retained_at: dict[str, float] = {}
        self._next_alone: Lane | None = None
        self._alone: Sent | None = None
        self._last_refusal: Refusal | None = None  # if nothing was accepted since
        self._is_idle = Wakeup()

    def refusals_of(self, source: Source) -> int:
        return sum(lane.refused for lane in self._all_lanes if lane.source is source)

    def try_all_again(self) -> None:
        self._holds.end_all()
        self.trouble.forget_faults()
        for lane in self._all_lanes:
            lane.source.resume()

    @asynccontextmanager
    async def sending(self, session: Session) -> AsyncIterator[None]:
        self._session = session
        self._flight = Flight(session, self._on_end, self._wakeup)
        self._lanes = self._all_lanes
        self._last_refusal = None
        self._pace.note_connected()
        for lane in self._lanes:
            lane.turn = -math.inf
            lane.pass_turn(self._turn)
            lane.source.resume()
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._run)
                yield
                nursery.cancel_scope.cancel()
        finally:
            self._take_all_back()

    async def send_last(self, message: Outgoing | None) -> bool:
        """Nothing else follows it. Returns once all that was sent has ended: True if this was accepted."""
        accepted: list[Outgoing] = []
        last = Newest(self._wakeup, accepted.append)
        if message:
            last.put(message)
        self._lanes = [Lane(last, URGENT)]
        self._next_alone = None
        while self._flight.sent or last.has_unsent:
            await self._is_idle.wait()
        return bool(accepted) or message is None

    async def _run(self) -> None:
        slices = Slices()
        while True:
            now = trio.current_time()
            next_at = min(self._resume_lanes(now), self._send_some(now, slices))
            is_awaited = bool(self._alone or self._next_alone) or self._lanes is not self._all_lanes
            next_at = min(next_at, self._flight.watch(now, is_awaited))
            if next_at <= now and not slices.is_over:
                continue
            self._session.flush()
            if not self._flight.sent:
                self._is_idle.set()
            await (trio.lowlevel.checkpoint() if next_at <= now else self._wakeup.wait(next_at))
            slices = Slices()

    def _resume_lanes(self, now: float) -> float:
        next_at = math.inf
        for lane in self._lanes:
            due = max(lane.resume_at, lane.resumed_at + max(_RESUMES_APART, lane.set_aside * _RESUME_COST))
            if now < due:
                next_at = min(next_at, due)
                continue
            lane.resume_at = math.inf
            lane.resumed_at = now
            lane.set_aside = 0
            lane.source.resume()
        return next_at

    def _send_some(self, now: float, slices: Slices) -> float:
        """Returns when there may be more. That is at once if any was offered, which can free others."""
        lanes = list(self._lanes)  # those that may still have something now
        next_at = math.inf
        while not self._alone and not (self._next_alone and self._flight.sent):
            has_room = self._flight.has_room
            if not has_room and not self._flight.has_room_for_urgent:
                break
            if now < self._pace.next_at:
                return min(next_at, self._pace.next_at)
            if self._next_alone:
                lanes = [self._next_alone]
            elif not has_room:
                lanes = [lane for lane in lanes if lane.is_urgent]
            if not lanes:
                break
            lane = lanes[0] if len(lanes) == 1 else min(lanes, key=_TURN)
            if now >= lane.waits_until and (message := lane.taken or lane.source.take()):
                self._use_turn(lane, message, has_room, now)
                next_at = now
                if slices.is_over:
                    break
                continue
            if now < lane.waits_until:
                next_at = min(next_at, lane.waits_until)
            lane.pass_turn(self._turn)
            lanes.remove(lane)
            if lane is self._next_alone:
                break
        return next_at

    def _use_turn(self, lane: Lane, message: Outgoing, has_room: bool, now: float) -> None:
        lane.taken = None
        self._next_alone = None
        if has_room and lane.turn > self._turn:  # a turn out of order would cost the others theirs
            self._turn = lane.turn
        lane.use_turn()
        self._offer(lane, message, now)

    def _offer(self, lane: Lane, message: Outgoing, now: float) -> None:
        size = message.size
        refusal = self._past_a_limit(message, size)
        goes_alone = bool(message.filters) or self._holds.is_suspect(lane, message)
        if message.is_batch and (refusal or self._pace.exceeds_a_quota(message)):
            lane.source.settle(message, Fate.AGAIN)
        elif refusal:
            lane.refused += 1
            self.trouble.note_refusal(lane, message, refusal)
            self._set_aside(lane, message, math.inf)  # a new connection may have other limits
        elif (until := self._held_until(lane, message, now)) is not None:
            self._set_aside(lane, message, until)
        elif (allowed_at := self._pace.quota_allows_at(message)) > now:
            lane.taken = message
            lane.waits_until = allowed_at
        elif goes_alone and self._flight.sent:
            lane.taken = message
            self._next_alone = lane
        else:
            self._holds.note_sent(lane, message, now)
            self._pace.spend(message, size, now)
            sent = self._flight.send(lane, message, size, now)
            self._alone = sent if goes_alone else None
            if self._limits.retained_apart and message.retain and self._session.retains:
                self._retained_at[message.topic] = now

    def _past_a_limit(self, message: Outgoing, size: int) -> Refusal | None:
        limits = self._limits
        if size > self._session.terms.largest:
            return past_size_limit(self._session.terms.largest)
        if len(message.payload) > limits.payload:
            return past_size_limit(int(limits.payload))
        if (
            len(message.topic.encode()) > limits.topic_bytes
            or message.topic.count("/") >= limits.topic_levels
        ):
            reason = f"a topic has at most {limits.topic_bytes} bytes and {limits.topic_levels} levels"
            return Refusal(reason, Blame.TOPIC, "shorten 'root', or the names")
        return None

    def _held_until(self, lane: Lane, message: Outgoing, now: float) -> float | None:
        rested_at = self._retained_at.get(message.topic, -math.inf) + self._limits.retained_apart
        return rested_at if now < rested_at else self._holds.held_until(lane, message, now)

    def _set_aside(self, lane: Lane, message: Outgoing, until: float) -> None:
        lane.resume_at = min(lane.resume_at, until)
        lane.set_aside += 1
        lane.source.settle(message, Fate.LATER)

    def _on_end(self, sent: Sent, refusal: Refusal | None) -> None:
        lane = sent.lane
        now = trio.current_time()
        self._last_refusal = refusal
        if sent is self._alone:
            self._alone = None
        if refusal:
            lane.refused += 1
            self.trouble.note_refusal(lane, sent.message, refusal)
            self._on_refusal(sent, refusal, now)
            return
        if not sent.message.filters:  # a broker that takes no message may still take these
            self._pace.note_accepted(sent.at)
        if self._holds.ends_a_total_refusal(sent.message):
            self.try_all_again()
        self.trouble.note_accepted(lane, sent.message)
        if self._holds.note_accepted(lane, sent.message):
            lane.resume_at = now
        lane.source.settle(sent.message, Fate.ACCEPTED)

    def _on_refusal(self, sent: Sent, refusal: Refusal, now: float) -> None:
        lane = sent.lane
        message = sent.message
        may_be_the_rate = refusal.blame not in (Blame.TOPIC, Blame.SIZE)
        if may_be_the_rate and sent.at <= self._pace.slowed_at:  # one more of a burst that is known
            lane.source.settle(message, Fate.AGAIN)
        elif may_be_the_rate and self._holds.is_first_refusal(lane, message):
            slow_down = self._pace.slow_down if refusal is IGNORED else self._pace.note_refused
            if slow_down(sent.at, now):
                self.trouble.note_slower(self._pace.rate(now))
            lane.source.settle(message, Fate.AGAIN)
        elif message.is_batch:
            lane.source.settle(message, Fate.AGAIN)
        else:
            if refusal.blame is Blame.TOPIC:
                self._holds.hold_topic(lane, message, sent.at, now)
            else:
                self._holds.hold_refused(lane, message, sent.at, now, refusal.blame is Blame.SIZE)
            self._set_aside(lane, message, self._holds.held_until(lane, message, now) or now)

    def _take_all_back(self) -> None:
        now = trio.current_time()
        unanswered = list(self._flight.sent)
        end = self._session.end
        if isinstance(end, HungUp) and unanswered and self._blame_a_message(unanswered, end.refusal, now):
            unanswered = []
        for sent in unanswered:
            sent.lane.source.settle(sent.message, Fate.AGAIN)
        for lane in self._all_lanes:
            if lane.taken:
                lane.source.settle(lane.taken, Fate.AGAIN)
            lane.taken = None
        self._alone = None
        self._next_alone = None

    def _blame_a_message(self, unanswered: list[Sent], reason: Refusal | None, now: float) -> bool:
        """Learns from a hang-up. True if the only message on its way is the cause, and is now set aside."""
        first = unanswered[0]
        if reason and reason.blame is Blame.RATE:
            self._pace.slow_down(first.at, now)
            return False
        # Some brokers hang up after each refusal, and that message is already on hold.
        if reason is None and self._last_refusal and self._last_refusal.blame in (Blame.TOPIC, Blame.SIZE):
            return False
        is_the_rate = reason is None and self._pace.note_hang_up(first.at, now)
        if is_the_rate:
            self._link.retry_soon()
        # The cause is the first, unless the answers to some before it were lost with the connection.
        for sent in [first] if is_the_rate else unanswered:
            was_alone = len(unanswered) == 1 and not sent.message.is_batch
            if self._holds.is_hang_ups_cause(sent.lane, sent.message, was_alone):
                self._holds.hold_fatal(sent.lane, sent.message, now)
                self._pace.forget()
                self._link.retry_soon()
                sent.lane.refused += 1
                self.trouble.note_refusal(sent.lane, sent.message, reason or HUNG_UP)
                until = self._holds.held_until(sent.lane, sent.message, now)
                self._set_aside(sent.lane, sent.message, until or now)
                return True
        return False
