"""Finding ASCII frames in a stream of bytes.

A frame runs from a start character to a line feed. Lower case and pauses are accepted, and a new
start character abandons what came before it.
"""

import binascii
from collections.abc import Mapping

from gateway.modbus.checks import ascii_frame, lrc_holds
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Heard, Kind
from gateway.modbus.pdu import MAX_PDU


class AsciiFraming:
    def __init__(self, reply_start: bytes = b":") -> None:
        self._starts = {b":", reply_start}
        self._buffer = b""
        self._awaited: Mapping[int, Exchange] = {}
        self._echo = b""
        self._longest = self.wire_bytes(MAX_PDU)

    @property
    def pending(self) -> bool:
        return bool(self._buffer)

    @property
    def missing(self) -> int:
        try:
            unit, function, count = binascii.unhexlify(self._buffer[1:7])
        except ValueError:
            return 0
        exchange = None if self._echo.startswith(self._buffer) else self._awaited.get(unit)
        size = exchange.size_of(bytes([function, count])) if exchange else None
        return max(0, self.wire_bytes(size) - len(self._buffer)) if size and size > 0 else 0

    def wire_bytes(self, pdu_bytes: int) -> int:
        return 2 * (pdu_bytes + 2) + 3

    def begin(self, exchange: Exchange, awaited: Mapping[int, Exchange], echo: bool | None) -> bytes:
        frame = ascii_frame(exchange.unit, exchange.sent)
        self._buffer, self._awaited = b"", awaited
        self._echo = frame if echo or not exchange.reply_repeats_request else b""
        self._longest = self.wire_bytes(max([MAX_PDU, *(other.longest_reply for other in awaited.values())]))
        return frame

    def feed(self, data: bytes) -> list[Heard]:
        heard: list[Heard] = []
        *lines, rest = (self._buffer + data).split(b"\n")
        for line in lines:
            if frame := self._from_last_start(line + b"\n", heard):
                heard.append(self._read(frame))
        self._buffer = self._from_last_start(rest, heard)
        return heard

    def settle(self, final: bool) -> list[Heard]:
        if not final or not self._buffer:
            return []
        unfinished, self._buffer = self._buffer, b""
        return [Heard(Kind.DAMAGED, unfinished)]

    def discard(self) -> None:
        self._buffer = b""

    def _from_last_start(self, data: bytes, heard: list[Heard]) -> bytes:
        start = max(data.rfind(character) for character in self._starts)
        if start < 0 or len(data) - start > self._longest:
            start = len(data)
        if start:
            heard.append(Heard(Kind.NOISE, data[:start]))
        return data[start:]

    def _read(self, frame: bytes) -> Heard:
        if frame == self._echo:
            self._echo = b""
            return Heard(Kind.ECHO, frame)
        try:
            body = binascii.unhexlify(frame[1:-1].removesuffix(b"\r"))
        except binascii.Error:
            return Heard(Kind.DAMAGED, frame)
        return (
            Heard(Kind.FRAME, frame, body[0], body[1:-1]) if lrc_holds(body) else Heard(Kind.DAMAGED, frame)
        )
