"""Telling another master's request from a reply that nobody awaits."""

from typing import NamedTuple

from gateway.modbus import pdu
from gateway.modbus.framing import Heard, Kind
from gateway.modbus.rtu import OVERHEAD

_RTU_READ = 8  # bytes


class ForeignRequest(NamedTuple):
    pdu: bytes
    is_certain: bool  # no reply looks like it


def as_request(heard: Heard) -> ForeignRequest | None:
    """The request that an intact RTU or ASCII frame may be."""
    body = heard.pdu
    if not 0 < body[0] < 0x80:
        return None
    size = pdu.request_size(body)
    if size == len(body) and pdu.reply_size(body) != size:
        return ForeignRequest(body, True)
    if body[0] in pdu.TABLE_READ_BY:
        body = _with_other_zeros(heard)
        return ForeignRequest(body, False) if _is_legal_read(body) else None
    if size in (len(body), pdu.UNKNOWN) or heard.kind is Kind.REQUEST:
        return ForeignRequest(body, False)
    return None


def _with_other_zeros(heard: Heard) -> bytes:
    """A CRC still holds with 00 added to a frame or cut from it, so a read can pass for a reply."""
    if len(heard.raw) != len(heard.pdu) + OVERHEAD or heard.raw[_RTU_READ:].strip(b"\0"):
        return heard.pdu
    return heard.raw.ljust(_RTU_READ, b"\0")[1 : _RTU_READ - 2]


def _is_legal_read(request: bytes) -> bool:
    span = pdu.read_span(request)
    if span is None:
        return False
    return 0 < span.length <= (pdu.MAX_READ_BITS if span.table.holds_bits else pdu.MAX_READ_REGISTERS)
