"""Writing one point: checked, sent once, read back, and always answered.

The line is held from the first read to the last, so nobody's write can come between reading a register
and writing it back with one bit changed, or between a write and its read-back.
"""

import math
from collections.abc import Callable, Generator
from fractions import Fraction

import trio

from gateway.devices.events import Result
from gateway.devices.profile import Profile
from gateway.devices.reader import why_no_data
from gateway.line.jobs import Client, Job, Reply, Steps
from gateway.line.line import Line
from gateway.mapping.decode import Decoder, NoReading, Value, power_of_ten, value_text
from gateway.mapping.encode import BadValue, check_value, encode
from gateway.mapping.points import Point
from gateway.modbus import pdu
from gateway.modbus.pdu import Code
from gateway.runtime.logs import BoundedLog, audit

MAX_WAITING = 256
# With these, the device or a gateway before it says that the write may yet run, or may have.
_UNDECIDED = (Code.ACKNOWLEDGE, Code.GATEWAY_TARGET_SILENT)


class Writer:
    def __init__(self, profile: Profile, line: Line, refusals: BoundedLog) -> None:
        self._profile, self._line, self._refusals = profile, line, refusals
        self._mapping, self._client, self._waiting = profile.mapping, Client(), 0

    def take_over_from(self, previous: "Writer") -> None:
        """One queue for both, so that no write overtakes those from before a reload."""
        self._client = previous._client

    def write(
        self,
        point: Point,
        value: object,
        who: str,
        on_done: Callable[[Result], None],
        expires: float = math.inf,
    ) -> None:
        """Calls `on_done` exactly once. Writes go out in the order given. `expires` is on trio's clock."""
        shown = "(secret)" if point.secret else str(value)[:80]
        what = f"device {self._profile.name} point {point.name} = {shown}"
        result = Result("unknown", error="the gateway failed while writing")

        def steps() -> Steps:
            nonlocal result
            result = yield from self._write_and_verify(point, value)

        def finish(_: Reply | None = None) -> None:
            self._waiting -= 1
            if result.outcome == "refused":
                self._refusals.refusal(who, what, result.error or "")
            else:
                audit(who, what, str(result))
            on_done(result)

        self._waiting += 1
        try:
            if not point.writable:
                raise BadValue("the mapping makes this point read-only")
            if self._waiting > MAX_WAITING:
                raise BadValue(f"the queue is full: {MAX_WAITING} writes are waiting for this device")
            check_value(point, value)
        except BadValue as error:
            result = Result("refused", error=str(error))
            finish()
        else:
            unit = self._profile.settings.unit_id
            self._line.submit(Job(self._client, unit, steps(), expires=expires, on_done=finish))

    def _write_and_verify(self, point: Point, value: object) -> Generator[bytes, Reply, Result]:
        factor = around = None
        try:
            if point.scale_factor:
                exponent = self._mapping.points[point.scale_factor]
                factor = power_of_ten(Decoder(exponent).decode((yield from self._read(exponent))))
            if point.bits:
                around = yield from self._read(point)
            data = encode(point, value, factor, around)
        except NoReading as reason:
            return Result("refused", error=f"the read that must come first failed: {reason}")
        except BadValue as error:
            return Result("refused", error=str(error))
        request = _write_request(point, data)
        reply = yield request
        if not reply.ok or reply.pdu[0] != request[0]:
            return self._failure(reply)
        written = _shown(point, data, factor)
        if not point.verify:
            if request[0] in (5, 6) and len(reply.pdu) == 5 and reply.pdu != request:
                return Result("mismatch", error="the device acknowledged another value")
            return Result("done", written)
        try:
            present = yield from self._read(point)
        except NoReading as reason:
            return Result("done", error=f"acknowledged, but it could not be read back: {reason}")
        found = _shown(point, present, factor)
        # A bit field's neighbours may have moved, and a device may pad a string, or say true, in its own way.
        if point.type in ("string", "bool"):
            is_same = found == written
        else:
            is_same = encode(point, value, factor, present) == present
        if is_same:
            return Result("done", found)
        return Result("mismatch", found, f"wrote {value_text(written)}, and read back {value_text(found)}")

    def _read(self, point: Point) -> Generator[bytes, Reply, bytes]:
        request = pdu.read_request(point.span)
        reply = yield request
        data = reply.data(request[0], self._mapping.dialect.data_bytes(point.span))
        if data is None:
            raise NoReading(why_no_data(reply, self._mapping))
        return data if point.size else bytes([data[0] & 1])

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


def _shown(point: Point, data: bytes, factor: Fraction | None) -> Value | None:
    try:
        return None if point.secret else Decoder(point).decode(data, factor)
    except NoReading:
        return None


async def outcome_of(start: Callable[[Callable[[Result], None]], None]) -> Result:
    """Waits for a command that reports through a callback."""
    send, receive = trio.open_memory_channel[Result](1)
    start(send.send_nowait)
    return await receive.receive()
