"""Bytes to engineering values.

Scaling is exact: the result is the float nearest to the true decimal, so 68 × 0.1 is 6.8. A float32
becomes the shortest decimal that means the same. What is no reading raises NoReading, and never
becomes a number.
"""

import math
from contextlib import suppress
from decimal import Decimal
from fractions import Fraction

from gateway.mapping.points import Point
from gateway.mapping.shortest import FLOAT_FORMATS, shortest_by_text, shortest_singles

Value = bool | int | float | str
MAX_SCALE_FACTOR = 10  # as in SunSpec


class NoReading(Exception):
    """The bytes arrived, and say that there is no value."""


def reorder(data: bytes, order: str) -> bytes:
    """From wire order to big-endian, or back: each order is its own inverse."""
    if order == "ABCD" or order == "AB":
        return data
    if order == "DCBA":
        return data[::-1]
    swapped = bytearray(data)
    swapped[0::2], swapped[1::2] = data[1::2], data[0::2]
    return bytes(swapped[::-1] if order == "CDAB" else swapped)


def value_text(value: Value | None) -> str:
    """The shortest text that means the same."""
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    if isinstance(value, bool):
        return "true" if value else "false"
    return "null" if value is None else str(value)


def plain_number(number: Fraction) -> int | float:
    return number.numerator if number.denominator == 1 else float(number)


def power_of_ten(exponent: Value | None) -> Fraction:
    if not isinstance(exponent, int) or abs(exponent) > MAX_SCALE_FACTOR:
        raise NoReading(f"its scale factor is {value_text(exponent)}")
    return Fraction(10) ** exponent


class Decoder:
    """Built once for a point, since it runs thousands of times a second."""

    __slots__ = (
        "_add",
        "_divide",
        "_invalid",
        "_is_float",
        "_is_plain_float",
        "_multiply",
        "_width",
        "point",
    )

    def __init__(self, point: Point) -> None:
        self.point = point
        self._width = len(point.bits) if point.bits else 8 * point.size or 8
        self._is_float = "float" in point.type
        self._invalid = self._sentinels() or None
        gain, shift = (point.calibration.gain, point.calibration.offset) if point.calibration else (1, 0)
        scale, offset = gain * point.scale, gain * point.offset + shift
        self._divide = math.lcm(scale.denominator, offset.denominator)
        self._multiply = int(scale * self._divide)
        self._add = int(offset * self._divide)
        self._is_plain_float = self._is_float and not point.enum and scale == 1 and not offset

    def decode(self, data: bytes, factor: Fraction | None = None) -> Value:
        """`data` is the point's own bytes, or one byte of 0 or 1 from a bit table."""
        point = self.point
        if point.order != "ABCD" and point.size:
            data = reorder(data, point.order)
        if self._is_plain_float and factor is None:
            return self._float(data) + 0.0  # no negative zero
        if point.type == "string":
            return _text(data, point.encoding)
        raw: int | float = self._float(data) if self._is_float else self._integer(data)
        if point.type == "bool":
            raw = bool(raw) != point.invert
            return point.enum.get(raw, int(raw)) if point.enum else raw
        if point.enum:
            return point.enum.get(int(raw), raw)
        if factor is None and self._divide == 1 and isinstance(raw, int):
            return raw * self._multiply + self._add
        top, bottom = (raw, 1) if isinstance(raw, int) else Decimal(repr(raw)).as_integer_ratio()
        if factor is not None:
            top, bottom = top * factor.numerator, bottom * factor.denominator
        top, bottom = top * self._multiply + self._add * bottom, bottom * self._divide
        try:
            return top if bottom == 1 and point.size == 8 and isinstance(raw, int) else top / bottom
        except OverflowError:
            raise NoReading("too large for a number, once scaled") from None

    def _sentinels(self) -> frozenset[int]:
        """As bit patterns. For a float, -9999 is a value and 0x7F7FFFFF a pattern, so both count."""
        patterns = set()
        for raw in self.point.invalid:
            if self._is_float:
                with suppress(OverflowError):
                    patterns.add(int.from_bytes(FLOAT_FORMATS[self.point.size].pack(float(raw))))
            if raw.denominator == 1 and (not self._is_float or 0 <= raw < 1 << self._width):
                patterns.add(int(raw) % (1 << self._width))
        return frozenset(patterns)

    def _refuse_sentinel(self, pattern: int) -> None:
        if self._invalid and pattern in self._invalid:
            raise NoReading(f"the device marks it invalid (0x{pattern:X})")

    def _integer(self, data: bytes) -> int:
        point, raw = self.point, int.from_bytes(data)
        if point.bits:
            raw = raw >> point.bits.start & (1 << self._width) - 1
        self._refuse_sentinel(raw)
        if point.type[0] == "i":
            return raw - (raw >> self._width - 1 << self._width)
        if point.type.startswith("bcd"):
            if not (digits := f"{raw:X}").isdigit():
                raise NoReading(f"0x{digits} is not BCD")
            return int(digits)
        return raw

    def _float(self, data: bytes) -> float:
        if self._invalid:
            self._refuse_sentinel(int.from_bytes(data))
        exact: float = FLOAT_FORMATS[len(data)].unpack(data)[0]
        if not math.isfinite(exact):
            raise NoReading("not a number" if math.isnan(exact) else "infinite")
        return shortest_singles((exact,))[0] if len(data) == 4 else shortest_by_text(exact, len(data))


def _text(data: bytes, encoding: str) -> str:
    """Up to the first NUL. Devices leave old bytes behind it, and pad with spaces or FF."""
    width = len("\0".encode(encoding))
    end = next((at for at in range(0, len(data), width) if not any(data[at : at + width])), len(data))
    data = data[:end].rstrip(b"\xff") if width == 1 else data[:end]
    try:
        return data.decode(encoding).rstrip(" ")
    except UnicodeError:
        raise NoReading(f"not {encoding} text; set 'encoding'") from None
