"""The one task that owns a wire. Everything else hands it jobs.

A write goes out once or not at all, and never after it has expired. A read shares another's reply only
when it is next in its own client's queue, so it sees every write that was sent before it on its
connection, or acknowledged before it on any.
"""

import logging
import math
from collections import defaultdict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field

import trio

from gateway.line.cache import RecentReads
from gateway.line.counters import LineCounters
from gateway.line.health import STRIKES, UnitHealth
from gateway.line.jobs import Failure, Job, Reply
from gateway.line.parts import join, split
from gateway.line.port import Port, PortError
from gateway.line.settings import LineSettings
from gateway.line.trace import Trace
from gateway.line.turns import MAX_JOBS, Turns
from gateway.line.wire import LONGEST_WAIT, Wire
from gateway.modbus import pdu
from gateway.modbus.describe import describe_exception
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.exchange import Exchange
from gateway.modbus.pdu import Code, Span
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff

log = logging.getLogger("modbridge")

REOPEN_AFTER_SILENCE = 30.0
STUCK_AFTER = 20.0
_FROM_ANOTHER_GATEWAY = (Code.GATEWAY_PATH_UNAVAILABLE, Code.GATEWAY_TARGET_SILENT)


@dataclass
class Unit:
    health: UnitHealth = field(default_factory=UnitHealth)
    recent: RecentReads = field(default_factory=RecentReads)
    dialect: Dialect = STANDARD
    scada_at: float = -math.inf  # when SCADA last asked it
    on_health: list[Callable[[], None]] = field(default_factory=list)
    on_write: list[Callable[[Span | None], None]] = field(default_factory=list)  # None: anywhere


