"""Decoding and encoding."""

import struct
from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.mapping.decode import Decoder, NoReading, value_text
from gateway.mapping.encode import BadValue, encode, raw_range
from tests.support.mappings import point

ORDERS = ["ABCD", "CDAB", "BADC", "DCBA"]
WHOLE = [f"type: {t}, order: {o}" for t in ("int32", "uint32", "int64", "uint64", "bcd32") for o in ORDERS]
WHOLE += [f"type: {t}, order: {o}" for t in ("int16", "uint16", "bcd16") for o in ("AB", "BA")]
WHOLE += ["type: int8, byte: high", "byte: low", "bits: 4-6", "type: int32, bits: 10-21, order: CDAB"]
FLOATS = [f"type: {t}, order: {o}" for t in ("float32", "float64") for o in ORDERS]
FLOATS += ["type: float16", "type: float16, order: BA"]


def decoded(keys, data):
    return Decoder(point(keys)).decode(bytes.fromhex(data))


@pytest.mark.parametrize(
    ("keys", "data", "text"),
    [
        ("type: float32", "41A30A3D", "20.38"),
        ("type: float32, order: CDAB", "0A3D41A3", "20.38"),
        ("type: float32, order: BADC", "A3413D0A", "20.38"),
        ("type: float32, order: DCBA", "3D0AA341", "20.38"),
        ("type: float32, scale: 0.1", "41A30A3D", "2.038"),
        ("type: float32", "7F7FFFFF", "3.4028235e+38"),
        ("type: float16", "2E66", "0.1"),
        ("type: uint64, order: CDAB", "0708050603040102", str(0x0102030405060708)),
        ("type: uint64, order: BADC", "0201040306050807", str(0x0102030405060708)),
        ("type: uint64, order: DCBA", "0807060504030201", str(0x0102030405060708)),
        ("type: uint64", "FFFFFFFFFFFFFFFF", "18446744073709551615"),
        ("type: int64, offset: 1", "7FFFFFFFFFFFFFFE", "9223372036854775807"),
        ("scale: 0.1", "0044", "6.8"),
        ("scale: 0.1", "0032", "5"),
        ("type: int16", "FFFE", "-2"),
        ("scale: -0.5", "0003", "-1.5"),
        ("type: int32, scale: 1e-6", "FFFABD94", "-0.344684"),
        ("type: int32, scale: 0.0625, offset: -50.0625", "000004B1", "25"),
        ("scale: 0.1, calibration: {gain: 1.1, offset: -0.3}", "0064", "10.7"),
        ("order: BA", "0100", "1"),
        ("type: bcd16", "1234", "1234"),
        ("byte: high", "1200", "18"),
        ("type: int8, byte: low", "00FF", "-1"),
        ("bits: 4-7", "00A0", "10"),
        ("type: bool, bit: 3", "0008", "true"),
        ("bit: 3, invert: true", "0008", "false"),
        ("enum: {0: off, 1: on}", "0001", "on"),
        ("type: int16, enum: {-1: fault}", "FFFF", "fault"),
        ("type: string, length: 2", "41420000", "AB"),
        ("type: string, length: 2, order: BA", "42410043", "ABC"),
        ("type: string, length: 2, encoding: gb18030", "CEC2B6C8", "温度"),
        ("type: string, length: 2, encoding: utf-16", "01000000", "Ā"),
    ],
)
def test_both_ways(keys, data, text):
    assert value_text(decoded(keys, data)) == text
    assert encode(point(keys), text).hex().upper() == data


@pytest.mark.parametrize(
    ("keys", "data", "value"),
    [
        ("enum: {0: off}", "0007", 7),
        ("type: bool", "0100", True),
        ("type: string, length: 3", "412000585858", "A"),
        ("type: string, length: 2", "41FFFFFF", "A"),
    ],
)
def test_reading_only(keys, data, value):
    assert decoded(keys, data) == value


def test_there_is_no_negative_zero():
    assert value_text(decoded("type: float32", "80000000")) == "0"


@pytest.mark.parametrize(
    ("keys", "data"),
    [
        ("type: float32", "7FC00000"),
        ("type: float64", "FFF0000000000000"),
        ("type: float64, scale: 1e10", "7FEFFFFFFFFFFFFF"),
        ("type: int32, scale: 0.1, invalid: [0x80000000]", "80000000"),
        ("type: int32, order: CDAB, invalid: [-2147483648]", "00008000"),
        ("type: uint16, invalid: -1", "FFFF"),
        ("type: float32, invalid: [-9999.9]", struct.pack(">f", -9999.9).hex()),
        ("type: float32, invalid: [0x7F7FFFFF]", "7F7FFFFF"),
        ("byte: high, invalid: 255", "FF01"),
        ("type: bcd16", "12A4"),
        ("type: string, length: 1", "B041"),
    ],
)
def test_no_reading_never_becomes_a_number(keys, data):
    with pytest.raises(NoReading):
        decoded(keys, data)


