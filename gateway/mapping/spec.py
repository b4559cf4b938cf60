"""A mapping file as it is written. `points.py` and `load.py` turn it into what the gateway runs on."""

from fractions import Fraction
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, PlainValidator, model_validator

from gateway.files.document import KeyProblem
from gateway.files.fields import (
    INTEGER_SCHEMA,
    Address,
    Byte,
    Flag,
    Integer,
    Lowered,
    Model,
    Name,
    Number,
    OneOrMore,
    Period,
    Range,
    Ranges,
    Text,
    Uppered,
    bounded,
    parse_integer,
    scalar_text,
    schema,
)
from gateway.modbus.pdu import MAX_READ_BITS, MAX_READ_REGISTERS, MAX_WRITE_REGISTERS, Table

MAX_POINTS = 50_000

PointType = Literal[
    "bool", "int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64",
    "float16", "float32", "float64", "bcd16", "bcd32", "string",
]  # fmt: skip
TableName = Annotated[Table, Lowered]
TypeName = Annotated[PointType, Lowered]
WideOrder = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA"], Uppered]
Order = Annotated[Literal["ABCD", "CDAB", "BADC", "DCBA", "AB", "BA"], Uppered]
TableRanges = dict[TableName, Ranges]
RegisterCount = Annotated[int, BeforeValidator(bounded(1, MAX_READ_REGISTERS)), INTEGER_SCHEMA]


def _parse_labels(value: object) -> dict[int, str]:
    if not isinstance(value, dict):
        raise ValueError("must pair codes with labels, like {0: off, 1: on}")
    labels: dict[int, str] = {}
    for key, label in value.items():
        if label is None or not scalar_text(label):
            raise ValueError(f"'{key}' has no label; write it like 0: off, and quote a label with a comma")
        if (code := parse_integer(key)) in labels:
            raise ValueError(f"the code {code} is given twice")
        labels[code] = scalar_text(label)
    return labels


Labels = Annotated[dict[int, str], PlainValidator(_parse_labels), schema("object")]


class Calibration(Model):
    gain: Number = Fraction(1)
    offset: Number = Fraction(0)

    @model_validator(mode="after")
    def _can_be_undone(self) -> "Calibration":
        if not self.gain:
            raise KeyProblem("gain", "must not be 0")
        return self


class Alarms(Model):
    high_high: Number | None = None
    high: Number | None = None
    low: Number | None = None
    low_low: Number | None = None
    hysteresis: Number = Fraction(0)

    @model_validator(mode="after")
    def _levels_rise(self) -> "Alarms":
        levels = [level for level in (self.low_low, self.low, self.high, self.high_high) if level is not None]
        if not levels or levels != sorted(set(levels)):
            raise ValueError("give at least one level, with low_low < low < high < high_high")
        if self.hysteresis < 0:
            raise KeyProblem("hysteresis", "must not be negative")
        return self


class Repeat(Model):
    count: Annotated[int, BeforeValidator(bounded(1, MAX_POINTS)), INTEGER_SCHEMA]
    first: Address = Field(1, description="The number in the first name.")
    step: Address | None = Field(None, description="Addresses from one to the next. Default: no gaps.")


def _count_alone(value: object) -> object:
    return value if isinstance(value, dict) else {"count": value}


class ValueSpec(Model):
    """How bytes become a value."""

    type: TypeName | None = Field(None, description="Default: uint16, or bool for a bit.")
    order: Order | None = Field(None, description="The bytes as on the wire, A the most significant.")
    scale: Number = Field(Fraction(1), description="value = raw × scale + offset")
    offset: Number = Fraction(0)
    unit: Text | None = None
    invalid: Annotated[tuple[Number, ...], OneOrMore] = Field((), description="Raw values for 'no reading'.")


class PointSpec(ValueSpec):
    """Every key is optional here, so that a site can override any of them."""

    table: TableName | None = Field(None, description="Default: holding.")
    address: Address | None = Field(None, description="The number on the wire, from 0.")
    ref: Text | None = Field(None, description="The manual's 40001 or 400001 form.")
    write_address: Address | None = Field(None, description="Where writes go, if not to the address.")
    description: Text | None = None
    bit: Annotated[int, BeforeValidator(bounded(0, 63)), INTEGER_SCHEMA] | None = None
    bits: Range | None = Field(None, description="A bit field, like 4-7. Bit 0 is the least significant.")
    byte: Annotated[Literal["high", "low"], Lowered] | None = None
    invert: Flag = Field(False, description="For a bool: 0 means true.")
    length: RegisterCount | None = Field(None, description="Of a string, in registers.")
    encoding: Text | None = Field(None, description="Of a string. Default: utf-8.")
    enum: Labels | None = None
    scale_factor: Name | None = Field(None, description="A point that holds a power of ten to multiply by.")
    monotonic: Flag = Field(False, description="A counter: a fall is held back until it is confirmed.")
    access: Annotated[Literal["r", "rw", "w"], Lowered] = "r"
    min: Number | None = None
    max: Number | None = None
    verify: Flag = Field(True, description="Read back after a write.")
    secret: Flag = Field(False, description="Never logged or published. Needs access: w.")
    poll: Period | None = None
    group: Name | None = Field(None, description="One of the mapping's groups, for its poll rate.")
    calibration: Calibration | None = None
    deadband: Number | None = None
    alarms: Alarms | None = None
    repeat: Annotated[Repeat, BeforeValidator(_count_alone, json_schema_input_type=Repeat | int)] | None = (
        Field(None, description="Many points in one entry. Each # in the name is a digit of its number.")
    )


