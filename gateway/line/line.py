"""The one task that owns a wire. Everything else hands it jobs.

A write goes out once or not at all, and never after it has expired. A read shares another's reply only
when it is next in its own client's queue, so it sees every write that was sent before it on its
connection, or acknowledged before it on any.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable

import trio

from gateway.line.counters import LineCounters
from gateway.line.health import STRIKES
from gateway.line.jobs import Failure, Job, Reply
from gateway.line.parts import join, split
from gateway.line.port import Port, PortError
from gateway.line.retries import deserves_retry, excuse_silence, is_busy_poll
from gateway.line.settings import LineSettings, with_swapped_crc
from gateway.line.trace import Trace
from gateway.line.turns import Turns
from gateway.line.unit import Unit
from gateway.line.wire import LONGEST_WAIT, Wire
from gateway.modbus import pdu
from gateway.modbus.describe import describe_exception
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.events import Sign
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import FramingError
from gateway.modbus.hidden import hides_a_write
from gateway.modbus.pdu import Code, Span
from gateway.modbus.rtu import request_frame
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff

log = logging.getLogger("modbridge")

REOPEN_AFTER_SILENCE = 30.0
STUCK_AFTER = 20.0
_STEADY_AFTER = 6.0  # longer than a connection takes to fail
_LONG_IDLE = 5.0
_ROOM_FOR_A_FRAME = 12  # a write of three registers, with its CRC
_FROM_ANOTHER_GATEWAY = (Code.GATEWAY_PATH_UNAVAILABLE, Code.GATEWAY_TARGET_SILENT)


class Line:
    def __init__(self, name: str, settings: LineSettings, open_port: Callable[[], Awaitable[Port]]) -> None:
        self.name, self.settings, self._open_port = name, settings, open_port
        self._dialect = with_swapped_crc(STANDARD, settings.swap_crc)  # of a unit with none of its own
        self.units: dict[int, Unit] = defaultdict(lambda: Unit(dialect=self._dialect))
        self.counters, self.trace, self.turns = LineCounters(), Trace(name), Turns()
        self.fault: str | None = None  # why there is no port
        self._wire = Wire(name, settings, self.counters, self.trace, self._note_write)
        self._master = self._wire.master
        self._debts = self._master.debts
        self._is_network = settings.endpoint is not None
        self._idle, self._opening = trio.CancelScope(), trio.CancelScope()
        self._is_running = False
        self._stopping = False
        self._on_the_wire = False
        self._answered_at = trio.current_time()
        self._opened_at = self._answered_at
        self._wire.progress_at = self._answered_at
        self._longest_yield = _longest_yield(settings.timeout)
        self._missed_on_connecting: int | None = None  # the unit that ignored a connection's first request
        self._timeouts_in_a_row = 0
        self._port_log = BoundedLog(log, 5)

    @property
    def is_stuck(self) -> bool:
        return trio.current_time() - self._wire.progress_at > STUCK_AFTER

    @property
    def has_other_master(self) -> bool:
        return trio.current_time() < self._master.shared_until

    def set_dialects(self, dialects: dict[int, Dialect]) -> None:
        for unit_id in {*self.units, *dialects}:
            unit, dialect = self.units[unit_id], dialects.get(unit_id, self._dialect)
            if not dialect.swapped_reply_crc:
                dialect = with_swapped_crc(dialect, self.settings.swap_crc)
            if dialect != unit.dialect:
                unit.dialect = dialect
                unit.recent.clear()
        self._master.dialects = {unit_id: self.units[unit_id].dialect for unit_id in dialects}
        timeouts = [dialect.timeout for dialect in dialects.values()]
        self._longest_yield = _longest_yield(max([self.settings.timeout, *timeouts]))

    def is_secret(self, job: Job) -> bool:
        return any(unit.dialect.is_secret(job.request) for unit in self._reached_by(job.unit, job.broadcast))

    def hides_a_write(self, unit: int, request: bytes, broadcast: bool = False) -> bool:
        """As it would go out: in parts, and in the unit's dialect."""
        dialect = self._dialect if broadcast else self.units[unit].dialect
        swaps_crc = dialect.swapped_reply_crc or any(u.dialect.swapped_reply_crc for u in self.units.values())
        parts = [request] if broadcast else split(request, dialect)
        return any(hides_a_write(request_frame(Exchange(unit, part, dialect)), swaps_crc) for part in parts)

    def submit(self, job: Job, asked_at: float | None = None) -> Job:
        """Never waits. The job may have ended by the time this returns."""
        now, unit = trio.current_time(), self.units[job.unit]
        if job.client.scada:
            unit.scada_at = now
        if job.is_write:
            job.expires = min(
                job.expires, (now if asked_at is None else asked_at) + self.settings.write_expiry
            )
        elif (span := pdu.read_span(job.request)) and span.length and not job.long:
            job.shared_span = None if unit.dialect.consumes(span) else span
        if self._stopping or self.fault:
            self._refuse(job, Failure.STOPPING if self._stopping else Failure.NO_PORT)
        elif job.client not in self.turns and (outcome := self._without_the_wire(job, now)):
            self._end(job, outcome)
        elif not self.turns.has_room_for(job.client):
            self._refuse(job, Failure.QUEUE_FULL)
        else:
            self.turns.add(job)
            self._idle.cancel()
        return job

    def stop(self) -> None:
        """`run` returns once the job in flight has ended. The others are refused."""
        self._stopping = True
        self._idle.cancel()
        self._opening.cancel()
        if not self._is_running:
            self._refuse_all(Failure.STOPPING)

    async def run(self) -> None:
        backoff = Backoff(0.25, 4.0 if self._is_network else 1.0)
        self._is_running = True
        try:
            while not self._stopping:
                began = self._wire.progress_at = trio.current_time()
                try:
                    await self._open_and_serve()
                    await self._stay_closed_until_needed()
                except (PortError, FramingError) as error:
                    lasted = trio.current_time() - began
                    # Devices close idle connections, so a port that has worked is reopened at once.
                    if self._answered_at > began or (not self.fault and lasted > _STEADY_AFTER):
                        if isinstance(error, FramingError):
                            self._port_log.warning("line %s: reconnecting: %s", self.name, error)
                        backoff.reset()
                        await self._stay_closed_until_needed()
                        continue
                    self._lose_port(str(error))
                    has_waited_for_call = self.settings.dial_in is not None and lasted > 0.5
                    if not has_waited_for_call and not self._stopping:
                        with trio.move_on_after(backoff.pause()) as self._idle:
                            await trio.sleep_forever()
        finally:
            self._is_running = False
            self._refuse_all(Failure.STOPPING)

    async def _stay_closed_until_needed(self) -> None:
        while self.settings.idle_close and not self.turns.size and not self._stopping:
            self._wire.progress_at = trio.current_time()
            with trio.move_on_after(LONGEST_WAIT) as self._idle:
                await trio.sleep_forever()

    async def _open_and_serve(self) -> None:
        with trio.CancelScope() as self._opening:
            port = await self._open_port()
        if self._opening.cancelled_caught:
            return
        try:
            if self.fault and not self._port_log.is_holding_back:
                log.info("line %s: %s is open", self.name, self.settings.port)
            self.fault = None
            self._timeouts_in_a_row = 0
            self._opened_at = trio.current_time()
            self._wire.attach(port)
            while not self._stopping and not self._has_long_been_silent():
                await self._serve_one()
                if (
                    self.settings.idle_close
                    and not self.turns.size
                    and self._closes_at() <= trio.current_time()
                ):
                    break
            if self._stopping:
                self._refuse_all(Failure.STOPPING)
                await self._wire.wait_out_late_replies()
        finally:
            port.close()

    def _closes_at(self) -> float:
        """When an unused connection is closed. A late reply must not meet the next one."""
        return max(self._master.last_byte_at + (self.settings.idle_close or math.inf), self._debts.last_lapse)

    def _has_long_been_silent(self) -> bool:
        """An adapter can hang, and a connection can die, without any error."""
        return (
            self._timeouts_in_a_row >= STRIKES
            and trio.current_time() - max(self._opened_at, self._answered_at) > REOPEN_AFTER_SILENCE
        )

    async def _serve_one(self) -> None:
        wire = self._wire
        is_quiet = await wire.wait_for_silence()
        now = trio.current_time()
        for head in self.turns.heads():
            self._end_without_the_wire(head, now)
        if self._stopping:
            return
        if not is_quiet:
            self._give_up_on_babble()
        elif job := self.turns.choose(self._is_ready):
            await self._perform(job)
        else:
            heads = self.turns.heads()
            wakes = [max(self._debts.rests_until(job.unit), job.not_before) for job in heads]
            wakes += [job.expires for job in heads if job.is_write]
            if self.settings.idle_close and not heads:
                wakes.append(self._closes_at())
            with trio.CancelScope() as self._idle:
                await wire.listen(min(wakes, default=now + LONGEST_WAIT))

    def _is_ready(self, job: Job) -> bool:
        """By the last look at the port: a late reply may have come since, if we were held up."""
        empty_at = self._wire.empty_at
        return self._debts.rests_until(job.unit) <= empty_at and job.not_before <= empty_at

    def _give_up_on_babble(self) -> None:
        """For all that wait: one after another, the last of a full queue would wait for half an hour."""
        for job in {job.unit: job for job in self.turns.heads() if not job.broadcast}.values():
            self._note_health(
                job.unit, None if job.is_write else job.request, Reply.failed(job.request, Failure.BABBLE)
            )
        self._refuse_all(Failure.BABBLE)

    def _end_without_the_wire(self, head: Job, now: float) -> None:
        job: Job | None = head
        while job and (outcome := self._without_the_wire(job, now)):
            self.turns.remove(job)
            self._end(job, outcome)
            job = self.turns.head_of(head.client)
            if job and outcome is Failure.OTHER_MASTER:  # it has waited as long
                job.gives_up_at = now

    def _without_the_wire(self, job: Job, now: float) -> Reply | Failure | None:
        if now < self._debts.foreign_until and now < self._debts.rests_until(job.unit):
            job.gives_up_at = min(job.gives_up_at, now + self._longest_yield)
            if now >= job.gives_up_at:
                return Failure.OTHER_MASTER
        else:
            job.gives_up_at = math.inf
        if job.is_write:
            return Failure.EXPIRED if now >= job.expires else None
        if job.client.gone:
            return Failure.ABANDONED
        unit = self.units[job.unit]
        if (
            job.max_age
            and job.shared_span
            and (kept := unit.recent.reply(job.shared_span, now - job.max_age))
        ):
            return Reply(kept, sent=False)
        return unit.health.refusal(job.request, now)

    def _end(self, job: Job, outcome: Reply | Failure) -> None:
        if isinstance(outcome, Failure):
            self._refuse(job, outcome)
        else:
            self.counters.units[job.unit].cached += 1
            job.advance(outcome)

    def _refuse(self, job: Job, failure: Failure) -> None:
        self.counters.units[job.unit].refused += 1
        job.fail(failure)

    def _refuse_all(self, failure: Failure) -> None:
        while heads := self.turns.heads():
            for job in heads:
                self.turns.remove(job)
                self._refuse(job, failure)

    def _lose_port(self, cause: str) -> None:
        if cause != self.fault:
            self._port_log.warning("line %s: %s", self.name, cause)
        self.fault = cause
        self._refuse_all(Failure.NO_PORT)
        for unit in list(self.units.values()):
            unit.note_port_lost()

    async def _perform(self, job: Job) -> None:
        try:
            asked_at = self._wire.empty_at
            reply = await self._ask(job, is_quiet=True)
            if reply.pdu[0] & 0x80 and self._deserves_retry(job, reply):
                return
            if job.shared_span:
                self._share(job, job.shared_span, reply, asked_at)
            while job.advance(reply):
                reply = await self._ask(job, is_quiet=False)
        except BaseException as error:
            # A device may close a used connection just as a request leaves. A read waits for the next one.
            was_closed = isinstance(error, PortError) and self._is_network
            if not (was_closed and job.shared_span and self._answered_at > self._opened_at):
                self.turns.remove(job)
                if job.reply is None:
                    job.fail(_failure_behind(error), self._on_the_wire)
            raise
        self.turns.remove(job)

    def _deserves_retry(self, job: Job, reply: Reply) -> bool:
        retries = self.units[job.unit].dialect.retries
        if retries < 0:
            retries = self.settings.retries
        return deserves_retry(job, reply, retries, self._wire.last_miss, trio.current_time())

    def _share(self, job: Job, span: Span, reply: Reply, asked_at: float) -> None:
        unit = self.units[job.unit]
        if data := reply.data(job.request[0], unit.dialect.data_bytes(span)):
            unit.recent.store(span, data, asked_at)  # the reply may have lain unread for long
        else:  # older data would now hide a fault
            unit.recent.forget(span)
        for other in self.turns.heads():
            if other is not job and other.shared_span == span and other.unit == job.unit:
                if is_busy_poll(other, reply):
                    continue
                self.turns.remove(other)
                self.counters.units[job.unit].shared += 1
                other.advance(reply)

    async def _ask(self, job: Job, is_quiet: bool) -> Reply:
        """The job's present request, in as many transactions as the unit's dialect needs."""
        dialect = self.units[job.unit].dialect
        self._on_the_wire = False
        # A point's value is guarded too. SCADA's requests were judged by their server.
        is_long_value = job.is_write and not job.client.scada and len(job.request) >= _ROOM_FOR_A_FRAME
        if is_long_value and self.hides_a_write(job.unit, job.request, job.broadcast):
            return Reply.failed(job.request, Failure.HIDDEN_WRITE)
        if dialect is STANDARD or job.broadcast or job.long:
            return await self._transact(job, job.request, is_quiet)
        parts = split(job.request, dialect)
        replies: list[Reply] = []
        for part in parts:
            try:
                replies.append(await self._transact(job, part, is_quiet and not replies))
            except BaseException as error:
                if replies and job.is_write:  # the caller must learn that it may be half written
                    replies.append(Reply.failed(part, _failure_behind(error), sent=True))
                    self._on_the_wire = False
                    job.advance(join(job.request, parts, replies, dialect))
                raise
            if not replies[-1].ok:
                break
        return join(job.request, parts, replies, dialect)

    async def _transact(self, job: Job, request: bytes, is_quiet: bool) -> Reply:
        """`is_quiet` is for the job's first transaction, which was chosen because it may start now."""
        wire, unit = self._wire, self.units[job.unit]
        silence = unit.dialect.silence
        if job.broadcast:
            silence = max(each.dialect.silence for each in self.units.values())
        if (silence or not is_quiet) and (failure := await self._wait_for_turn(job, silence)):
            return Reply.failed(request, failure)
        is_read = not job.is_write or pdu.only_reads(request)
        if not is_read:
            if trio.current_time() >= job.expires:
                return Reply.failed(request, Failure.EXPIRED)
            job.expires = math.inf  # half a value is worse than a late one
        self._on_the_wire = True
        used_at = self._master.last_byte_at
        try:
            if job.broadcast:
                await wire.broadcast(Exchange(0, request, self._dialect), self.is_secret(job), silence)
                return Reply(request[:5] if request[0] in (0x0F, 0x10) else request)
            exchange = Exchange(job.unit, request, unit.dialect, self.settings.strict, job.long)
            reply = await wire.transact(exchange, unit.dialect.is_secret(request), silence)
        except PortError:
            self._note_unheard(job.unit, used_at)
            raise
        finally:
            if not is_read:
                self._note_write(job.unit, request, job.broadcast)
        if reply.failure is Failure.SILENT:
            self._note_unheard(job.unit, used_at)
            if is_quiet and excuse_silence(job, unit, wire.last_miss):
                return reply
        elif self._missed_on_connecting == job.unit and not reply.failure:
            self._missed_on_connecting = None
            self._wire.notices.tell(Sign.DEAF_AFTER_CONNECTING, job.unit)
        self._note_health(job.unit, request if is_read else None, reply)
        return reply

    async def _wait_for_turn(self, job: Job, silence: float) -> Failure | None:
        """With the line held."""
        wire = self._wire
        gives_up_at = trio.current_time() + self._longest_yield
        while await wire.wait_for_silence(silence):
            if self._is_ready(job):
                return None
            if wire.empty_at >= gives_up_at:
                return Failure.OTHER_MASTER
            await wire.listen(self._debts.rests_until(job.unit))
        return Failure.BABBLE

    def _note_unheard(self, unit_id: int, used_at: float) -> None:
        """Some devices miss the first request on a new connection, or on one that was long unused."""
        if not self._is_network or self.settings.dial_in:
            return
        if self._wire.empty_at - used_at < _LONG_IDLE:
            if used_at <= self._wire.attached_at:
                self._missed_on_connecting = unit_id
        elif self.units[unit_id].health.online:
            self._wire.notices.tell(Sign.DEAF_AFTER_IDLING, unit_id)

    def _reached_by(self, unit_id: int, is_broadcast: bool) -> list[Unit]:
        addressed = self.units[unit_id]
        return list(self.units.values()) if is_broadcast else [addressed]

    def _note_write(self, unit_id: int, request: bytes, is_broadcast: bool) -> None:
        """Whoever sent it, however it ended, and wherever it went: a write can change any other register."""
        reached = self._reached_by(unit_id, is_broadcast)
        # Many Modbus TCP devices answer to every unit id.
        for unit in self.units.values() if self.settings.protocol == "tcp" else reached:
            unit.recent.clear()
        for unit in reached:
            for listener in unit.on_write:
                listener(pdu.write_span(request))

    def _note_health(self, unit_id: int, read: bytes | None, reply: Reply) -> None:
        if reply.failure is Failure.OTHER_MASTER:  # which says nothing of the unit
            return
        unit, now = self.units[unit_id], trio.current_time()
        health, was_online = unit.health, unit.health.online
        if reply.failure and reply.failure is not Failure.MISFIT:
            self._timeouts_in_a_row += 1
            health.note_failure(read, reply.failure.value, reply.failure is Failure.SILENT, now)
        else:
            self._timeouts_in_a_row = 0
            self._answered_at = now
            if reply.failure:
                health.note_misfit(read, now)
            elif self._is_network and (code := pdu.exception_code(reply.pdu)) in _FROM_ANOTHER_GATEWAY:
                health.note_failure(read, describe_exception(code or 0), False, now)
            else:
                health.note_answer(read)
        if health.online is not was_online:
            unit.announce_health(f"line {self.name}: unit {unit_id}")


def _longest_yield(timeout: float) -> float:
    """How long a request waits for another master: enough for two of its requests that are never answered."""
    return 4 * timeout + 1.0


def _failure_behind(error: BaseException) -> Failure:
    return Failure.NO_PORT if isinstance(error, PortError | FramingError) else Failure.STOPPING