class Line:
    def __init__(self, name: str, settings: LineSettings, open_port: Callable[[], Awaitable[Port]]) -> None:
        self.name, self.settings, self._open_port = name, settings, open_port
        self.units: dict[int, Unit] = defaultdict(Unit)
        self.counters, self.trace, self.turns = LineCounters(), Trace(name), Turns()
        self.fault: str | None = None  # why there is no port
        self._wire = Wire(name, settings, self.counters, self.trace)
        self._idle = trio.CancelScope()
        self._stopping = self._on_the_wire = False
        self._answered_at = self._wire.progress_at = trio.current_time()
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
        units = self.units.values() if job.broadcast else [self.units[job.unit]]
        return any(unit.dialect.is_secret(job.request) for unit in units)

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
        elif self.turns.size >= MAX_JOBS:
            self._refuse(job, Failure.QUEUE_FULL)
        else:
            self.turns.add(job)
            self._idle.cancel()
        return job

    def stop(self) -> None:
        """`run` returns once the job in flight has ended. The others are refused."""
        self._stopping = True
        self._idle.cancel()

    async def run(self) -> None:
        backoff = Backoff(0.25, 4.0 if self.settings.endpoint else 1.0)
        try:
            while not self._stopping:
                began = self._wire.progress_at = trio.current_time()
                try:
                    await self._open_and_serve()
                except PortError as error:
                    # Devices close idle connections, so a port that has worked is reopened at once.
                    if self._answered_at > began or (not self.fault and trio.current_time() - began > 6):
                        backoff.reset()
                        continue
                    self._lose_port(str(error))
                    with trio.move_on_after(
                        0 if self._is_waiting_for_call(began) else backoff.pause()
                    ) as self._idle:
                        await trio.sleep_forever()
        finally:
            self._refuse_all(Failure.STOPPING)

    def _is_waiting_for_call(self, began: float) -> bool:
        return self.settings.dial_in is not None and trio.current_time() - began > 0.5

    async def _open_and_serve(self) -> None:
        port = await self._open_port()
        try:
            if self.fault and not self._port_log.is_holding_back:
                log.info("line %s: %s is open", self.name, self.settings.port)
            self.fault, self._timeouts_in_a_row = None, 0
            self._wire.attach(port)
            opened = trio.current_time()
            while not self._stopping and not self._has_long_been_silent(opened):
                await self._serve_one()
        finally:
            port.close()

    def _has_long_been_silent(self, opened: float) -> bool:
        """An adapter can hang, and a connection can die, without any error."""
        silent_for = trio.current_time() - max(opened, self._answered_at)
        return self._timeouts_in_a_row >= STRIKES and silent_for > REOPEN_AFTER_SILENCE

    async def _serve_one(self) -> None:
        is_quiet = await self._wire.wait_for_silence()
        now = trio.current_time()
        for head in self.turns.heads():
            self._end_without_the_wire(head, now)
        job = (
            None if self._stopping else self.turns.choose(lambda job: self._wire.rests_until(job.unit) <= now)
        )
        if job is None:
            wakes = [min(self._wire.rests_until(head.unit), head.expires) for head in self.turns.heads()]
            with trio.CancelScope() as self._idle:
                await self._wire.listen(now if self._stopping else min(wakes, default=now + LONGEST_WAIT))
        elif not is_quiet:
            self.turns.remove(job)
            self._refuse(job, Failure.BABBLE)
        else:
            await self._perform(job)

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
            was_online = unit.health.online
            unit.recent.clear()
            unit.health.note_port_lost(Failure.NO_PORT.value)
            for listener in unit.on_health if was_online is not False else ():
                listener()

    async def _perform(self, job: Job) -> None:
        self._on_the_wire = False
        try:
            reply = await self._ask(job, is_quiet=True)
            if self._deserves_retry(job, reply):
                return
            if job.shared_span:
                self._share(job, job.shared_span, reply)
            while job.advance(reply):
                self._on_the_wire = False
                reply = await self._ask(job, is_quiet=False)
        except BaseException as error:
            self.turns.remove(job)
            if job.reply is None:
                job.fail(
                    Failure.NO_PORT if isinstance(error, PortError) else Failure.STOPPING, self._on_the_wire
                )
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
        dialect = self.units[job.unit].dialect
        if dialect is STANDARD or job.broadcast or job.long:
            return await self._transact(job, job.request, is_quiet)
        parts = split(job.request, dialect)
        replies: list[Reply] = []
        for part in parts:
            replies.append(await self._transact(job, part, is_quiet and not replies))
            if not replies[-1].ok:
                break
        return join(job.request, parts, replies, dialect)

    async def _transact(self, job: Job, request: bytes, is_quiet: bool) -> Reply:
        wire, unit = self._wire, self.units[job.unit]
        while wire.rests_until(job.unit) > trio.current_time():
            await wire.listen(wire.rests_until(job.unit))
        silence = unit.dialect.silence
        if (silence or not is_quiet) and not await wire.wait_for_silence(silence):
            return Reply.failed(request, Failure.BABBLE)
        is_read = pdu.only_reads(request)
        if not is_read:
            if trio.current_time() >= job.expires:
                return Reply.failed(request, Failure.EXPIRED)
            job.expires = math.inf  # half a value is worse than a late one
        self._on_the_wire = True
        try:
            if job.broadcast:
                await wire.broadcast(request, self.is_secret(job))
                return Reply(request[:5] if request[0] in (0x0F, 0x10) else request)
            exchange = Exchange(job.unit, request, unit.dialect, self.settings.strict, job.long)
            reply = await wire.transact(exchange, unit.dialect.is_secret(request), silence)
        finally:
            if not is_read:
                self._note_write(job, request)
        self._note_health(job.unit, request if is_read else None, reply)
        return reply

    def _note_write(self, job: Job, request: bytes) -> None:
        """Whatever its outcome, and wherever it went: a write can change any other register."""
        for unit in list(self.units.values()) if job.broadcast else [self.units[job.unit]]:
            unit.recent.clear()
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
            if self.settings.endpoint and (code := pdu.exception_code(reply.pdu)) in _FROM_ANOTHER_GATEWAY:
                health.note_failure(read, describe_exception(code or 0), False, now)
            else:
                health.note_answer(read)
        if health.online is was_online:
            return
        if health.online:
            log.info("line %s: unit %d is online", self.name, unit_id)
        else:
            unit.recent.clear()
            log.warning("line %s: unit %d is offline: %s", self.name, unit_id, health.cause)
        for listener in unit.on_health:
            listener()
