"""The specification's worked examples and the instruments' frames, in every framing."""

import pytest

from gateway.mapping.load import load_mapping
from gateway.modbus import pdu
from gateway.modbus.ascii import AsciiFraming
from gateway.modbus.exchange import LongReply
from gateway.modbus.mbap import MbapFraming, MbapReader
from gateway.modbus.rtu import RtuFraming, RtuRequestReader
from tests.support.master import frame
from tests.support.receiving import answers, ask, byte_by_byte, hear, in_ascii, rtu

H = bytes.fromhex
IDENTITY = "2B0E0101000003 0016" + b"Company identification".hex() + "010F" + b"Product code XX".hex()
SPECIFICATION = [
    ("01 0013 0013", "01 03 CD6B05"),
    ("02 00C4 0016", "02 03 ACDB35"),
    ("03 006B 0003", "03 06 022B 0000 0064"),
    ("04 0008 0001", "04 02 000A"),
    ("05 00AC FF00", "05 00AC FF00"),
    ("06 0001 0003", "06 0001 0003"),
    ("07", "07 6D"),
    ("08 0000 A537", "08 0000 A537"),
    ("0B", "0B FFFF 0108"),
    ("0C", "0C 08 0000 0108 0121 2000"),
    ("0F 0013 000A 02 CD01", "0F 0013 000A"),
    ("10 0001 0002 04 000A 0102", "10 0001 0002"),
    ("14 0E 06 0004 0001 0002 06 0003 0009 0002", "14 0C 05 06 0DFE 0020 05 06 33CD 0040"),
    ("15 0D 06 0004 0007 0003 06AF 04BE 100D", "15 0D 06 0004 0007 0003 06AF 04BE 100D"),
    ("16 0004 00F2 0025", "16 0004 00F2 0025"),
    ("17 0003 0006 000E 0003 06 00FF 00FF 00FF", "17 0C 00FE 0ACD 0001 0003 000D 00FF"),
    ("18 04DE", "18 0006 0002 01B8 1284"),
    ("2B 0E 01 00", IDENTITY + "0205" + b"V2.11".hex()),
    ("01 04A1 0001", "81 02"),
]
# The specification gives these two a layout, and no example.
VECTORS = [*SPECIFICATION, ("11", "11 03 2A FF 00"), ("08 000B 0000", "08 000B 0123")]

TILT, RECORDER, DRIVE = "aiterich-inclinometer", "firstrate-fst500", "thx-inverter"
LASER, ANALYSER = "tsmp-laser", "aitek-awe21xx"
# A mapping, the two frames on the wire, and the standard PDUs where they differ from those.
INSTRUMENTS = [
    (TILT, "01 04 0006 0006 9009", "01 04 0C 41F00000 42340000 42700000 8FC1", None, None),
    (TILT, "01 03 0004 0001 C5CB", "01 03 02 0002 3985", None, None),
    (TILT, "01 06 0004 0002 49CA", "01 06 0004 0002 49CA", None, None),
    (TILT, "01 03 0002 0001 25CA", "01 03 01 02 7189", None, "03 02 0002"),
    (TILT, "01 10 0002 0003 0001 0003 0004 2B62", "01 10 0002 0003 21C8", "100002000306000100030004", None),
    (RECORDER, "01 03 0000 0008 440C", "01 03 10 42C80000 41A30A3D 42200000 41F7AE14 3C1F", None, None),
    (DRIVE, "01 03 0004 0002 85CA", "01 03 04 1388 1388 73CB", None, None),
    (DRIVE, "02 06 0005 1388 94AE", "02 06 0005 1388 94AE", None, None),
    (DRIVE, "01 08 0000 12AB AD14", "01 08 0000 12AB AD14", None, None),
    (LASER, "01 04 0000 0002 71CB", "01 04 04 FFFA BD94 9B5E", None, None),
    (LASER, "01 03 0000 0003 05CB", "01 03 06 0001 0000 0005 DCB6", None, None),
    (LASER, "01 06 0006 0014 69C4", "01 06 0006 0014 69C4", None, None),
    (LASER, "01 04 0010 007A 702C", rtu(b"\x01\x04\xf4" + bytes(range(244))).hex(), None, None),
    (ANALYSER, rtu("01 03 0001 0002").hex(), rtu("01 03 08 00006643 0000A040").hex(), None, None),
    (ANALYSER, rtu("01 03 0001 0002").hex(), rtu("01 84 01").hex(), None, "83 01"),
]


@pytest.fixture(params=["whole", "byte by byte", "with trailing bytes"])
def feeding(request):
    return {
        "whole": lambda stream, _: [stream],
        "byte by byte": lambda stream, _: byte_by_byte(stream),
        "with trailing bytes": lambda stream, trailer: [stream + trailer],
    }[request.param]


