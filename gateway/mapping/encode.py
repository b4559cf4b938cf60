"""Engineering values and labels to bytes.

A value is rounded to the nearest that the device can hold. One that does not fit is refused, never
clamped or wrapped. No message repeats a secret point's value.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from decimal import Decimal
from fractions import Fraction

from gateway.files.fields import parse_number
from gateway.files.problems import suggest
from gateway.mapping.decode import plain_number, reorder, value_text
from gateway.mapping.points import Point
from gateway.mapping.shortest import FLOAT_FORMATS

_SWITCH = {"true": 1, "on": 1, "1": 1, "1.0": 1, "false": 0, "off": 0, "0": 0, "0.0": 0}


class BadValue(Exception):
    """The value cannot be written to this point."""


def encode(point: Point, value: object, factor: Fraction | None = None, around: bytes | None = None) -> bytes:
    """The point's bytes as on the wire; one byte of 0 or 1 for a coil.

    `factor` comes from the point's scale factor. `around` holds the present bytes, whose other bits a
    bit field keeps.
    """
    with _keeping_secret(point):
        if not isinstance(value, str | bool | int | float | Decimal):
            raise BadValue("the value must be a number, text, true or false")
        if point.type == "string":
            return reorder(_string(point, value), point.order)
        text = value_text(value) if isinstance(value, bool | float) else str(value).strip()
        if point.type == "bool":
            raw = _switch(point, text) ^ point.invert
        elif point.enum:
            raw = _code(point, text)
        elif "float" in point.type:
            return reorder(_float(point, text, factor or Fraction(1)), point.order)
        else:
            raw = _whole(point, text, factor or Fraction(1))
        return _pack(point, raw, around)


@contextmanager
def _keeping_secret(point: Point) -> Iterator[None]:
    try:
        yield
    except BadValue:
        if point.secret:
            raise BadValue("the value does not fit this point") from None
        raise


def check_value(point: Point, value: object) -> None:
    """Raises BadValue for whatever can be told without asking the device."""
    if point.scale_factor is None or not isinstance(value, str | int | float | Decimal):
        encode(point, value)
    else:
        with _keeping_secret(point):
            _unscaled(point, str(value), Fraction(1))


def raw_range(point: Point) -> tuple[int, int]:
    """The lowest and highest raw value of a whole-number point."""
    width = len(point.bits) if point.bits else 8 * point.size or 1
    if point.type.startswith("bcd"):
        return 0, 10 ** (width // 4) - 1
    return (-(1 << width - 1), (1 << width - 1) - 1) if point.type[0] == "i" else (0, (1 << width) - 1)


def _string(point: Point, value: object) -> bytes:
    if not isinstance(value, str) or "\0" in value:
        raise BadValue("the value must be text")
    try:
        data = value.encode(point.encoding)
    except UnicodeError:
        raise BadValue(f"the text cannot be written in {point.encoding}") from None
    if len(data) > point.size:
        raise BadValue(f"the text takes {len(data)} bytes, and there is room for {point.size}")
    return data.ljust(point.size, b"\0")


def _labelled(point: Point, text: str) -> int | None:
    labels = point.enum or {}
    codes = [code for code, label in labels.items() if label == text] or [
        code for code, label in labels.items() if label.casefold() == text.casefold()
    ]
    if len(codes) > 1:
        raise BadValue(f"'{text}' is the label of several codes; write the code")
    return codes[0] if codes else None


def _switch(point: Point, text: str) -> int:
    state = _labelled(point, text)
    if state is None:
        state = _SWITCH.get(text.lower())
    if state not in (0, 1):
        raise BadValue(f"{text[:40]!r} is neither true nor false")
    return state


def _code(point: Point, text: str) -> int:
    """A label wins over a code, since labels such as baud rates are numbers too."""
    labels, code = point.enum or {}, _labelled(point, text)
    if code is None:
        with suppress(ValueError):
            number = parse_number(text)
            has_limits = point.min is not None and point.max is not None
            code = _labelled(point, str(plain_number(number)))  # 2.0 means what 2 means
            if code is None and number.denominator == 1 and (number in labels or has_limits):
                code = int(number)
    if code is None:
        raise BadValue(f"{text[:40]!r} is not a label or a code{suggest(text, labels.values())}")
    _keep_limits(point, Fraction(code))
    return code


def _unscaled(point: Point, text: str, factor: Fraction) -> Fraction:
    try:
        number = parse_number(text)
    except ValueError:
        raise BadValue(f"{text[:40]!r} is not a number") from None
    if point.calibration:
        number = (number - point.calibration.offset) / point.calibration.gain
    _keep_limits(point, number)
    return (number - point.offset) / point.scale / factor


def _keep_limits(point: Point, number: Fraction, note: str = "") -> None:
    if point.calibration:
        note += ", before calibration"
    if point.min is not None and number < point.min:
        raise BadValue(f"the value is below the minimum of {plain_number(point.min)}{note}")
    if point.max is not None and number > point.max:
        raise BadValue(f"the value is above the maximum of {plain_number(point.max)}{note}")


def _whole(point: Point, text: str, factor: Fraction) -> int:
    exact = _unscaled(point, text, factor)
    raw = math.floor(abs(exact) + Fraction(1, 2)) * (-1 if exact < 0 else 1)
    _keep_limits(point, raw * factor * point.scale + point.offset, ", once rounded")
    return raw


def _float(point: Point, text: str, factor: Fraction) -> bytes:
    try:
        return FLOAT_FORMATS[point.size].pack(float(_unscaled(point, text, factor)))
    except OverflowError:
        raise BadValue(f"the value is out of range for a {point.type}") from None


def _pack(point: Point, raw: int, around: bytes | None) -> bytes:
    if not point.size:
        return bytes([raw])
    low, high = raw_range(point)
    if not low <= raw <= high:
        raise BadValue(f"the value is out of range: its raw form must lie in {low} to {high}")
    if point.type.startswith("bcd"):
        raw = int(str(raw), 16)
    bits = point.bits or range(8 * point.size)
    mask = (1 << len(bits)) - 1 << bits.start
    kept = int.from_bytes(reorder(around, point.order)) & ~mask if around else 0
    return reorder((kept | raw << bits.start & mask).to_bytes(point.size), point.order)
