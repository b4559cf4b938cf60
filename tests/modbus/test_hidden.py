"""Writes inside other requests."""

import random
import struct

import pytest

from gateway.modbus.hidden import hides_a_write
from gateway.modbus.pdu import only_reads, write_registers_request
from tests.support.master import frame
from tests.support.receiving import in_ascii, rtu

H = bytes.fromhex
WRITES = [
    "05 0001 FF00",
    "06 0063 0001",
    "08 0004 0000",
    "0F 0000 0002 01 03",
    "10 0000 0001 02 0063",
    "15 09 06 0004 0007 0001 06AF",
    "16 0004 00F2 0025",
    "17 0000 0001 0063 0001 02 0001",
]


def carrying(data, before=0):
    data = b"\x55" * before + data
    return rtu(b"\1" + write_registers_request(10, data + b"\x55" * (len(data) % 2)))


@pytest.mark.parametrize("write", WRITES)
@pytest.mark.parametrize("unit", [1, 2, 255])
@pytest.mark.parametrize("before", [0, 1, 7])
@pytest.mark.parametrize("wrap", [rtu, in_ascii, lambda body: frame(7, body[0], body[1:])])
def test_any_write_is_found_at_any_place_in_any_framing(write, unit, before, wrap):
    assert hides_a_write(carrying(wrap(bytes([unit]) + H(write)), before))


def test_a_broadcast_a_vendors_command_and_a_swapped_crc_are_found():
    assert hides_a_write(carrying(rtu("00 06 0063 0001"))) and hides_a_write(carrying(rtu("01 42")))
    swapped = carrying((write := rtu("02 06 0063 0001"))[:-2] + write[:-3:-1])
    assert hides_a_write(swapped, swaps_crc=True) and not hides_a_write(swapped)


def test_a_write_that_ends_in_the_outer_crc_is_found():
    inner = rtu("02 06 0063 0001")
    outer = rtu(H("01 10 000A 0004 08 5E9B") + inner[:-2])
    assert outer.endswith(inner) and hides_a_write(outer)


def test_a_write_inside_a_legal_read_of_file_records_is_found():
    inner = rtu("01 06 0063 5E37")  # its CRC is a legal record length
    request = H("14 0E 06 0004 0001 00") + inner
    assert only_reads(request) and hides_a_write(rtu(b"\1" + request))


@pytest.mark.parametrize("asked", ["14 00", "14 08 06 0004 0001 0002 00", "14 07 07 0004 0001 0002"])
def test_a_read_of_file_records_with_other_data_is_no_read(asked):
    assert not only_reads(H(asked))


def test_ordinary_data_passes():
    chance = random.Random(1)
    kinds = [
        lambda: chance.randbytes(40),
        lambda: struct.pack(">20H", *chance.choices([0, 0, 0, 1, 5, 6, 8, 16], k=20)),
        lambda: struct.pack(">10f", *(chance.uniform(0, 400) for _ in range(10))),
        lambda: b"12:30:00\r\n" * 4,
    ]
    assert not any(hides_a_write(carrying(kind())) for kind in kinds for _ in range(200))
    assert not hides_a_write(rtu("01 14 0E 06 0004 0001 0002 06 0003 0009 0002"))
