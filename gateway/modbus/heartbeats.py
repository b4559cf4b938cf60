"""Keeping a cellular DTU's heartbeats out of RTU and ASCII replies.

A heartbeat can land inside a frame, and a frame's data can spell a heartbeat. So the stream is read
twice, with and without them, and the checksum decides.
"""

from collections.abc import Callable, Mapping

from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Framing, Heard, Kind

_INTACT = (Kind.FRAME, Kind.REQUEST, Kind.ECHO)


class WithoutHeartbeats:
    missing = 0

    def __init__(self, new_framing: Callable[[], Framing], heartbeat: bytes) -> None:
        self._cleaned, self._whole, self._heartbeat = new_framing(), new_framing(), heartbeat
        self._held = b""  # may be the start of a heartbeat that came in two segments

    @property
    def pending(self) -> bool:
        return bool(self._held) or self._cleaned.pending or self._whole.pending

    def wire_bytes(self, pdu_bytes: int) -> int:
        return self._whole.wire_bytes(pdu_bytes)

    def begin(self, exchange: Exchange, awaited: Mapping[int, Exchange], echo: bool | None) -> bytes:
        self._held = b""
        self._whole.begin(exchange, awaited, echo)
        return self._cleaned.begin(exchange, awaited, echo)

    def feed(self, data: bytes) -> list[Heard]:
        *before, rest = (self._held + data).split(self._heartbeat)
        starts = range(max(0, len(rest) - len(self._heartbeat)), len(rest) + 1)
        held_from = next(at for at in starts if self._heartbeat.startswith(rest[at:]))
        self._held = rest[held_from:]
        return self._merge(self._whole.feed(data), self._cleaned.feed(b"".join(before) + rest[:held_from]))

    def settle(self, final: bool) -> list[Heard]:
        held, self._held = self._held, b""
        return self._merge(self._whole.settle(final), self._cleaned.feed(held) + self._cleaned.settle(final))

    def discard(self) -> None:
        self._held = b""
        self._whole.discard()
        self._cleaned.discard()

    def _merge(self, whole: list[Heard], cleaned: list[Heard]) -> list[Heard]:
        """Once one reading has found a frame, what the other made of the same bytes is void."""
        if any(heard.kind is Kind.FRAME for heard in cleaned):
            if not self._cleaned.pending:
                self._whole.discard()
            return cleaned
        intact = [heard for heard in whole if heard.kind in _INTACT]
        if any(heard.kind is Kind.FRAME for heard in intact) and not self._whole.pending:
            self._held = b""
            self._cleaned.discard()
        return intact or cleaned
