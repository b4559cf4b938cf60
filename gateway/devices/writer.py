"""Writing one point: checked, sent once, read back, and always answered.

The line is held from the first read to the last, so nobody's write can come between reading a register
and writing it back with one bit changed, or between a write and its first read-back.
"""

import math
from collections.abc import Callable, Generator
from functools import partial

import trio

from gateway.devices.events import Result
from gateway.devices.profile import Profile
from gateway.devices.read_back import TIME_TO_SHOW, ReadBack, shown
from gateway.devices.reader import Reader, why_no_data
from gateway.devices.write_queue import Command, WriteQueue
from gateway.line.jobs import Client, Job, Reply, Steps
from gateway.line.line import Line
from gateway.mapping.decode import Decoder, NoReading, power_of_ten
from gateway.mapping.encode import BadValue, check_value, encode
from gateway.mapping.points import Point
from gateway.modbus import pdu
from gateway.modbus.pdu import Code, Span, Table
from gateway.runtime.logs import BoundedLog, audit

MAX_WAITING = 256
# With these, the device or a gateway before it says that the write may yet run, or may have.
_UNDECIDED = (Code.ACKNOWLEDGE, Code.GATEWAY_TARGET_SILENT)
_PAUSE_WHEN_TOO_EARLY = 0.2


class _TooEarly(NoReading):
    """What the write builds on may be read better in a moment."""


