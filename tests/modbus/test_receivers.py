"""What must hold for any stream of bytes."""

import contextlib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.modbus.ascii import AsciiFraming
from gateway.modbus.dialect import STANDARD, Dialect
from gateway.modbus.framing import FramingError, Kind
from gateway.modbus.heartbeats import WithoutHeartbeats
from gateway.modbus.mbap import MbapFraming, MbapReader
from gateway.modbus.rtu import RtuFraming, RtuRequestReader
from tests.support.master import frame, read_pdu, reply_with
from tests.support.receiving import answers, ask, byte_by_byte, cut, hear, in_ascii, rtu

H = bytes.fromhex
QUIRKY = Dialect(no_byte_count=True, one_byte_reply=True, loose_exceptions=True)
places = st.lists(st.integers(0, 600), max_size=8)
registers = st.lists(st.integers(0, 0xFFFF), min_size=1, max_size=20)
bodies = st.binary(min_size=1, max_size=253)
# Bytes that often start like a frame reach further into a receiver than uniform ones.
near_frames = st.lists(
    st.binary(max_size=6)
    | st.sampled_from([b"\x01\x03", b"\x01\x2b\x0e", b"\x01\x18", b":01", b"\r\n", bytes(3)]),
    max_size=12,
).map(b"".join)
serial_framings = pytest.mark.parametrize(("new", "wrap"), [(RtuFraming, rtu), (AsciiFraming, in_ascii)])


@serial_framings
@given(values=registers, noise=st.lists(st.binary(max_size=8), min_size=3, max_size=3), places=places)
def test_a_serial_stream_cut_anywhere_in_noise_gives_the_same_frames(new, wrap, values, noise, places):
    frames = [wrap(b"\x07" + reply_with(*values)), wrap(b"\x01" + reply_with(*values))]
    ask(framing := new(), read_pdu(0, len(values)))
    heard = hear(framing, cut(noise[0] + frames[0] + noise[1] + frames[1] + noise[2], places))
    assert [each.raw for each in heard if each.kind is Kind.FRAME] == frames


@given(st.lists(st.tuples(st.integers(0, 0xFFFF), st.integers(0, 255), bodies), max_size=4), bodies, places)
def test_an_mbap_stream_cut_anywhere_among_other_protocols_gives_the_same_frames(frames, other, places):
    foreign = b"\0\1\0\7" + frame(0, 1, other)[4:]
    stream, reader = foreign.join(frame(*each) for each in frames) + foreign, MbapReader()
    assert [each[:3] for chunk in cut(stream, places) for each in reader.feed(chunk)] == frames


@given(st.lists(registers, max_size=4), places)
def test_rtu_requests_cut_anywhere_are_all_read(writes, places):
    requests = [H("2B0E0100"), read_pdu(3), H("0800001234")]
    requests += [read_pdu(0, len(values), 0x10) + reply_with(*values)[1:] for values in writes]
    stream, reader = b"".join(rtu(b"\x05" + request) for request in requests), RtuRequestReader()
    assert [each for chunk in cut(stream, places) for each in reader.feed(chunk)] == [
        (5, r) for r in requests
    ]


def held(receiver):
    parts = vars(receiver).values()
    inner = [held(p) for p in parts if isinstance(p, MbapReader | RtuFraming)]
    return max([len(part) for part in parts if isinstance(part, bytes)] + inner)


@pytest.mark.parametrize(
    "new",
    [
        RtuFraming,
        lambda: AsciiFraming(b">"),
        MbapFraming,
        lambda: MbapFraming(True, False, b"ping"),
        lambda: WithoutHeartbeats(RtuFraming, b"\x01\x03"),
    ],
)
@settings(max_examples=60)
@given(
    request=st.sampled_from([read_pdu(0), H("2B0E0100"), H("180000"), H("4101")])
    | st.binary(min_size=1, max_size=12),
    dialect=st.sampled_from([STANDARD, QUIRKY]),
    strict=st.booleans(),
    chunks=st.lists(near_frames, min_size=1, max_size=3),
)
def test_arbitrary_bytes_never_raise_or_pile_up(new, request, dialect, strict, chunks):
    exchange, _ = ask(framing := new(), request, 1, dialect, strict=strict)
    with contextlib.suppress(FramingError):
        for chunk in chunks:
            answers(exchange, framing.feed(chunk * 20) + framing.settle(False))
            assert held(framing) <= 520
        answers(exchange, framing.settle(True))
        assert not framing.pending


@given(st.lists(near_frames, max_size=6))
def test_arbitrary_requests_never_raise_or_pile_up(chunks):
    serial, tcp = RtuRequestReader(), MbapReader()
    for chunk in chunks:
        assert all(request for _, request in serial.feed(chunk * 20))
        with contextlib.suppress(FramingError):
            assert all(each.pdu for each in tcp.feed(chunk * 20))
        assert max(held(serial), held(tcp)) <= 260


