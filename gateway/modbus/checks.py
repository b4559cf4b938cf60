"""CRC, LRC and frame building. The only module that touches pymodbus."""

from typing import Any, cast

from pymodbus.framer import FramerAscii, FramerRTU

# Building a frame never uses the decoder.
_RTU = FramerRTU(cast(Any, None))
_ASCII = FramerAscii(cast(Any, None))


def crc(data: bytes) -> bytes:
    return FramerRTU.compute_CRC(data).to_bytes(2)


def crc_holds(frame: bytes) -> bool:
    return len(frame) >= 4 and crc(frame[:-2]) == frame[-2:]


def swap_crc(frame: bytes) -> bytes:
    return frame[:-2] + frame[:-3:-1]


def lrc_holds(body: bytes) -> bool:
    return len(body) >= 3 and FramerAscii.compute_LRC(body[:-1]) == body[-1]


def rtu_frame(unit: int, pdu: bytes) -> bytes:
    return _RTU.encode(pdu, unit, 0)


def ascii_frame(unit: int, pdu: bytes) -> bytes:
    return _ASCII.encode(pdu, unit, 0)