class Writer:
    def __init__(
        self,
        profile: Profile,
        line: Line,
        refusals: BoundedLog,
        reader: Reader,
        on_late_change: Callable[[Span], None],
    ) -> None:
        self.queue = WriteQueue()
        self._profile = profile
        self._mapping = profile.mapping
        self._unit_id = profile.settings.unit_id
        self._line = line
        self._refusals = refusals
        self._reader = reader
        self._on_late_change = on_late_change
        self._client = Client()

    def take_over_from(self, previous: "Writer") -> None:
        """One queue for both, so that no write overtakes those from before a reload."""
        self.queue = previous.queue

    def write(
        self,
        point: Point,
        value: object,
        who: str,
        on_done: Callable[[Result], None],
        expires: float = math.inf,
    ) -> None:
        """Calls `on_done` exactly once. Writes go out in the order given. `expires` is on trio's clock."""
        text = "(secret)" if point.secret else str(value)[:80]
        what = f"device {self._profile.name} point {point.name} = {text}"
        asked_at = trio.current_time()

        def finish(result: Result) -> None:
            if result.outcome == "refused":
                self._refusals.refusal(who, what, result.error or "")
            else:
                audit(who, what, str(result))
            on_done(result)

        try:
            if not point.writable:
                raise BadValue("the mapping makes this point read-only")
            if len(self.queue) >= MAX_WAITING:
                raise BadValue(f"the queue is full: {MAX_WAITING} writes are waiting for this device")
            check_value(point, value)
        except BadValue as error:
            finish(Result("refused", error=str(error)))
        else:
            send = partial(self._send, value, asked_at, expires)
            self.queue.add(Command(point, self._reads_first(point), send, finish))

    def _send(
        self, value: object, asked_at: float, expires: float, command: Command, not_before: float = -math.inf
    ) -> None:
        outcome: Result | ReadBack | None = Result("unknown", error="the gateway failed while writing")

        def steps() -> Steps:
            nonlocal outcome
            outcome = yield from self._write_and_verify(command.point, value, asked_at + TIME_TO_SHOW)

        def note_sent(_: Reply) -> None:
            if outcome is None:
                self._send(value, asked_at, expires, command, trio.current_time() + _PAUSE_WHEN_TOO_EARLY)
            else:
                self.queue.note_sent(command, outcome, self._watch)

        job = Job(self._client, self._unit_id, steps(), expires=expires, on_done=note_sent)
        job.not_before = not_before
        self._line.submit(job, asked_at)

    def _reads_first(self, point: Point) -> list[Span]:
        spans = [point.span] if point.bits else []
        if point.scale_factor:
            spans.append(self._mapping.points[point.scale_factor].span)
        return spans

    def _write_and_verify(
        self, point: Point, value: object, patient_until: float
    ) -> Generator[bytes, Reply, Result | ReadBack | None]:
        """None if nothing was written, and it must be tried again."""
        factor = None
        around = None
        try:
            if point.scale_factor:
                exponent = self._mapping.points[point.scale_factor]
                raw_exponent = yield from self._read_settled(exponent, patient_until)
                factor = power_of_ten(Decoder(exponent).decode(raw_exponent))
            if point.bits:
                around = yield from self._read_settled(point, patient_until)
            data = encode(point, value, factor, around)
        except NoReading as reason:
            if isinstance(reason, _TooEarly) and trio.current_time() < patient_until:
                return None
            return Result("refused", error=f"the read that must come first failed: {reason}")
        except BadValue as error:
            return Result("refused", error=str(error))
        request = _write_request(point, data)
        reply = yield request
        if not reply.ok or reply.pdu[0] != request[0]:
            return self._failure(reply)
        if not point.verify:
            if request[0] in (5, 6) and len(reply.pdu) == 5 and reply.pdu != request:
                return Result("mismatch", error="the device acknowledged another value")
            return Result("done", shown(point, data, factor))
        read_back = ReadBack(point, value, factor, data)
        try:
            read_back.take((yield from self._read(point)))
        except NoReading as reason:
            read_back.miss(reason)
        return read_back

    async def _watch(self, read_back: ReadBack) -> None:
        async def read() -> bytes:
            steps = self._read(read_back.point)
            request = next(steps)
            while True:
                reply = await self._line.submit(Job(Client(), self._unit_id, request)).wait()
                try:
                    request = steps.send(reply)
                except StopIteration as end:
                    return bytes(end.value)

        await read_back.watch(self._line.units[self._unit_id], read)
        if read_back.has_shown:
            self._on_late_change(read_back.point.span)

    def _read_settled(self, point: Point, patient_until: float) -> Generator[bytes, Reply, bytes]:
        """Some registers never read as they were written, so the wait has an end."""
        data = yield from self._read(point)
        now = trio.current_time()
        span = point.write_span
        if now < patient_until and span.table is Table.HOLDING and len(data) == 2 * span.length:
            last_writes = self._line.units[self._unit_id].last_writes
            if last_writes.has_yet_to_show(span, data, since=now - TIME_TO_SHOW):
                raise _TooEarly("the register has yet to show what was written to it")
        return data

    def _read(self, point: Point) -> Generator[bytes, Reply, bytes]:
        """With the read that polls the point, since some devices answer no other rightly."""
        span = self._reader.polled_read(point).span
        reply = yield pdu.read_request(span)
        # No poll may have run yet, to learn that this read has a hole.
        if span != point.span and pdu.exception_code(reply.pdu) in self._mapping.bad_address_codes:
            span = point.span
            reply = yield pdu.read_request(span)
        data = reply.data(pdu.READ_FUNCTION[span.table], self._mapping.dialect.data_bytes(span))
        if data is None:
            is_busy = not reply.failure and pdu.exception_code(reply.pdu) == Code.DEVICE_BUSY
            raise (_TooEarly if is_busy else NoReading)(why_no_data(reply, self._mapping))
        return pdu.slice_data(data, span, point.span)

    def _failure(self, reply: Reply) -> Result:
        cause = "; ".join(filter(None, (why_no_data(reply, self._mapping), reply.half_done)))
        if not reply.sent:
            return Result("refused", error=cause)
        code = pdu.exception_code(reply.pdu)
        is_undecided = code in _UNDECIDED and code not in self._mapping.spec.exceptions
        return Result("unknown" if reply.failure or code is None or is_undecided else "failed", error=cause)


def _write_request(point: Point, data: bytes) -> bytes:
    span = point.write_span
    if span.table.holds_bits:
        return pdu.write_coil_request(span.start, bool(data[0]))
    if len(data) == 2:
        return pdu.write_register_request(span.start, data)
    return pdu.write_registers_request(span.start, data, span.length)


async def outcome_of(start: Callable[[Callable[[Result], None]], None]) -> Result:
    """Waits for a command that reports through a callback."""
    send, receive = trio.open_memory_channel[Result](1)
    start(send.send_nowait)
    return await receive.receive()