@pytest.mark.parametrize(("asked", "reply"), VECTORS)
@pytest.mark.parametrize(("new", "wrap"), [(RtuFraming, rtu), (AsciiFraming, in_ascii)])
def test_the_specification_on_a_serial_line(new, wrap, asked, reply, feeding):
    exchange, sent = ask(framing := new(), asked, unit=17)
    assert sent == wrap(b"\x11" + H(asked))
    assert answers(exchange, hear(framing, feeding(wrap(b"\x11" + H(reply)), b"\0\xff"))) == [H(reply)]


@pytest.mark.parametrize(("asked", "reply"), VECTORS)
def test_the_specification_on_tcp(asked, reply, feeding):
    exchange, sent = ask(framing := MbapFraming(), asked, unit=17)
    assert sent == frame(1, 17, H(asked))
    heard = [h for chunk in feeding(frame(1, 17, H(reply)), b"\0\2\0") for h in framing.feed(chunk)]
    assert answers(exchange, heard) == [H(reply)]


@pytest.mark.parametrize("asked", [asked for asked, _ in VECTORS])
def test_the_specification_as_a_server_reads_it(asked, feeding):
    serial, tcp = RtuRequestReader(), MbapReader()
    assert [r for chunk in feeding(rtu("11" + asked), b"\x11") for r in serial.feed(chunk)] == [
        (17, H(asked))
    ]
    frames = [f[:3] for chunk in feeding(frame(9, 17, H(asked)), b"\0") for f in tcp.feed(chunk)]
    assert frames == [(9, 17, H(asked))]


@pytest.mark.parametrize(("mapping", "sent", "reply", "standard_request", "standard_reply"), INSTRUMENTS)
def test_the_instruments_on_rtu(mapping, sent, reply, standard_request, standard_reply, feeding, dialects):
    request = H(standard_request) if standard_request else H(sent)[1:-2]
    exchange, out = ask(framing := RtuFraming(), request, H(sent)[0], dialects[mapping])
    assert out == H(sent)
    expected = H(standard_reply) if standard_reply else H(reply)[1:-2]
    assert answers(exchange, hear(framing, feeding(H(reply), b"\0\0"))) == [expected]


@pytest.fixture(scope="module")
def dialects():
    return {name: load_mapping(name).dialect for name in (TILT, RECORDER, DRIVE, LASER, ANALYSER)}


@pytest.mark.parametrize(
    ("sent", "reply"),
    [
        (":010300040002F6", ":01030413881388C2"),
        (":02060005138858", ":02060005138858"),
        (":0108000012AB3A", ":0108000012AB3A"),
    ],
)
def test_the_drive_in_ascii(sent, reply, feeding, dialects):
    exchange, out = ask(framing := AsciiFraming(), sent[3:-2], int(sent[1:3]), dialects[DRIVE])
    assert out == f"{sent}\r\n".encode()
    assert answers(exchange, hear(framing, feeding(f"{reply}\r\n".encode(), b":0"))) == [H(reply[3:-2])]


def test_the_recorder_on_tcp_with_its_trailing_crc(feeding):
    exchange, out = ask(framing := MbapFraming(trailing_crc=True), "03 0000 0008")
    assert out == H("0001 0000 0006 01 03 0000 0008 42E9")
    reply = H("0001 0000 0013 01 03 10") + bytes(16) + H("6DAB")
    heard = [h for chunk in feeding(reply, b"\0") for h in framing.feed(chunk)]
    assert answers(exchange, heard) == [b"\x03\x10" + bytes(16)]


@pytest.mark.parametrize("chunks", [lambda stream: [stream], byte_by_byte])
def test_the_laser_on_tcp_overstating_its_length(chunks):
    exchange, _ = ask(framing := MbapFraming(strict=False), "04 0000 0002", strict=False)
    heard = hear(framing, chunks(H("0001 0000 000F 01 04 04 FFFA BD94")))
    assert answers(exchange, heard) == [H("04 04 FFFA BD94")]


@pytest.mark.parametrize("size", [2526, 10248])
@pytest.mark.parametrize("header", [b"", b"\x08", b"\x28\x08"])
@pytest.mark.parametrize("is_stated", [True, False])
def test_the_analysers_long_blocks(size, header, is_stated, dialects):
    data = bytes(n * 7 % 251 for n in range(size))
    long = LongReply(size, len(header) if is_stated else None)
    exchange, _ = ask(framing := RtuFraming(), "03 0093 0001", 1, dialects[ANALYSER], long=long)
    stream = rtu(b"\x01\x03" + header + data) + b"\0" * is_stated
    chunks = [stream[at : at + 62] for at in range(0, len(stream), 62)]
    assert answers(exchange, hear(framing, chunks)) == [b"\x03" + data]


def test_the_laser_takes_a_wide_value_low_word_first(dialects):
    parts = dialects[LASER].split_write(pdu.write_registers_request(36, H("0098 9680")))
    assert parts == [H("06 0025 9680"), H("06 0024 0098")]
