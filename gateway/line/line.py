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
from gateway.line.settings import LineSettings
from gateway.line.trace import Trace
from gateway.line.turns import Turns
from gateway.line.unit import Unit
from gateway.line.wire import LONGEST_WAIT, Wire
from gateway.modbus import pdu
from gateway.modbus.describe import describe_exception
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import FramingError
from gateway.modbus.pdu import Code, Span
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff

log = logging.getLogger("modbridge")

REOPEN_AFTER_SILENCE = 30.0
STUCK_AFTER = 20.0
_STEADY_AFTER = 6.0  # longer than a connection takes to fail
_FROM_ANOTHER_GATEWAY = (Code.GATEWAY_PATH_UNAVAILABLE, Code.GATEWAY_TARGET_SILENT)


class Line:
    def __init__(self, name: str, settings: LineSettings, open_port: Callable[[], Awaitable[Port]]) -> None:
        self.name, self.settings, self._open_port = name, settings, open_port
        self.units: dict[int, Unit] = defaultdict(Unit)
        self.counters, self.trace, self.turns = LineCounters(), Trace(name), Turns()
        self.fault: str | None = None  # why there is no port
        self._wire = Wire(name, settings, self.counters, self.trace)
        self._is_network = settings.endpoint is not None
        self._idle, self._opening = trio.CancelScope(), trio.CancelScope()
        self._is_running = self._stopping = self._on_the_wire = False
        self._answered_at = self._opened_at = self._wire.progress_at = trio.current_time()
        self._timeouts_in_a_row = 0
        self._port_log = BoundedLog(log, 5)

    @property
    def is_stuck(self) -> bool:
        return trio.current_time() - self._wire.progress_at > STUCK_AFTER

    def set_dialects(self, dialects: dict[int, Dialect]) -> None:
        for unit_id in {*self.units, *dialects}:
            unit, dialect = self.units[unit_id], dialects.get(unit_id, STANDARD)
            if dialect != unit.dialect:
                unit.dialect = dialect
                unit.recent.clear()

    def is_secret(self, job: Job) -> bool:
        return any(unit.dialect.is_secret(job.request) for unit in self._reached_by(job))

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
                except (PortError, FramingError) as error:
                    lasted = trio.current_time() - began
                    # Devices close idle connections, so a port that has worked is reopened at once.
                    if self._answered_at > began or (not self.fault and lasted > _STEADY_AFTER):
                        if isinstance(error, FramingError):
                            self._port_log.warning("line %s: reconnecting: %s", self.name, error)
                        backoff.reset()
                        continue
                    self._lose_port(str(error))
                    has_waited_for_call = self.settings.dial_in is not None and lasted > 0.5
                    if not has_waited_for_call and not self._stopping:
                        with trio.move_on_after(backoff.pause()) as self._idle:
                            await trio.sleep_forever()
        finally:
            self._is_running = False
            self._refuse_all(Failure.STOPPING)

    async def _open_and_serve(self) -> None:
        with trio.CancelScope() as self._opening:
            port = await self._open_port()
        if self._opening.cancelled_caught:
            return
        try:
            if self.fault and not self._port_log.is_holding_back:
                log.info("line %s: %s is open", self.name, self.settings.port)
            self.fault, self._timeouts_in_a_row, self._opened_at = None, 0, trio.current_time()
            self._wire.attach(port)
            while not self._stopping and not self._has_long_been_silent():
                await self._serve_one()
            if self._stopping:
                self._refuse_all(Failure.STOPPING)
                await self._wire.wait_out_late_replies()
        finally:
            port.close()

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
        elif job := self.turns.choose(lambda job: wire.rests_until(job.unit) <= now):
            await self._perform(job)
        else:
            heads = self.turns.heads()
            wakes = [wire.rests_until(job.unit) for job in heads] + [j.expires for j in heads if j.is_write]
            with trio.CancelScope() as self._idle:
                await wire.listen(min(wakes, default=now + LONGEST_WAIT))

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

    def _without_the_wire(self, job: Job, now: float) -> Reply | Failure | None:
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
            reply = await self._ask(job, is_quiet=True)
            if self._deserves_retry(job, reply):
                return
            if job.shared_span:
                self._share(job, job.shared_span, reply)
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
        if not job.shared_span or reply.failure not in (Failure.SILENT, Failure.DAMAGED):
            return False
        job.retries += 1
        return job.retries <= self.settings.retries + self._wire.dropped_repeat

    def _share(self, job: Job, span: Span, reply: Reply) -> None:
        unit = self.units[job.unit]
        if data := reply.data(job.request[0], unit.dialect.data_bytes(span)):
            unit.recent.store(span, data, trio.current_time())
        else:  # older data would now hide a fault
            unit.recent.forget(span)
        for other in self.turns.heads():
            if other is not job and other.shared_span == span and other.unit == job.unit:
                self.turns.remove(other)
                self.counters.units[job.unit].shared += 1
                other.advance(reply)

    async def _ask(self, job: Job, is_quiet: bool) -> Reply:
        """The job's present request, in as many transactions as the unit's dialect needs."""
        dialect, self._on_the_wire = self.units[job.unit].dialect, False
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
        wire, unit = self._wire, self.units[job.unit]
        while wire.rests_until(job.unit) > trio.current_time():
            await wire.listen(wire.rests_until(job.unit))
        silence = (
            max(u.dialect.silence for u in self._reached_by(job)) if job.broadcast else unit.dialect.silence
        )
        if (silence or not is_quiet) and not await wire.wait_for_silence(silence):
            return Reply.failed(request, Failure.BABBLE)
        is_read = not job.is_write or pdu.only_reads(request)
        if not is_read:
            if trio.current_time() >= job.expires:
                return Reply.failed(request, Failure.EXPIRED)
            job.expires = math.inf  # half a value is worse than a late one
        self._on_the_wire = True
        try:
            if job.broadcast:
                await wire.broadcast(request, self.is_secret(job), silence)
                return Reply(request[:5] if request[0] in (0x0F, 0x10) else request)
            exchange = Exchange(job.unit, request, unit.dialect, self.settings.strict, job.long)
            reply = await wire.transact(exchange, unit.dialect.is_secret(request), silence)
        finally:
            if not is_read:
                self._note_write(job, request)
        self._note_health(job.unit, request if is_read else None, reply)
        return reply

    def _reached_by(self, job: Job) -> list[Unit]:
        addressed = self.units[job.unit]
        return list(self.units.values()) if job.broadcast else [addressed]

    def _note_write(self, job: Job, request: bytes) -> None:
        """Whatever its outcome, and wherever it went: a write can change any other register."""
        reached = self._reached_by(job)
        # Many Modbus TCP devices answer to every unit id.
        for unit in self.units.values() if self.settings.protocol == "tcp" else reached:
            unit.recent.clear()
        for unit in reached:
            for listener in unit.on_write:
                listener(pdu.write_span(request))

    def _note_health(self, unit_id: int, read: bytes | None, reply: Reply) -> None:
        unit, now = self.units[unit_id], trio.current_time()
        health, was_online = unit.health, unit.health.online
        if reply.failure:
            self._timeouts_in_a_row += 1
            health.note_failure(read, reply.failure.value, reply.failure is Failure.SILENT, now)
        else:
            self._timeouts_in_a_row, self._answered_at = 0, now
            if self._is_network and (code := pdu.exception_code(reply.pdu)) in _FROM_ANOTHER_GATEWAY:
                health.note_failure(read, describe_exception(code or 0), False, now)
            else:
                health.note_answer(read)
        if health.online is not was_online:
            unit.announce_health(f"line {self.name}: unit {unit_id}")


def _failure_behind(error: BaseException) -> Failure:
    return Failure.NO_PORT if isinstance(error, PortError | FramingError) else Failure.STOPPING
