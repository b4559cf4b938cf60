"""A point with every default filled in, and the rules that its keys must keep together."""

import codecs
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import Literal

from gateway.files.document import KeyProblem
from gateway.files.fields import parse_name
from gateway.mapping.spec import Alarms, Calibration, PointSpec, PointType
from gateway.modbus.dialect import Dialect
from gateway.modbus.pdu import MAX_WRITE_REGISTERS, READ_FUNCTION, Span, Table

_REF_TABLES = {"0": Table.COIL, "1": Table.DISCRETE, "3": Table.INPUT, "4": Table.HOLDING}
_BYTE_BITS = {"high": range(8, 16), "low": range(8)}
_ONLY_FOR_NUMBERS = ("scale", "offset", "scale_factor", "calibration", "deadband", "alarms", "monotonic")
_DEFAULTS = {"scale": 1}


@dataclass(frozen=True, slots=True)
class Point:
    name: str
    span: Span
    type: PointType
    size: int  # bytes on the wire; 0 in the two bit tables
    order: str
    bits: range | None
    invert: bool
    encoding: str
    scale: Fraction
    offset: Fraction
    scale_factor: str | None
    unit: str | None
    enum: dict[int, str] | None
    invalid: tuple[Fraction, ...]
    monotonic: bool
    access: Literal["r", "rw", "w"]
    min: Fraction | None
    max: Fraction | None
    write_span: Span
    verify: bool
    secret: bool
    poll: float | None
    group: str | None
    calibration: Calibration | None
    deadband: Fraction | None
    alarms: Alarms | None
    description: str | None

    @property
    def readable(self) -> bool:
        return self.access != "w"

    @property
    def writable(self) -> bool:
        return self.access != "r"

    @property
    def is_number(self) -> bool:
        return self.type not in ("bool", "string") and not self.enum


def expand(
    name: str, spec: PointSpec, default_order: str, dialect: Dialect
) -> Iterator[tuple[str, PointSpec]]:
    """The points that one entry stands for."""
    if spec.repeat is None:
        yield parse_name(name), spec
        return
    digits = re.findall("#+", name)
    if len(digits) != 1:
        raise KeyProblem("repeat", "the name needs one run of # for the number, like ch## for ch01")
    first = build_point(name, spec, default_order, dialect)
    for index in range(spec.repeat.count):
        update: dict[str, object] = {"repeat": None, "ref": None, "table": first.span.table}
        if spec.bit is not None and spec.repeat.step is None:
            values, update["bit"] = divmod(spec.bit + index, 8 * first.size)
            shift = values * first.span.length
        else:
            shift = index * (spec.repeat.step or first.span.length)
        update["address"] = first.span.start + shift
        if spec.write_address is not None:
            update["write_address"] = spec.write_address + shift
        number = str(spec.repeat.first + index).zfill(len(digits[0]))
        yield parse_name(name.replace(digits[0], number)), spec.model_copy(update=update)