@pytest.mark.parametrize(
    ("keys", "value", "data"),
    [
        ("scale: 0.1", 5.1, "0033"),
        ("scale: 0.1", Decimal("0.25"), "0003"),
        ("type: int16, scale: 0.1", -0.25, "FFFD"),
        ("type: uint64", Decimal("18446744073709551615"), "FFFFFFFFFFFFFFFF"),
        ("enum: {1: 1200, 4: 9600}", 9600, "0004"),
        ("enum: {1: 2, 2: 1}", 1, "0002"),
        ("enum: {1: Auto}", "auto", "0001"),
        ("enum: {1: auto}", 1, "0001"),
        ("enum: {0: off}, min: 0, max: 9", 5, "0005"),
        ("min: 0, max: 10, calibration: {gain: 2}", 20, "000A"),
        ("table: coil", "ON", "01"),
        ("table: coil, invert: true", True, "00"),
    ],
)
def test_writing(keys, value, data):
    assert encode(point(keys), value).hex().upper() == data


@pytest.mark.parametrize(
    ("keys", "value"),
    [
        ("type: uint16", -1),
        ("type: uint16", 65535.5),
        ("type: int16", 32768),
        ("type: bcd16", 10000),
        ("bits: 0-2", 8),
        ("type: float32", 1e39),
        ("type: float32", float("nan")),
        ("type: uint16", True),
        ("type: uint16", None),
        ("type: uint16", [1]),
        ("type: uint16", "1,5"),
        ("max: 90, scale: 0.1", 90.01),
        ("max: 5.5", 5.5),
        ("max: 10, calibration: {gain: 2}", 21),
        ("enum: {1: a}", 2),
        ("enum: {1: a}", True),
        ("enum: {1: a, 2: a}", "a"),
        ("type: bool", 2),
        ("type: string, length: 1", "abc"),
        ("type: string, length: 1, encoding: ascii", "é"),
    ],
)
def test_what_does_not_fit_is_refused(keys, value):
    with pytest.raises(BadValue):
        encode(point(keys), value)


def test_a_secret_is_not_repeated():
    with pytest.raises(BadValue) as caught:
        encode(point("access: w, secret: true"), "hunter2")
    assert "hunter2" not in str(caught.value)


def test_a_scale_factor_applies_both_ways():
    target = point("type: int16")
    assert Decoder(target).decode(b"\x08\xfd", Fraction(1, 10)) == 230.1
    assert encode(target, 230.1, Fraction(1, 10)) == b"\x08\xfd"


@pytest.mark.parametrize("keys", WHOLE)
@pytest.mark.parametrize("scaling", ["", ", scale: -0.01, offset: 7.5"])
def test_whole_numbers_round_trip_and_keep_their_neighbours(keys, scaling):
    target = point(keys + scaling)
    low, high = raw_range(target)
    limit = 10**14 if scaling else 2**64  # a float holds 15 digits

    @given(
        st.integers(max(low, -limit), min(high, limit)), st.binary(min_size=target.size, max_size=target.size)
    )
    def check(raw, around):
        exact = raw * target.scale + target.offset
        value = float(exact) if scaling else int(exact)
        data = encode(target, value, around=around)
        assert Decoder(target).decode(data) == value
        if target.bits:
            assert encode(target, Decoder(target).decode(around), around=data) == around

    check()


@pytest.mark.parametrize("keys", FLOATS)
def test_floats_round_trip(keys):
    target = point(keys)
    width = 8 * target.size

    @given(st.floats(width=width, allow_nan=False, allow_infinity=False))
    def check(number):
        data = encode(target, number)
        assert encode(target, Decoder(target).decode(data)) == data

    check()


@pytest.mark.parametrize("encoding", ["utf-8", "gb18030", "utf-16-le"])
@pytest.mark.parametrize("order", ["AB", "BA"])
def test_strings_round_trip(encoding, order):
    target = point(f"type: string, length: 20, encoding: {encoding}, order: {order}")

    @given(st.text(st.characters(categories=["L", "N", "P"]), max_size=10))
    def check(text):
        assert Decoder(target).decode(encode(target, text)) == text

    check()