def spelling(inner, padding=b"\0\0"):
    data = padding + inner + b"\x55" * (len(padding + inner) % 2)
    return bytes([3, len(data)]) + data


@given(st.binary(max_size=9), places)
def test_a_frame_spelled_in_the_reply_is_data_even_across_pauses(padding, places):
    reply = spelling(rtu("01 83 02"), padding)
    exchange, _ = ask(framing := RtuFraming(), read_pdu(0, reply[1] // 2))
    heard = [h for c in cut(rtu(b"\x01" + reply), places) for h in framing.feed(c) + framing.settle(False)]
    assert answers(exchange, heard) == [reply]


@pytest.mark.parametrize("damage", [lambda f: f[:-1] + bytes([f[-1] ^ 1]), lambda f: f[:-2]])
@given(padding=st.binary(max_size=9), places=places)
def test_a_frame_spelled_in_a_damaged_reply_is_not_delivered(damage, padding, places):
    reply = spelling(rtu("01 83 02"), padding)
    exchange, _ = ask(framing := RtuFraming(), read_pdu(0, reply[1] // 2))
    heard = hear(framing, cut(damage(rtu(b"\x01" + reply)), places))
    assert answers(exchange, heard) == [] and Kind.DAMAGED in [each.kind for each in heard]


@given(st.integers(1, 254), st.binary(max_size=9), places)
def test_a_frame_spelled_in_another_reply_is_not_delivered(unit, padding, places):
    other = rtu(bytes([unit]) + spelling(rtu("01 03 02 0BAD"), padding))
    exchange, _ = ask(framing := RtuFraming(), read_pdu(0))
    assert answers(exchange, hear(framing, cut(other + rtu("01 03 02 600D"), places))) == [H("03 02 600D")]


@pytest.mark.parametrize(
    ("new", "wrap"), [(AsciiFraming, in_ascii), (MbapFraming, lambda body: frame(1, body[0], body[1:]))]
)
@given(places=places)
def test_a_frame_spelled_in_ascii_or_mbap_data_is_data(new, wrap, places):
    reply = spelling(wrap(H("01 83 02")))
    exchange, _ = ask(framing := new(), read_pdu(0, reply[1] // 2))
    assert answers(exchange, hear(framing, cut(wrap(b"\x01" + reply), places))) == [reply]


def test_a_reply_that_starts_again_is_found():
    exchange, _ = ask(framing := RtuFraming(), read_pdu(0, 2))
    reply = rtu("01 03 04 1234 5678")
    assert answers(exchange, hear(framing, [reply[:5] + reply])) == [reply[1:-2]]


def test_a_request_spelled_in_a_damaged_write_is_not_served():
    write = rtu(H("01 10 0000 0004 08") + rtu("01 06 1000 0001"))
    assert RtuRequestReader().feed(write[:-1] + bytes([write[-1] ^ 1])) == []


def test_a_good_tcp_reply_is_not_lost_to_the_garbage_behind_it():
    exchange, _ = ask(framing := MbapFraming(), "06 0001 0002")
    assert answers(exchange, framing.feed(frame(1, 1, H("06 0001 0002")) + bytes(9))) == [H("06 0001 0002")]
    with pytest.raises(FramingError):
        framing.feed(frame(2, 1, H("06 0001 0002")))


@serial_framings
@pytest.mark.parametrize("heartbeat", [b"\xfe", b"ping", b"\x01\x03\xfa", b"a:b\r\n"])
@settings(max_examples=40)
@given(at=st.integers(0, 20), places=places)
def test_a_heartbeat_anywhere_in_a_reply_and_cut_anywhere_is_left_out(new, wrap, heartbeat, at, places):
    exchange, _ = ask(framing := WithoutHeartbeats(new, heartbeat), read_pdu(0, 2))
    reply = wrap(b"\x01" + reply_with(0x1234, 0x5678))
    heard = hear(framing, cut(reply[:at] + heartbeat + reply[at:], places))
    assert answers(exchange, heard) == [reply_with(0x1234, 0x5678)]


@pytest.mark.parametrize("chunks", [lambda stream: [stream], byte_by_byte])
@pytest.mark.parametrize("heartbeat", [b"\0", b"ping"])
def test_a_reply_that_spells_the_heartbeat_comes_once_and_at_once(chunks, heartbeat):
    reply = spelling(heartbeat)
    ask(framing := WithoutHeartbeats(RtuFraming, heartbeat), read_pdu(0, reply[1] // 2))
    heard = [each for chunk in chunks(rtu(b"\x01" + reply)) for each in framing.feed(chunk)]
    assert [(each.kind, each.pdu) for each in heard] == [(Kind.FRAME, reply)] and not framing.pending


def test_no_transaction_id_starts_like_the_heartbeat():
    framing = MbapFraming(heartbeat=b"\0\1")
    assert all(ask(framing, "07")[1][0] for _ in range(0x10100))