def build_point(name: str, spec: PointSpec, default_order: str, dialect: Dialect) -> Point:
    """Raises KeyProblem."""
    table, address = _place(spec)
    kind = _type(spec, table)
    register = dialect.register_bytes(table, address)
    size = _size(spec, kind, table, register)
    span = Span(table, address, address + (size // register or 1))
    write_at = address if spec.write_address is None else spec.write_address
    point = Point(
        name=name,
        span=span,
        type=kind,
        size=size,
        order=_order(spec, kind, size, default_order),
        bits=_bits(spec, kind, size),
        invert=spec.invert,
        encoding=_encoding(spec, kind),
        scale=spec.scale,
        offset=spec.offset,
        scale_factor=spec.scale_factor,
        unit=spec.unit or None,
        enum=spec.enum or None,
        invalid=spec.invalid,
        monotonic=spec.monotonic,
        access=spec.access,
        min=spec.min,
        max=spec.max,
        write_span=span if write_at == address else Span(table, write_at, write_at + span.length),
        verify=spec.verify and spec.access == "rw",
        secret=spec.secret,
        poll=spec.poll,
        group=spec.group,
        calibration=spec.calibration,
        deadband=spec.deadband,
        alarms=spec.alarms,
        description=spec.description,
    )
    _check_value(point)
    _check_access(point, dialect)
    return point


def _place(spec: PointSpec) -> tuple[Table, int]:
    if spec.ref is None:
        if spec.address is None:
            raise ValueError("has no address; give 'address' (from 0, as on the wire) or 'ref' (like 40001)")
        return spec.table or Table.HOLDING, spec.address
    if spec.address is not None:
        raise KeyProblem("ref", "give either 'address' or 'ref', not both")
    ref = spec.ref
    if re.fullmatch("[0-9]{1,4}", ref) and spec.table is Table.COIL:
        ref = ref.zfill(5)
    if not re.fullmatch("[0134][0-9]{4,5}", ref) or not 1 <= int(ref[1:]) <= 0x10000:
        raise KeyProblem(
            "ref", f"'{ref[:20]}' is not like 00001, 10001, 30001, 40001 or 400001; try 'address'"
        )
    table = _REF_TABLES[ref[0]]
    if spec.table not in (None, table):
        raise KeyProblem("table", f"ref {ref} is in the {table} table; remove 'table', or use 'address'")
    return table, int(ref[1:]) - 1


def _type(spec: PointSpec, table: Table) -> PointType:
    if table.holds_bits:
        if spec.type not in (None, "bool"):
            raise KeyProblem("type", f"the {table} table holds only bool")
        return "bool"
    if spec.type is None and spec.byte:
        return "uint8"
    return spec.type or ("bool" if spec.bit is not None else "uint16")


def _size(spec: PointSpec, kind: PointType, table: Table, register: int) -> int:
    if kind == "string":
        if spec.length is None:
            raise KeyProblem("type", "a string needs 'length', in registers")
        return spec.length * register
    if spec.length is not None:
        raise KeyProblem("length", "is only for a string; the type gives the size of a number")
    if kind == "bool":
        return 0 if table.holds_bits else register
    size = max(2, int(kind.lstrip("abcdfilnotu")) // 8)
    if size < register:
        raise KeyProblem("type", f"{kind} does not fill a 4-byte register; use a 32-bit type, with 'bits'")
    return size


def _order(spec: PointSpec, kind: PointType, size: int, default: str) -> str:
    if size > 2 and kind != "string":
        if spec.order in ("AB", "BA"):
            raise KeyProblem("order", f"a {kind} takes ABCD, CDAB, BADC or DCBA")
        return spec.order or default
    if spec.order in ("BADC", "DCBA"):
        raise KeyProblem("order", f"a {kind} takes AB, or BA to swap the bytes in each register")
    return "BA" if spec.order == "BA" else "AB"


def _bits(spec: PointSpec, kind: PointType, size: int) -> range | None:
    given = [key for key in ("bit", "bits", "byte") if getattr(spec, key) is not None]
    if len(given) > 1:
        raise KeyProblem(given[1], f"give either '{given[0]}' or '{given[1]}'")
    if kind in ("int8", "uint8") and spec.byte is None:
        raise KeyProblem("type", f"{kind} needs 'byte: high' or 'byte: low'")
    if not given:
        return None
    bits = spec.bits or (_BYTE_BITS[spec.byte] if spec.byte else range(spec.bit or 0, (spec.bit or 0) + 1))
    if not size or kind.startswith(("float", "string")) or (spec.byte and size > 2):
        raise KeyProblem(given[0], f"does not apply to a {kind if size else 'bit table'}")
    if bits.stop > 8 * size:
        raise KeyProblem(given[0], f"a {kind} has the bits 0 to {8 * size - 1}; use a wider type")
    return bits


def _encoding(spec: PointSpec, kind: PointType) -> str:
    if spec.encoding is None:
        return "utf-8"
    if kind != "string":
        raise KeyProblem("encoding", "is only for a string")
    try:
        "A".encode(spec.encoding)
    except (LookupError, ValueError):
        raise KeyProblem("encoding", "is not known; try ascii, latin-1, gb18030 or utf-16-be") from None
    name = codecs.lookup(spec.encoding).name
    return f"{name}-be" if name in ("utf-16", "utf-32") else name


def _check_value(point: Point) -> None:
    if not point.scale:
        raise KeyProblem("scale", "must not be 0")
    if point.enum and point.type.startswith(("float", "string")):
        raise KeyProblem("enum", f"needs whole numbers, not a {point.type}")
    if point.invert and point.type != "bool":
        raise KeyProblem("invert", "is only for a bool")
    if not point.is_number:
        for key in _ONLY_FOR_NUMBERS:
            if getattr(point, key) not in (None, _DEFAULTS.get(key, 0)):
                what = "a point with an enum" if point.enum else f"a {point.type}"
                raise KeyProblem(key, f"does not apply to {what}")
    if point.deadband is not None and point.deadband < 0:
        raise KeyProblem("deadband", "must not be negative")
    if point.min is not None and point.max is not None and point.min > point.max:
        raise KeyProblem("min", "is above max")
    if point.invalid and not point.type.startswith("float"):
        width = len(point.bits) if point.bits else 8 * point.size or 1
        for raw in point.invalid:
            if point.type == "string" or raw.denominator != 1 or not -(1 << width - 1) <= raw < 1 << width:
                raise KeyProblem("invalid", f"{raw} is not a raw value that this {point.type} can hold")


def _check_access(point: Point, dialect: Dialect) -> None:
    span, missing = point.span, dialect.missing_functions
    if max(span.end, point.write_span.end) > 0x10000:
        raise KeyProblem("address", "the value runs past address 65535")
    if point.poll is not None and point.group is not None:
        raise KeyProblem("group", "give either 'poll' or 'group'")
    if point.secret and point.access != "w":
        raise KeyProblem("secret", "a secret is never read; give it 'access: w'")
    if point.writable:
        if span.table in (Table.INPUT, Table.DISCRETE):
            raise KeyProblem("access", f"the {span.table} table cannot be written; use 'access: r'")
        if missing >= ({5, 0x0F} if span.table is Table.COIL else {6, 0x10}):
            raise KeyProblem("access", "'functions' lists none that can write it")
        if point.size > 2 * MAX_WRITE_REGISTERS:
            raise KeyProblem("length", f"one write holds at most {MAX_WRITE_REGISTERS} registers")
        if point.bits and not point.readable:
            raise KeyProblem("access", "writing part of a register needs reading the rest; use 'access: rw'")
    if not point.readable:
        return
    if READ_FUNCTION[span.table] in missing:
        raise KeyProblem("table", f"needs function {READ_FUNCTION[span.table]}, which 'functions' leaves out")
    if span.length > dialect.longest_read(span.table, span.start):
        raise KeyProblem("type", "the value does not fit in one read; raise max_read")
    if dialect.consumes(span):
        raise KeyProblem("address", "lies in a range that reading consumes; read it with a capture")
    if any((span.table, address) in dialect.edges for address in range(span.start + 1, span.end)):
        raise KeyProblem("address", "the value crosses an edge of read_blocks")
