"""CRC, LRC and frame building.

Importing pymodbus for these would load asyncio too, and cost 2 MB. The tests compare them with pymodbus's.
"""

_POLYNOMIAL = 0xA001


def _crc_of_byte(value: int) -> int:
    for _ in range(8):
        value = value >> 1 ^ _POLYNOMIAL if value & 1 else value >> 1
    return value


# The two halves are apart, since Python has its numbers up to 256 ready, and makes larger ones anew.
_LOW = [_crc_of_byte(byte) & 0xFF for byte in range(256)]
_HIGH = [_crc_of_byte(byte) >> 8 for byte in range(256)]


def crc(data: bytes) -> bytes:
    low = 0xFF
    high = 0xFF
    for byte in data:
        index = low ^ byte
        low = high ^ _LOW[index]
        high = _HIGH[index]
    return bytes((low, high))


def crc_holds(frame: bytes) -> bool:
    return len(frame) >= 4 and crc(frame) == b"\0\0"


def swap_crc(frame: bytes) -> bytes:
    return frame[:-2] + frame[:-3:-1]


def lrc_holds(body: bytes) -> bool:
    return len(body) >= 3 and not sum(body) & 0xFF


def rtu_frame(unit: int, pdu: bytes) -> bytes:
    body = unit.to_bytes() + pdu
    return body + crc(body)


def ascii_frame(unit: int, pdu: bytes) -> bytes:
    body = unit.to_bytes() + pdu
    return b":%s%02X\r\n" % (body.hex().upper().encode(), -sum(body) & 0xFF)
