"""Registers in every type and byte order, and the ones that give an expected value, likeliest first.

Many readings fit one number by chance. So each pays for what is unusual about it, and those that cannot
be told from the best are named as its rivals.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import cache

from gateway.commissioning.registers import Registers
from gateway.mapping.decode import Decoder, NoReading, Value, plain_number
from gateway.mapping.points import build_point
from gateway.mapping.spec import PointSpec
from gateway.modbus.dialect import STANDARD
from gateway.modbus.pdu import Span

TOLERANCE = 0.1
MAX_MATCHES = 8

# By size in bytes, each with what it costs in a ranking.
TYPES = {
    2: {"uint16": 0.1, "int16": 0.1, "float16": 2.5, "bcd16": 2.0},
    4: {"uint32": 0.3, "int32": 0.3, "float32": 0.0, "bcd32": 2.5},
    8: {"uint64": 1.5, "int64": 1.5, "float64": 0.5},
}
_NARROW_ORDERS = {"AB": 0.0, "BA": 1.5}
_WIDE_ORDERS = {"ABCD": 0.0, "CDAB": 0.2, "DCBA": 0.5, "BADC": 0.6}
# By power of ten.
_WHOLE_SCALES = {0: 0.0, -1: 0.1, -2: 0.2, -3: 0.5, 1: 1.0, -4: 1.2, -6: 1.2, -5: 1.6, 2: 1.6, 3: 1.6}
_FLOAT_SCALES = {0: 0.0, 3: 1.5, -3: 1.5, 2: 2.0}
_DRIFT = 0.01  # a live value moves this much between a glance at the display and the probe
_COST_OF_ERROR = 20  # for each part in one, beyond the drift
_CLOSE_CALL = 0.75


@dataclass(frozen=True)
class Reading:
    address: int
    size: int
    type: str
    order: str
    value: Value | None
    scale: int | float = 1
    cost: float = 0.0


def readings(registers: Registers, addresses: range) -> Iterator[Reading]:
    for size, types in TYPES.items():
        for address in addresses:
            if data := registers.bytes_at(address, size):
                for order, order_cost in (_NARROW_ORDERS if size == 2 else _WIDE_ORDERS).items():
                    for kind, cost in types.items():
                        value = _decode(data, kind, order)
                        yield Reading(address, size, kind, order, value, cost=cost + order_cost)


def rank(registers: Registers, asked: Span, addresses: range, expected: Fraction) -> list[Reading]:
    target, matches = float(expected), []
    for reading in readings(registers, addresses):
        if not isinstance(reading.value, int | float) or _repeats_unsigned(reading):
            continue
        for power, cost in (_FLOAT_SCALES if "float" in reading.type else _WHOLE_SCALES).items():
            value = float(Decimal(repr(reading.value)).scaleb(power))
            if (error := abs(value - target) / abs(target)) <= TOLERANCE:
                cost += reading.cost + _cost_of_place(reading, registers, asked)
                cost += error + _COST_OF_ERROR * max(0, error - _DRIFT)
                # Four digits do not agree by chance.
                if len(f"{abs(target):g}".replace(".", "").strip("0")) >= 4 and error < 1e-5:
                    cost -= 1.5
                scale = plain_number(Fraction(10) ** power)
                matches.append(replace(reading, value=value, scale=scale, cost=cost))
    return sorted(matches, key=lambda match: match.cost)[:MAX_MATCHES]


def rivals(matches: list[Reading]) -> list[int]:
    """The places in the ranking, from 1, that are nearly as likely as the first."""
    return [place for place, match in enumerate(matches[1:], 2) if match.cost - matches[0].cost < _CLOSE_CALL]


def _repeats_unsigned(reading: Reading) -> bool:
    return reading.type.startswith("int") and isinstance(reading.value, int) and reading.value >= 0


def _cost_of_place(reading: Reading, registers: Registers, asked: Span) -> float:
    # One below is the usual slip, since many tables count from 1.
    below, above = asked.start - reading.address, reading.address - asked.end + 1
    cost = 0.3 if below == 1 else 0.6 * max(0, below, above)
    if reading.size == registers.width:
        return cost
    # A float's high word with its neighbour's low word gives nearly the same number. What tells them
    # apart is that wide values line up with the edge of their block, and mostly with even addresses.
    run = next(run for run in registers.runs() if reading.address in run)
    if run.start == 0 or run.start - 1 in registers.faults:
        return cost + 0.7 * ((reading.address - run.start) % 2)
    if run.stop in registers.faults:
        return cost + 0.7 * ((run.stop - reading.address) % 2)
    return cost + 0.2 * (reading.address % 2)


def _decode(data: bytes, kind: str, order: str) -> Value | None:
    try:
        return _decoder(kind, order).decode(data)
    except NoReading:
        return None


@cache
def _decoder(kind: str, order: str) -> Decoder:
    spec = PointSpec.model_validate({"address": 0, "type": kind, "order": order})
    return Decoder(build_point("probe", spec, "ABCD", STANDARD))
