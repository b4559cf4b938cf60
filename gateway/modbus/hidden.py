"""Finding a write that lies inside another request.

A slave that sizes frames by their function, and does not know the outer one or has lost its place, reads
on from somewhere in the data. Where that is depends on the slave, so every place is tried, in every framing:
a line may lead to another gateway, and some slaves take whichever framing comes.
"""

import binascii
import re

from gateway.modbus import pdu
from gateway.modbus.checks import crc_holds, lrc_holds, swap_crc
from gateway.modbus.rtu import OVERHEAD

_WRITES = frozenset({5, 6, 0x08, 0x0F, 0x10, 0x15, 0x16, 0x17})
_VENDORS = frozenset({*range(65, 73), *range(100, 111)})  # as the specification sets them aside
# A vendor's request has no known size. Each size that is tried also refuses more honest data by chance.
_VENDOR_SIZES = range(1, 6)
_DIAGNOSTIC_SIZE = 5
_ASCII_FRAME = re.compile(rb":((?:[0-9A-Fa-f]{2}){3,})[\r\n]")
_MBAP_HEADER = re.compile(rb"(?=..\x00\x00\x00(.)(.)(.))", re.DOTALL)


def hides_a_write(frame: bytes, swaps_crc: bool = False) -> bool:
    """`frame` is a request as RTU sends it, since the hidden one may end in that CRC."""
    body = frame[1:-2]
    return _has_rtu_write(frame, swaps_crc) or _has_ascii_write(body) or _has_mbap_write(body)


def _has_rtu_write(frame: bytes, swaps_crc: bool) -> bool:
    is_read = pdu.only_reads(frame[1:-2])
    for start in range(1, len(frame) - OVERHEAD):
        rest = frame[start:]
        if rest[1] in _WRITES:
            sizes = [_write_size(rest[1:])]
        elif rest[1] in _VENDORS and (is_read or rest[0] == frame[0]):
            sizes = [*_VENDOR_SIZES]
        else:
            continue
        for inner in (rest[: size + OVERHEAD] for size in sizes if 0 < size <= len(rest) - OVERHEAD):
            is_intact = crc_holds(inner) or (swaps_crc and crc_holds(swap_crc(inner)))
            if is_intact and not pdu.only_reads(inner[1:-2]):
                return True
    return False


def _write_size(head: bytes) -> int:
    return _DIAGNOSTIC_SIZE if head[0] == 0x08 else pdu.request_size(head)


def _has_ascii_write(body: bytes) -> bool:
    frames = (binascii.unhexlify(digits) for digits in _ASCII_FRAME.findall(body))
    return any(lrc_holds(frame) and not pdu.only_reads(frame[1:-1]) for frame in frames)


def _has_mbap_write(body: bytes) -> bool:
    """It has no checksum, and the next request can supply its end. So a fitting header is enough."""
    for header in _MBAP_HEADER.finditer(body, 1):
        length, unit, function = b"".join(header.groups())
        # Registers that hold 0, 6, 6 are ordinary data, and no slave's sizes lead it to such a place.
        if function not in _WRITES or (unit == 0 and header.start() % 2 == 0 and body[0] in _WRITES):
            continue
        if 1 < length == 1 + _write_size(body[header.start() + 7 :]):
            return True
    return False
