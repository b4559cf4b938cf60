"""What a request does, and how it is cut to fit a slave."""

from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.modbus import pdu
from gateway.modbus.describe import describe_reply, describe_request
from gateway.modbus.dialect import Dialect
from gateway.modbus.exchange import Exchange
from gateway.modbus.pdu import Span, Table
from gateway.modbus.request import parse_request
from gateway.modbus.timing import WireTiming
from tests.support.bus import Slave
from tests.support.receiving import rtu

H = bytes.fromhex


def holding(start, end):
    return Span(Table.HOLDING, start, end)


@pytest.mark.parametrize(
    "asked", ["0100000001", "0400000001", "07", "0800001234", "08000B0000", "11", "180000", "2B0E0100"]
)
def test_a_read_with_another_frame_behind_it_is_no_read(asked):
    assert pdu.only_reads(H(asked))
    assert not pdu.only_reads(rtu("01" + asked)[1:] + rtu("01 06 1000 0001"))


@pytest.mark.parametrize(
    "asked", ["03", "08", "0800010000", "0800040000", "08000A0000", "2B", "2B0D00", "41"]
)
def test_what_is_not_known_to_read_is_no_read(asked):
    assert not pdu.only_reads(H(asked))


@pytest.mark.parametrize(
    ("asked", "span"),
    [
        ("05 0009 FF00", Span(Table.COIL, 9, 10)),
        ("0F 0009 0003 01 07", Span(Table.COIL, 9, 12)),
        ("0F 0009 0001 02 FFFF", Span(Table.COIL, 9, 18)),
        ("10 0009 0001 04 0001 0002", holding(9, 11)),
        ("16 0009 FFFF 0000", holding(9, 10)),
        ("17 0000 0010 0009 0001 02 0001", holding(9, 10)),
        ("06 0009 0001 00", None),
        ("10 0009 0001", None),
    ],
)
def test_what_a_write_may_change(asked, span):
    assert pdu.write_span(H(asked)) == span


@pytest.mark.parametrize(
    ("asked", "reply"),
    [
        ("03 0000 0001", "04 02 0001"),
        ("03 0000 0001", "03 04 0001 0002"),
        ("03 0000 0001", "03 01 02"),
        ("03 0000 0001", "84 02"),
        ("06 0001 0002", "06 0002 0002"),
        ("10 0001 0001 02 0002", "10 0001 0002"),
        ("08 000B 0000", "08 000C 0000"),
    ],
)
def test_a_reply_to_something_else_passes_only_when_not_strict(asked, reply):
    assert Exchange(1, H(asked)).standard_reply(H(reply)) is None
    assert Exchange(1, H(asked), strict=False).standard_reply(H(reply)) == H(reply)


@pytest.mark.parametrize(("unit", "count"), [("addresses", 2), ("words", 4), ("bytes", 8)])
def test_wide_registers_are_counted_as_the_mapping_says(unit, count):
    dialect = Dialect(wide=frozenset({holding(1, 9)}), wide_count=unit)
    assert Exchange(1, H("03 0001 0002"), dialect).sent == H("03 0001 00") + bytes([count])


def test_a_read_that_touches_wide_or_consumed_registers_is_never_cut():
    short, middle = Dialect(max_read=10), frozenset({holding(1, 149)})
    assert len(short.split_read(holding(0, 125))) == 13
    for dialect in (replace(short, wide=middle), replace(short, consumed=middle)):
        assert dialect.split_read(holding(0, 125)) == [holding(0, 125)]


@given(st.integers(0, 20), st.integers(1, 125), st.integers(2, 30), st.sets(st.integers(0, 70)))
def test_a_cut_read_covers_it_all_within_the_limits(start, count, longest, edges):
    dialect = Dialect(
        max_read=longest,
        edges=frozenset((Table.HOLDING, 2 * at) for at in edges),
        inside_values=frozenset((Table.HOLDING, at) for at in range(1, 200, 2)),
    )
    pieces = dialect.split_read(holding(start, start + count))
    assert [at for piece in pieces for at in range(piece.start, piece.end)] == list(
        range(start, start + count)
    )
    assert all(p.length <= longest and not any(p.start < 2 * at < p.end for at in edges) for p in pieces)
    assert all(piece.start % 2 == 0 for piece in pieces[1:])


@pytest.mark.parametrize(
    "asked", ["05 0003 FF00", "06 0003 1234", "0F 0002 000A 02 CD01", "10 0001 0003 06 0001 0002 0003"]
)
@pytest.mark.parametrize("missing", [{5, 6}, {15, 16}, set()])
@pytest.mark.parametrize("longest", [1, 2, 123])
def test_a_cut_write_does_what_the_whole_would(asked, missing, longest):
    whole, pieced = (Slave(dict.fromkeys(range(9), 0), coils=dict.fromkeys(range(16), 0)) for _ in range(2))
    whole.answer(H(asked))
    for part in Dialect(missing_functions=frozenset(missing), max_write=longest).split_write(H(asked)):
        assert part[0] not in missing and pieced.answer(part)[0] == part[0]
    assert vars(pieced) == vars(whole)


@given(st.sampled_from([1, 3, 5, 6, 8, 15, 16, 22, 23, 43]), st.binary(max_size=12))
def test_any_request_can_be_judged_and_described(function, rest):
    request = bytes([function]) + rest
    dialect = Dialect(frozenset({6, 15}), secret=frozenset({holding(0, 0x10000)}), no_byte_count=True)
    assert describe_request(request) and describe_reply(request)
    assert all(Exchange(1, part, dialect).longest_reply <= 253 for part in dialect.split_write(request))
    assert dialect.is_secret(parse_request(request)) or function not in (6, 16, 22, 23)


def test_silence_is_three_and_a_half_characters_and_fixed_at_high_rates():
    assert WireTiming.serial(9600, "8E1").silence == pytest.approx(3.5 * 11 / 9600)
    assert WireTiming.serial(38400).silence == 0.00175
