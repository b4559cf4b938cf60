"""The replies to one round of reads, and the values in them.

Decoding is apart from reading, so that it can wait until the next request is on the wire.
"""

import time
from collections import deque
from collections.abc import Iterable, Mapping, Sequence

from gateway.mapping.decode import Decoder, NoReading, Value, power_of_ten
from gateway.mapping.planner import Read
from gateway.mapping.points import Point
from gateway.modbus.pdu import Span, slice_data


class Sweep:
    def __init__(self, points: Sequence[Point], decoders: Mapping[str, Decoder]) -> None:
        self.values: dict[str, Value | None] = {}
        self.errors: dict[str, str] = {}
        self.at = time.time()
        self.is_unanswered = False  # some read got no usable reply, and may do better next time
        self.refused: set[str] = set()  # points whose address the device does not have
        self.has_extras = False  # points came along that were not asked for
        self._points = points
        self._decoders = decoders
        self._undecoded: deque[tuple[Read, bytes | str]] = deque()
        self._scaled: deque[tuple[Point, Span, bytes]] = deque()

    @property
    def is_refused(self) -> bool:
        return bool(self.refused)

    def add(self, read: Read, data_or_reason: bytes | str) -> None:
        self._undecoded.append((read, data_or_reason))

    def fail(self, points: Iterable[Point], reason: str) -> None:
        for point in points:
            self.values[point.name] = None
            self.errors[point.name] = reason

    def decode_some(self) -> bool:
        """A short step. False once `values` and `errors` are complete."""
        if self._undecoded:
            read, data_or_reason = self._undecoded.popleft()
            if isinstance(data_or_reason, str):
                self.fail(read.points, data_or_reason)
            else:
                self._decode(read, data_or_reason)
        elif self._scaled:  # last, since a scale factor may be in a later read
            self._decode_scaled(*self._scaled.popleft())
        if self._undecoded or self._scaled:
            return True
        if self.has_extras or self.errors:
            self._keep_what_was_asked()
        return False

    def _keep_what_was_asked(self) -> None:
        self.values = {point.name: self.values[point.name] for point in self._points}
        self.errors = {name: reason for name, reason in self.errors.items() if name in self.values}
        self.refused &= {*self.values, *(point.scale_factor for point in self._points)}

    def _decode(self, read: Read, data: bytes) -> None:
        if read.floats and (floats := read.floats.decode(data)):
            self.values.update(floats)
            return
        table, start, end = read.span
        if table.holds_bits:
            data = bytes(data[bit >> 3] >> (bit & 7) & 1 for bit in range(end - start))
        width = len(data) // (end - start)
        values = self.values
        decoders = self._decoders
        for point in read.points:
            if point.scale_factor:
                self._scaled.append((point, read.span, data))
                self.has_extras = True
                continue
            at = (point.span.start - start) * width
            try:
                values[point.name] = decoders[point.name].decode(data[at : at + (point.size or 1)])
            except NoReading as reason:
                self.fail([point], str(reason))

    def _decode_scaled(self, point: Point, span: Span, data: bytes) -> None:
        factor = self._decoders[point.scale_factor or ""]
        try:
            if span.contains(factor.point.span):
                exponent: Value | None = factor.decode(slice_data(data, span, factor.point.span))
            else:
                exponent = self.values.get(factor.point.name)
            own = slice_data(data, span, point.span)
            self.values[point.name] = self._decoders[point.name].decode(own, power_of_ten(exponent))
        except NoReading as reason:
            self.fail([point], str(reason))
