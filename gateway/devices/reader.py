"""Reading a set of points once.

When the device refuses an address, the read is split until only the points at fault fail. What was
learned shapes later plans, and is forgotten now and then in case the device has changed.
"""

import logging
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import trio

from gateway.devices.forecast import planner_for
from gateway.devices.profile import Profile
from gateway.line.jobs import Client, Job, Reply
from gateway.line.line import Line
from gateway.mapping.decode import Decoder, NoReading, Value, power_of_ten
from gateway.mapping.model import Mapping
from gateway.mapping.planner import Edge, Read
from gateway.mapping.points import Point
from gateway.modbus.describe import describe_exception
from gateway.modbus.pdu import READ_FUNCTION, Span, exception_code, read_request, slice_data
from gateway.runtime.logs import BoundedLog

log = logging.getLogger("modbridge")

_FORGET_AFTER = 3600.0


@dataclass(slots=True)
class Sweep:
    values: dict[str, Value | None] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    at: float = field(default_factory=time.time)
    is_unanswered: bool = False  # some read got no usable reply, and may do better next time
    is_refused: bool = False  # the device has no such address

    def fail(self, points: Iterable[Point], reason: str) -> None:
        for point in points:
            self.values[point.name], self.errors[point.name] = None, reason


def why_no_data(reply: Reply, mapping: Mapping) -> str:
    if reply.failure:
        return reply.failure.value
    code = exception_code(reply.pdu)
    return "a reply of the wrong size" if code is None else describe_exception(code, mapping.spec.exceptions)


class Reader:
    def __init__(self, profile: Profile, line: Line) -> None:
        self._profile, self._line, self._mapping = profile, line, profile.mapping
        self._planner = planner_for(profile, line.settings.timing)
        self._decoders = {name: Decoder(point) for name, point in profile.mapping.points.items()}
        self._plans: dict[float, list[Read]] = {}
        self._cuts: set[Edge] = set()
        self._refused: set[Span] = set()
        self._forget_at = trio.current_time() + _FORGET_AFTER
        self._complaints = BoundedLog(log)

    def forget(self) -> None:
        self._forget_at = trio.current_time() + _FORGET_AFTER
        if self._cuts:
            self._cuts.clear()
            self._plans.clear()

    async def sweep(self, points: Sequence[Point], client: Client, period: float = 0.0) -> Sweep:
        """A group's `period` keys its plan, and is added to the client's rank."""
        if trio.current_time() > self._forget_at:
            self.forget()
        reads = self._plans.get(period) or self._plan(points)
        if period:
            self._plans[period] = reads
        sweep = Sweep()
        scaled: list[tuple[Point, Span, bytes]] = []
        left = period
        for read in reads:
            await self._fetch(read, client, sweep, scaled)
            # Enough to let faster groups in between, and too little for the first values to grow old.
            step = min(period / len(reads), self._planner.seconds([read]))
            client.rank += step
            left -= step
        client.rank += left
        for point, span, data in scaled:
            self._decode_scaled(point, span, data, sweep)
        if scaled or sweep.errors:  # scale factors that came along were not asked for
            sweep.values = {point.name: sweep.values[point.name] for point in points}
            sweep.errors = {name: reason for name, reason in sweep.errors.items() if name in sweep.values}
        return sweep

    def _plan(self, points: Iterable[Point]) -> list[Read]:
        walls = {(span.table, at) for span in self._refused for at in (span.start, span.end)}
        return self._planner.plan(points, self._cuts | walls)

    async def _fetch(
        self, read: Read, client: Client, sweep: Sweep, scaled: list[tuple[Point, Span, bytes]]
    ) -> bool:
        """False if the device refused the read as a whole."""
        span = read.span
        reply = await self._line.submit(
            Job(client, self._profile.settings.unit_id, read_request(span))
        ).wait()
        sweep.at = reply.at
        data = reply.data(READ_FUNCTION[span.table], self._mapping.dialect.data_bytes(span))
        if data is not None:
            if span in self._refused:
                self._refused.remove(span)
                self._plans.clear()
            self._decode(read, data, sweep, scaled)
            return True
        reason = why_no_data(reply, self._mapping)
        if exception_code(reply.pdu) not in self._mapping.bad_address_codes:
            sweep.is_unanswered = True
            sweep.fail(read.points, reason)
            return True
        if halves := self._halves(read):
            taken = [await self._fetch(half, client, sweep, scaled) for half in halves]
            if all(taken) and not sweep.is_unanswered:
                self._cuts.add((span.table, halves[1].span.start))
                self._plans.clear()
        else:
            sweep.is_refused = True
            sweep.fail(read.points, reason)
            if span not in self._refused:
                self._refused.add(span)
                self._plans.clear()
                self._complaints.warning("device %s: %s is refused with %s", self._profile.name, span, reason)
        return False

    def _halves(self, read: Read) -> list[Read]:
        factors = [self._mapping.points[point.scale_factor] for point in read.points if point.scale_factor]
        inside = {point.name: point for point in (*read.points, *factors) if read.span.contains(point.span)}
        spans = sorted({point.span for point in inside.values()})
        halves = []
        for part in (spans[: len(spans) // 2], spans[len(spans) // 2 :]) if len(spans) > 1 else ():
            members = set(part)
            whole = Span(read.span.table, part[0].start, max(span.end for span in part))
            halves.append(Read(whole, tuple(point for point in inside.values() if point.span in members)))
        return halves

    def _decode(self, read: Read, data: bytes, sweep: Sweep, scaled: list[tuple[Point, Span, bytes]]) -> None:
        table, start, end = read.span
        if table.holds_bits:
            data = bytes(data[bit >> 3] >> (bit & 7) & 1 for bit in range(end - start))
        width, values, decoders = len(data) // (end - start), sweep.values, self._decoders
        for point in read.points:
            if point.scale_factor:
                scaled.append((point, read.span, data))
                continue
            at = (point.span.start - start) * width
            try:
                values[point.name] = decoders[point.name].decode(data[at : at + (point.size or 1)])
            except NoReading as reason:
                sweep.fail([point], str(reason))

    def _decode_scaled(self, point: Point, span: Span, data: bytes, sweep: Sweep) -> None:
        factor = self._mapping.points[point.scale_factor or ""]
        try:
            if span.contains(factor.span):
                exponent: Value | None = self._decoders[factor.name].decode(
                    slice_data(data, span, factor.span)
                )
            else:
                exponent = sweep.values.get(factor.name)
            own = slice_data(data, span, point.span)
            sweep.values[point.name] = self._decoders[point.name].decode(own, power_of_ten(exponent))
        except NoReading as reason:
            sweep.fail([point], str(reason))
