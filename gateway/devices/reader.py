"""Reading a set of points once.

When the device refuses an address, the read is split until only the points at fault fail. What was
learned shapes later plans, and is forgotten now and then in case the device has changed.

Points that are read apart from their poll are still read with the poll's own requests. Some devices
refuse any other, or answer it with the wrong data.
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
    refused: set[str] = field(default_factory=set)  # points whose address the device does not have

    @property
    def is_refused(self) -> bool:
        return bool(self.refused)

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
        self._groups = profile.by_period()
        self._plans: dict[float, list[Read]] = {}
        self._polled_with: dict[str, Read] = {}  # by point, from the plans
        self._cuts: set[Edge] = set()
        self._refused: set[Span] = set()
        self._barren: set[Span] = set()  # planned reads of which every point was refused
        self._forget_at = trio.current_time() + _FORGET_AFTER
        self._complaints = BoundedLog(log)

    def forget(self) -> None:
        self._forget_at = trio.current_time() + _FORGET_AFTER
        if self._cuts or self._refused:
            self._cuts.clear()
            self._refused.clear()
            self._barren.clear()
            self._plan_anew()

    def polled_read(self, point: Point) -> Read:
        """The read that polls the point or its address, or else one for it alone."""
        if not self._polled_with:
            for period, points in self._groups.items():
                own = {each.name for each in points}  # another group's scale factor may come along
                for read in self._plan(period):
                    self._polled_with.update((each.name, read) for each in read.points if each.name in own)
        if point.name in self._polled_with:
            return self._polled_with[point.name]
        reads = (read for period in self._groups for read in self._plan(period))
        span = next((read.span for read in reads if read.span.contains(point.span)), point.span)
        return Read(span, (point,))

    async def sweep(self, points: Sequence[Point], client: Client, period: float = 0.0) -> Sweep:
        """With a `period`, the points are that whole group, and it is added to the client's rank."""
        if trio.current_time() > self._forget_at:
            self.forget()
        reads = self._plan(period) if period else self._reads_with(points)
        sweep = Sweep()
        scaled: list[tuple[Point, Span, bytes]] = []
        left = period
        for read in reads:
            await self._fetch(read, client, sweep, scaled)
            if period:
                self._note_barren(read, sweep)
            # Enough to let faster groups in between, and too little for the first values to grow old.
            step = min(period / len(reads), self._planner.seconds([read]))
            client.rank += step
            left -= step
        client.rank += left
        for point, span, data in scaled:
            self._decode_scaled(point, span, data, sweep)
        if scaled or sweep.errors or not period:  # what came along was not asked for
            sweep.values = {point.name: sweep.values[point.name] for point in points}
            sweep.errors = {name: reason for name, reason in sweep.errors.items() if name in sweep.values}
            sweep.refused &= {*sweep.values, *(point.scale_factor for point in points)}
        return sweep

    def _plan(self, period: float) -> list[Read]:
        if period not in self._plans:
            holes = (span for span in self._refused if not any(each.contains(span) for each in self._barren))
            walls = {(span.table, at) for span in holes for at in (span.start, span.end)}
            self._plans[period] = self._planner.plan(self._groups[period], self._cuts | walls)
        return self._plans[period]

    def _plan_anew(self) -> None:
        self._plans.clear()
        self._polled_with.clear()

    def _reads_with(self, points: Iterable[Point]) -> list[Read]:
        wanted: dict[Span, dict[str, Point]] = {}

        def want(point: Point) -> Span:
            read = self.polled_read(point)
            if read.span not in wanted:
                wanted[read.span] = {each.name: each for each in read.points}
            wanted[read.span][point.name] = point
            return read.span

        for point in points:
            span = want(point)
            factor = self._mapping.points.get(point.scale_factor or "")
            if factor and not span.contains(factor.span):
                want(factor)
        return [Read(span, tuple(named.values())) for span, named in wanted.items()]

    def _note_barren(self, read: Read, sweep: Sweep) -> None:
        """Such a read stays in the plan: a device that is only read whole may have refused it just once."""
        is_barren = bool(sweep.refused) and all(point.name in sweep.refused for point in read.points)
        if is_barren and read.span not in self._barren and read.span not in self._refused:
            self._barren.add(read.span)
            self._plan_anew()
        elif not is_barren and read.span in self._barren and not sweep.is_unanswered:
            self._barren.remove(read.span)
            self._plan_anew()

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
            if healed := {each for each in self._refused if span.contains(each)}:
                self._refused -= healed
                self._plan_anew()
            self._decode(read, data, sweep, scaled)
            return True
        reason = why_no_data(reply, self._mapping)
        if exception_code(reply.pdu) not in self._mapping.bad_address_codes:
            sweep.is_unanswered = True
            sweep.fail(read.points, reason)
            return True
        if parts := self._parts(read):
            taken = [await self._fetch(part, client, sweep, scaled) for part in parts]
            if all(taken) and not sweep.is_unanswered and len(parts) == 2:
                self._cuts.add((span.table, parts[1].span.start))
                self._plan_anew()
        else:
            sweep.refused.update(point.name for point in read.points)
            sweep.fail(read.points, reason)
            if span not in self._refused:
                self._refused.add(span)
                self._plan_anew()
                self._complaints.warning("device %s: %s is refused with %s", self._profile.name, span, reason)
        return False

    def _parts(self, read: Read) -> list[Read]:
        """Its two halves, or each value alone if halving has led nowhere before."""
        factors = [self._mapping.points[point.scale_factor] for point in read.points if point.scale_factor]
        inside = {point.name: point for point in (*read.points, *factors) if read.span.contains(point.span)}
        spans = sorted({point.span for point in inside.values()})
        if len(spans) < 2:
            return []
        middle = len(spans) // 2
        runs = [[span] for span in spans] if read.span in self._barren else [spans[:middle], spans[middle:]]
        parts = []
        for run in runs:
            members = set(run)
            whole = Span(read.span.table, run[0].start, max(span.end for span in run))
            parts.append(Read(whole, tuple(point for point in inside.values() if point.span in members)))
        return parts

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
