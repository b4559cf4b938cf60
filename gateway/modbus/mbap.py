"""Modbus TCP frames, for both ends.

A frame with another protocol id is skipped. A length outside 2 to 254 leaves no way to find the next
frame, so it raises FramingError.
"""

import struct
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gateway.modbus import pdu
from gateway.modbus.checks import crc, crc_holds
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import FramingError, Heard, Kind

_HEADER = struct.Struct(">HHHB")


class MbapFrame(NamedTuple):
    transaction: int
    unit: int
    pdu: bytes
    raw: bytes


def mbap_frame(transaction: int, unit: int, body: bytes) -> bytes:
    return _HEADER.pack(transaction, 0, len(body) + 1, unit) + body


class MbapReader:
    def __init__(self, trailer: int = 0, heartbeat: bytes = b"") -> None:
        self.buffer = b""
        self.longest_pdu = pdu.MAX_PDU
        self._trailer, self._heartbeat = trailer, heartbeat

    def feed(self, data: bytes) -> Iterator[MbapFrame]:
        """Yields the good frames that come before a bad length, and then raises."""
        self.buffer += data
        while True:
            while self._heartbeat and self.buffer.startswith(self._heartbeat):
                self.buffer = self.buffer[len(self._heartbeat) :]
            if len(self.buffer) < _HEADER.size - 1 or self._heartbeat.startswith(self.buffer):
                return
            transaction, protocol, length = struct.unpack_from(">HHH", self.buffer)
            if not 2 <= length <= self.longest_pdu + 1:
                self.buffer = self.buffer[: _HEADER.size]  # so that it stays broken
                raise FramingError(f"a Modbus TCP frame claims a length of {length}")
            end = _HEADER.size - 1 + length
            if len(self.buffer) < end + self._trailer:
                return
            raw, self.buffer = self.buffer[: end + self._trailer], self.buffer[end + self._trailer :]
            if protocol == 0:
                yield MbapFrame(transaction, raw[6], raw[_HEADER.size : end], raw)


class MbapFraming:
    """The master's side."""

    missing = 0

    def __init__(
        self,
        trailing_crc: bool = False,
        strict: bool = True,
        heartbeat: bytes = b"",
        check_transaction_id: bool = True,
        check_unit_id: bool = True,
    ) -> None:
        self._check_transaction_id = check_transaction_id
        self._check_unit_id = check_unit_id
        self._trailing_crc, self._strict, self._heartbeat = trailing_crc, strict, heartbeat
        self._reader = MbapReader(2 if trailing_crc else 0, heartbeat)
        self._transaction = 0
        self._unit = 0

    @property
    def pending(self) -> bool:
        return not self._heartbeat.startswith(self._reader.buffer)

    def wire_bytes(self, pdu_bytes: int) -> int:
        return pdu_bytes + _HEADER.size

    def begin(self, exchange: Exchange, awaited: Mapping[int, Exchange], echo: bool | None) -> bytes:
        self._transaction = (self._transaction + 1) % 0x10000
        if self._heartbeat[:1] == bytes([self._transaction >> 8]):  # no reply may start like a heartbeat
            self._transaction = (self._transaction + 0x100) % 0x10000
        self._unit = exchange.unit
        self._reader.longest_pdu = max(self._reader.longest_pdu, exchange.longest_reply)
        frame = mbap_frame(self._transaction, exchange.unit, exchange.sent)
        return frame + crc(frame) if self._trailing_crc else frame

    def feed(self, data: bytes) -> list[Heard]:
        heard = []
        try:
            for frame in self._reader.feed(data):
                heard.append(self._heard(frame))
        except FramingError:
            if not heard:  # else the next call raises, and the good reply is not lost
                raise
        return heard

    def discard(self) -> None:
        self._reader.buffer = b""

    def settle(self, final: bool) -> list[Heard]:
        raw = self._reader.buffer
        body = raw[_HEADER.size : len(raw) - 2 * self._trailing_crc]
        # Some devices overstate the length. The PDU's own size then says that it is whole.
        if not self._strict and body and raw[2:4] == b"\0\0" and pdu.reply_size(body) == len(body):
            self._reader.buffer = b""
            return [self._heard(MbapFrame(int.from_bytes(raw[:2]), raw[6], body, raw))]
        if final and self.pending:
            raise FramingError("a Modbus TCP reply does not fit its length (see strict and trailing_crc)")
        return []

    def _heard(self, frame: MbapFrame) -> Heard:
        if self._trailing_crc and not crc_holds(frame.raw):
            return Heard(Kind.DAMAGED, frame.raw)
        if self._check_transaction_id and frame.transaction != self._transaction:
            return Heard(Kind.STALE, frame.raw, frame.unit, frame.pdu)
        return Heard(Kind.FRAME, frame.raw, frame.unit if self._check_unit_id else self._unit, frame.pdu)
