"""The shortest decimal that means the same 16-bit or 32-bit float."""

import math
import struct
from bisect import bisect
from collections.abc import Iterable

FLOAT_FORMATS = {2: struct.Struct(">e"), 4: struct.Struct(">f"), 8: struct.Struct(">d")}
_DIGITS = {2: ("%.1g", "%.2g", "%.3g", "%.4g", "%.5g"), 4: ("%.6g", "%.7g", "%.8g", "%.9g")}
# Adding this and taking it away again rounds a double to a whole number.
_ROUNDER = 1.5 * 2**52


def _rule_from(start: float) -> tuple[list[float], float]:
    """The powers of ten that give six to nine digits there, and half the distance between two floats."""
    decade = math.floor(math.log10(start) + 1e-9)
    return [10.0 ** (5 - decade + more) for more in range(4)], math.ulp(start) * 2**28


# From 0.001 to a million, rounding by arithmetic gives the same as by text, several times faster: the
# product is exact in a double, the division rounds once, and no such decimal lies halfway between floats.
_STARTS = sorted({*(float(f"1e{power}") for power in range(-3, 7)), *(2.0**power for power in range(-9, 20))})
_RULES: list[tuple[list[float], float]] = [([], 0.0), *map(_rule_from, _STARTS[:-1]), ([], 0.0)]


def shortest_singles(numbers: Iterable[float]) -> list[float]:
    """For finite float32 values. There is no negative zero."""
    shortest = []
    for exact in numbers:
        scales, reach = _RULES[bisect(_STARTS, abs(exact))]
        for scale in scales:
            short = (exact * scale + _ROUNDER - _ROUNDER) / scale
            if -reach < short - exact < reach:
                break
        else:
            short = shortest_by_text(exact, 4) + 0.0
        shortest.append(short)
    return shortest


def shortest_by_text(exact: float, size: int) -> float:
    if exact.is_integer() and abs(exact) < (1e7 if size == 4 else 1e5):
        return exact
    pack = FLOAT_FORMATS[size].pack
    for digits in _DIGITS.get(size, ()):
        short = float(digits % exact)
        try:
            if pack(short) == pack(exact):
                return short
        except OverflowError:  # rounded up past the largest float
            continue
    return exact
