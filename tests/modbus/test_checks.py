import random

from pymodbus.framer import FramerAscii, FramerRTU

from gateway.modbus.checks import ascii_frame, crc_holds, lrc_holds, rtu_frame


def test_frames_are_those_of_pymodbus_and_any_flipped_bit_shows():
    generator = random.Random(1)
    for size in range(1, 254):
        unit, pdu = generator.randrange(256), generator.randbytes(size)
        rtu, text = FramerRTU(None).encode(pdu, unit, 0), FramerAscii(None).encode(pdu, unit, 0)
        assert (rtu_frame(unit, pdu), ascii_frame(unit, pdu)) == (rtu, text)
        for holds, body in ((crc_holds, rtu), (lrc_holds, bytes.fromhex(text[1:-2].decode()))):
            damaged = int.from_bytes(body) ^ 1 << generator.randrange(8 * len(body))
            assert holds(body) and not holds(damaged.to_bytes(len(body)))