class CaptureRead(Model):
    table: TableName = Table.HOLDING
    address: Address
    count: RegisterCount = 1
    reply_bytes: Annotated[int, BeforeValidator(bounded(1, 65_000)), INTEGER_SCHEMA] | None = Field(
        None, description="For a reply longer than a Modbus frame: its bytes of data."
    )
    header_bytes: Byte | None = Field(None, description="Bytes between the function and such data.")


class CapturePages(Model):
    """Offsets in registers from the start of each page."""

    total_at: Address | None = Field(None, description="Holds the number of samples in all.")
    count_at: Address = Field(description="Holds the number of samples in this page.")
    samples_at: Address
    max_samples: Annotated[int, BeforeValidator(bounded(1, 100_000)), INTEGER_SCHEMA] = 10_000


class CaptureSpec(Model):
    description: Text | None = None
    setup: dict[Name, Text] = Field({}, description="Points to write first, in order.")
    read: CaptureRead
    pages: CapturePages | None = Field(None, description="Read again and again, until done.")
    sample: ValueSpec | None = Field(None, description="Left out: the bytes as they came.")
    cleanup: dict[Name, Text] = Field({}, description="Points to write last, whatever happened.")
    every: Period | None = None


class Quirks(Model):
    wide_registers: TableRanges = Field({}, description="Where one address holds 4 bytes (Enron Modbus).")
    wide_count: Annotated[Literal["addresses", "words", "bytes"], Lowered] = "addresses"
    write_order: Annotated[Literal["ascending", "descending"], Lowered] = Field(
        "ascending", description="Of a value's registers, when they are written one at a time."
    )
    no_byte_count: Flag = Field(False, description="Function 16 comes without its byte count.")
    one_byte_reply: Flag = Field(False, description="One register may be answered with one byte.")
    loose_exceptions: Flag = Field(False, description="Exceptions come under another function code.")
    bad_address_codes: Annotated[tuple[Byte, ...], OneOrMore] = Field(
        (), description="Exception codes, beside 2 and 3, that mean 'no such address'."
    )


class MappingSpec(Model):
    model: Text | None = None
    manufacturer: Text | None = None
    description: Text | None = None
    order: WideOrder = "ABCD"
    functions: Annotated[tuple[Byte, ...], OneOrMore] | None = Field(
        None, description="The function codes that the device has. Default: all."
    )
    max_read: RegisterCount = MAX_READ_REGISTERS
    max_read_bits: Annotated[int, BeforeValidator(bounded(1, MAX_READ_BITS)), INTEGER_SCHEMA] = MAX_READ_BITS
    max_write: Annotated[int, BeforeValidator(bounded(1, MAX_WRITE_REGISTERS)), INTEGER_SCHEMA] = (
        MAX_WRITE_REGISTERS
    )
    max_gap: Annotated[Integer, Field(ge=0)] | None = Field(
        None, description="The most unmapped addresses in a row that a read may include."
    )
    read_blocks: TableRanges = Field({}, description="Ranges whose edges a read may not cross.")
    consumed: TableRanges = Field({}, description="Ranges that reading uses up.")
    quirks: Quirks = Field(default_factory=Quirks)
    exceptions: Labels = Field({}, description="The vendor's names for exception codes.")
    groups: dict[Name, Period] = Field({}, description="Poll rates by name.")
    points: dict[str, PointSpec]
    captures: dict[Name, CaptureSpec] = Field({}, description="Declared sequences of writes and reads.")


def override(spec: PointSpec, site: PointSpec, table: Table) -> PointSpec:
    """`spec` with the keys that `site` gives. A key also displaces the one that says the same thing.

    `table` is where the point lies. A new address stays in it, even if only a `ref` had named it.
    """
    update: dict[str, Any] = {}
    if site.ref is not None:
        update["table"] = None if len(site.ref) > 4 else spec.table  # a short ref cannot name its table
    elif site.address is not None and spec.ref is not None:
        update["table"] = table
    for rivals in (("address", "ref"), ("poll", "group"), ("bit", "bits", "byte")):
        if site.model_fields_set.intersection(rivals):
            update |= dict.fromkeys(rivals)
    return spec.model_copy(update=update | {key: getattr(site, key) for key in site.model_fields_set})
