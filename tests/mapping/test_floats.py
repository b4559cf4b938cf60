"""The fast ways to decode a float give just what the plain way does."""

import random
import struct

import pytest

from gateway.mapping.decode import Decoder
from gateway.mapping.float_block import float_block
from gateway.mapping.shortest import shortest_by_text, shortest_singles
from gateway.modbus.pdu import Span, Table
from tests.support.mappings import mapping


def test_rounding_by_arithmetic_is_rounding_by_text():
    generator = random.Random(1)
    edges = [base**power for base, powers in ((2.0, 25), (10.0, 9)) for power in range(-powers, powers)]
    patterns = [int.from_bytes(struct.pack(">f", edge)) + step for edge in edges for step in range(-40, 41)]
    patterns += [generator.randrange(0x3A00_0000, 0x4A00_0000) for _ in range(50_000)]
    numbers = [*struct.unpack(f">{len(patterns)}f", struct.pack(f">{len(patterns)}I", *patterns)), 0.0]
    for signed in (numbers, [-number for number in numbers]):
        expected = [repr(shortest_by_text(number, 4) + 0.0) for number in signed]
        assert list(map(repr, shortest_singles(signed))) == expected


@pytest.mark.parametrize("order", ["ABCD", "BADC", "CDAB", "DCBA"])
def test_a_block_gives_what_each_point_does(order):
    text = f"order: {order}\npoints: {{a: {{address: 1, type: float32}}, b: {{address: 6, type: float32}}}}"
    points = list(mapping(text).points.values())
    block = float_block(Span(Table.HOLDING, 0, 9), points)
    data = bytes(range(60, 78))
    a, b = map(Decoder, points)
    assert block.decode(data) == {"a": a.decode(data[2:6]), "b": b.decode(data[12:16])}
    assert block.decode(b"\xff" * 18) is None


@pytest.mark.parametrize(
    "other",
    [
        "address: 2, type: float32, scale: 0.1",
        "address: 2, type: float32, offset: 1",
        "address: 2, type: float32, invalid: [-9999]",
        "address: 2, type: float32, order: CDAB",
        "address: 2, type: uint32",
        "address: 1, type: float32",
    ],
)
def test_a_point_that_needs_more_is_in_no_block(other):
    points = mapping(f"points: {{a: {{address: 0, type: float32}}, b: {{{other}}}}}").points
    assert float_block(Span(Table.HOLDING, 0, 4), list(points.values())) is None
