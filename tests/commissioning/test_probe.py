import json
import re
import struct
from fractions import Fraction

import pytest

from gateway.commissioning.readings import rank, rivals
from gateway.commissioning.registers import Registers
from gateway.modbus.pdu import Span, Table
from tests.support.bus import Slave, words


@pytest.fixture
def probe(modbridge):
    # At this rate, a slave that answers at once is not sooner than a wire could be.
    return lambda bus, *more: modbridge(
        "probe", "--serial", bus.path, "--baud", "12000000", "--timeout", "10s", *more
    )


def swapped(registers):
    return {address ^ 1: value for address, value in registers.items()}


def ranking(registers, address, expected):
    """As from a slave that has these registers and no others."""
    window = Span(Table.HOLDING, max(0, address - 2), address + 6)
    within = range(window.start, window.end)
    cells = {at: registers[at].to_bytes(2) for at in within if at in registers}
    found = Registers(window, cells, {at: "refused" for at in within if at not in cells})
    asked = Span(Table.HOLDING, address, address + 1)
    return rank(found, asked, range(window.start, address + 3), Fraction(expected))


PHASES = words(100, ">3f", 229.7, 231.2, 230.4)


@pytest.mark.parametrize(
    "registers, address, expected, best",
    [
        (PHASES, 100, "230", (100, "float32", "ABCD", 1)),
        (PHASES, 101, "230", (100, "float32", "ABCD", 1)),
        (swapped(PHASES), 100, "230", (100, "float32", "CDAB", 1)),
        (swapped(PHASES), 101, "230", (100, "float32", "CDAB", 1)),
        (swapped(PHASES), 103, "231.2", (102, "float32", "CDAB", 1)),
        (words(7, "<f", 49.98), 7, "50", (7, "float32", "DCBA", 1)),
        (words(0, ">3H", 17, 2304, 5), 1, "230", (1, "uint16", "AB", 0.1)),
        (words(0, ">3h", 17, -125, 5), 2, "-12.5", (1, "int16", "AB", 0.1)),
        (swapped(words(10, ">I", 1234567)), 10, "12345", (10, "uint32", "CDAB", 0.01)),
        (words(0, ">i", -344684), 0, "-0.34", (0, "int32", "ABCD", 1e-6)),
        (words(0, ">d", 1234.5678), 0, "1234", (0, "float64", "ABCD", 1)),
        ({5: 0x1234}, 5, "1234", (5, "bcd16", "AB", 1)),
    ],
)
def test_the_true_reading_comes_first(registers, address, expected, best):
    first = ranking(registers, address, expected)[0]
    assert (first.address, first.type, first.order, first.scale) == best


def test_a_close_call_is_admitted():
    assert rivals(ranking(swapped(PHASES), 101, "230"))
    assert not rivals(ranking(words(7, ">f", 49.98), 7, "50"))


def test_the_printed_line_is_a_mapping_that_gives_the_value(site, probe, modbridge):
    bus = site.add_bus({1: Slave(inputs=swapped(words(10, ">I", 1234567)))})
    result = probe(bus, "--table", "input", "--address", "11", "--expect", "12345")
    assert result.returncode == 0 and "one-based" in result.stdout
    site.write("found.yaml", "points:\n" + re.search(r"  value: \{.*}", result.stdout)[0])
    site.add_device("meter", "found.yaml")
    assert json.loads(modbridge("read", site.save(), "meter", "--json").stdout)["values"] == {
        "value": 12345.67
    }
    assert bus.writes == []
    missed = probe(bus, "--table", "input", "--address", "11", "--expect", "77", "--json")
    assert missed.returncode == 1 and json.loads(missed.stdout)["readings"] == []


def test_a_meter_that_gives_only_whole_values_with_a_hole(site, probe):
    class Meter(Slave):
        def answer(self, pdu):
            start, count = struct.unpack(">HH", pdu[1:])
            return b"\x83\x02" if start % 2 or count % 2 else super().answer(pdu)

    bus = site.add_bus({1: Meter(words(0, ">f", 20.38) | words(4, ">f", -1.5))})
    found = json.loads(probe(bus, "--address", "0-5", "--json").stdout)
    assert list(found["registers"]) == ["0", "1", "4", "5"] and list(found["errors"]) == ["2", "3"]
    floats = {
        r["address"]: r["value"] for r in found["readings"] if (r["type"], r["order"]) == ("float32", "ABCD")
    }
    assert floats == {0: 20.38, 4: -1.5}
    shown = probe(bus, "--address", "0-5").stdout
    assert "holding 2-3: exception 02" in shown and re.search(
        r"0 +ABCD +1101204029 +1101204029 +20.38", shown
    )


def test_four_byte_registers_and_coils(site, probe):
    wide = Slave()
    wide.answer = lambda pdu: bytes([3, 4 * pdu[4]]) + struct.pack("<f", 230.5) * pdu[4]
    bus = site.add_bus({1: wide, 2: Slave(coils={0: 0, 1: 1})})
    shown = probe(bus, "--address", "5", "--expect", "230").stdout
    assert "address: 5, type: float32, order: DCBA" in shown and "wide_registers" in shown
    shown = probe(bus, "--unit", "2", "--table", "coil", "--address", "0-2").stdout
    assert re.search(r"0 +false\n +1 +true\ncoil 2: exception 02", shown)


def test_failures_say_what_to_try(site, probe):
    bus = site.add_bus({1: Slave({0: 1})})
    result = probe(bus, "--address", "40001")
    assert result.returncode == 1 and "--table holding --address 0" in result.stderr
    result = probe(bus, "--unit", "2", "--address", "0", "--timeout", "20ms", "--json")
    assert (result.returncode, result.stdout) == (1, "") and "modbridge scan" in result.stderr


def test_a_reply_that_is_one_request_behind_gives_no_values(site, probe):
    slave, replies = Slave(dict.fromkeys(range(20), 7)), [None]
    honest = slave.answer
    slave.answer = lambda pdu: replies.append(honest(pdu)) or replies.pop(0)
    result = probe(site.add_bus({1: slave}), "--address", "0", "--timeout", "200ms")
    assert (result.returncode, result.stdout) == (1, "") and "--timeout" in result.stderr


@pytest.mark.parametrize(
    "more, cause",
    [
        ("--address 0-500", "limit is 500"),
        ("--address 0 --expect 0", "other than 0"),
        ("--address 0 --expect 2,5", "not a number"),
        ("--address 0 --unit 0", "broadcast"),
    ],
)
def test_a_wrong_call_names_its_cause(modbridge, more, cause):
    result = modbridge("probe", "--serial", "tty", *more.split())
    assert result.returncode == 2 and cause in result.stderr
