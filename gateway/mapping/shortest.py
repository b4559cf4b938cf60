"""The shortest decimal that means the same 16-bit or 32-bit float."""

import struct
from bisect import bisect

FLOAT_FORMATS = {2: struct.Struct(">e"), 4: struct.Struct(">f"), 8: struct.Struct(">d")}
_DIGITS = {2: ("%.1g", "%.2g", "%.3g", "%.4g", "%.5g"), 4: ("%.6g", "%.7g", "%.8g", "%.9g")}
_pack_single = FLOAT_FORMATS[4].pack
# For each decade from 0.001 to 1,000,000: the powers of ten that give six to nine digits.
_DECADES = [float(f"1e{power}") for power in range(-3, 7)]
_SCALES = [(), *([10.0 ** (5 - power + more) for more in range(4)] for power in range(-3, 6)), ()]


def shortest(exact: float, data: bytes) -> float:
    """`exact` is finite, and `data` is its bytes."""
    if len(data) == 4:
        # Rounding by arithmetic is several times faster than by text. In these decades it is the same:
        # the product is exact in a double, and the division rounds once.
        for scale in _SCALES[bisect(_DECADES, abs(exact))]:
            short = round(exact * scale) / scale
            if _pack_single(short) == data:
                return short
    return shortest_by_text(exact, data)


def shortest_by_text(exact: float, data: bytes) -> float:
    if exact.is_integer() and abs(exact) < (1e7 if len(data) == 4 else 1e5):
        return exact
    for digits in _DIGITS.get(len(data), ()):
        short = float(digits % exact)
        try:
            if FLOAT_FORMATS[len(data)].pack(short) == data:
                return short
        except OverflowError:  # rounded up past the largest float
            continue
    return exact
