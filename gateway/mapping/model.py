"""A loaded mapping: what the gateway knows of one kind of instrument."""

from dataclasses import dataclass
from typing import Any

from gateway.mapping.decode import plain_number
from gateway.mapping.points import Point
from gateway.mapping.spec import CapturePages, MappingSpec, PointSpec
from gateway.modbus.dialect import Dialect
from gateway.modbus.exchange import LongReply
from gateway.modbus.pdu import Span


@dataclass(frozen=True)
class Capture:
    name: str
    description: str | None
    setup: dict[str, str]
    span: Span
    long: LongReply | None
    pages: CapturePages | None
    sample: Point | None
    cleanup: dict[str, str]
    every: float | None

    @property
    def writes(self) -> bool:
        return bool(self.setup or self.cleanup)


@dataclass(frozen=True)
class Mapping:
    model: str
    spec: MappingSpec  # the keys beside `points` and `captures`
    point_specs: dict[str, PointSpec]  # repeats expanded; what a site's overrides start from
    points: dict[str, Point]
    captures: dict[str, Capture]
    dialect: Dialect

    @property
    def bad_address_codes(self) -> frozenset[int]:
        return frozenset({2, 3, *self.spec.quirks.bad_address_codes})


def describe_point(point: Point) -> dict[str, Any]:
    """A point as `check --json` and the `meta` topic show it."""
    return {
        "table": point.span.table.value,
        "address": point.span.start,
        "length": point.span.length,
        "type": point.type,
        "order": point.order,
        "bits": [point.bits.start, point.bits.stop - 1] if point.bits else None,
        "scale": plain_number(point.scale),
        "offset": plain_number(point.offset),
        "unit": point.unit,
        "access": point.access,
        "min": None if point.min is None else plain_number(point.min),
        "max": None if point.max is None else plain_number(point.max),
        "enum": {str(code): label for code, label in point.enum.items()} if point.enum else None,
        "invalid": [plain_number(raw) for raw in point.invalid],
        "description": point.description,
    }
