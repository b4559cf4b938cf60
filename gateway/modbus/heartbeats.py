"""Keeping a cellular DTU's heartbeats out of RTU and ASCII replies.

A heartbeat can land inside a frame, and a frame's data can spell a heartbeat. So the stream is read
twice, with and without them, and the checksum decides.
"""

from collections.abc import Callable, Mapping

from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Framing, Heard, Kind


class WithoutHeartbeats:
    def __init__(self, new_framing: Callable[[], Framing], heartbeat: bytes) -> None:
        self._cleaned, self._whole, self._heartbeat = new_framing(), new_framing(), heartbeat

    @property
    def pending(self) -> bool:
        return self._cleaned.pending or self._whole.pending

    def wire_bytes(self, pdu_bytes: int) -> int:
        return self._whole.wire_bytes(pdu_bytes)

    def begin(self, exchange: Exchange, awaited: Mapping[int, Exchange], echo: bool) -> bytes:
        self._whole.begin(exchange, awaited, echo)
        return self._cleaned.begin(exchange, awaited, echo)

    def feed(self, data: bytes) -> list[Heard]:
        return self._merge(self._whole.feed(data), self._cleaned.feed(data.replace(self._heartbeat, b"")))

    def settle(self, final: bool) -> list[Heard]:
        return self._merge(self._whole.settle(final), self._cleaned.settle(final))

    def _merge(self, whole: list[Heard], cleaned: list[Heard]) -> list[Heard]:
        spelled = [h for h in whole if h.kind in (Kind.FRAME, Kind.ECHO) and self._heartbeat in h.raw]
        return spelled + cleaned
