"""NCMD and DCMD. A retained one never runs, and no write of a DCMD runs unless all its metrics are clear.

No message repeats a value, which may be a secret.
"""

import math
import struct

from gateway.devices.device import Device
from gateway.mapping.decode import Value
from gateway.mqtt.messages import Incoming
from gateway.mqtt.sparkplug.messages import REBIRTH
from gateway.mqtt.sparkplug.payload import DataType, Metric, parse_payload
from gateway.mqtt.sparkplug.tags import Tag, Tags

WHO = "sparkplug"
MAX_COMMAND_BYTES = 16_384
MAX_METRICS = 128

_SIGNED_BITS = {DataType.INT8: 8, DataType.INT16: 16, DataType.INT32: 32, DataType.INT64: 64}
_UNSIGNED = (DataType.UINT8, DataType.UINT16, DataType.UINT32, DataType.UINT64)
_TYPES_IN_FIELD = {
    "int_value": (*_SIGNED_BITS, *_UNSIGNED),
    "long_value": (*_SIGNED_BITS, *_UNSIGNED),
    "float_value": (DataType.FLOAT, DataType.DOUBLE),
    "double_value": (DataType.FLOAT, DataType.DOUBLE),
    "boolean_value": (DataType.BOOLEAN,),
    "string_value": (DataType.STRING, DataType.TEXT),
}


def asks_for_rebirth(message: Incoming) -> bool:
    """Raises ValueError."""
    requests = [metric for metric in _metrics(message) if metric.name == REBIRTH]
    if not requests:
        raise ValueError(f"the node's only command is {REBIRTH}")
    return any(metric.boolean_value for metric in requests)


def run_device_command(message: Incoming, device: Device, tags: Tags) -> None:
    """Raises ValueError. Sparkplug has no answer to a command; the audit log has each outcome."""
    targets = [(_target(metric, tags), metric) for metric in _metrics(message)]
    for name, value in [(tag.name, value_of(metric, tag)) for tag, metric in targets]:
        device.write(name, value, WHO, lambda _: None, arrived_at=message.arrived_at)


def value_of(metric: Metric, tag: Tag) -> Value:
    """Raises ValueError. A command that names no data type has that of the birth."""
    field = metric.WhichOneof("value")
    if field is None or metric.is_null or metric.is_historical:
        raise ValueError(f"the metric for {tag.name} has no present number, text or boolean")
    if metric.datatype and metric.datatype not in _TYPES_IN_FIELD[field]:
        raise ValueError(f"the value for {tag.name} does not fit its data type")
    value: Value | bytes = getattr(metric, field)
    if isinstance(value, bytes):
        raise ValueError(f"the text for {tag.name} is not UTF-8")
    if field == "float_value":
        return _shortest_float(metric.float_value)
    if type(value) is int:
        return _with_sign(value, 32 if field == "int_value" else 64, metric.datatype or tag.datatype, tag)
    return value


def _metrics(message: Incoming) -> list[Metric]:
    if message.retained:
        raise ValueError("a retained command is ignored")
    if len(message.payload) > MAX_COMMAND_BYTES:
        raise ValueError(f"the command is larger than the limit of {MAX_COMMAND_BYTES} bytes")
    metrics = list(parse_payload(message.payload).metrics)
    if not 0 < len(metrics) <= MAX_METRICS:
        raise ValueError(f"a command has 1 to {MAX_METRICS} metrics")
    return metrics


def _target(metric: Metric, tags: Tags) -> Tag:
    # Some hosts send an empty name, or an alias of 0, for none.
    tag = tags.by_alias.get(metric.alias) if metric.alias else tags.by_name.get(metric.name)
    if tag is None and metric.alias:
        raise ValueError(f"the alias {metric.alias} is not in the device's present birth")
    if tag is None:
        raise ValueError(f"the device has no metric {metric.name[:130]!r}")
    if metric.name and metric.name != tag.name:
        raise ValueError(f"the alias {metric.alias} is that of {tag.name}, and the name is another")
    return tag


def _with_sign(number: int, field_bits: int, datatype: int, tag: Tag) -> int:
    """Some hosts extend a narrow type's sign over the whole field, and some do not."""
    if datatype in _UNSIGNED:
        return number
    bits = _SIGNED_BITS.get(DataType(datatype))
    if bits is None or bits > field_bits:
        if number >> field_bits - 1:
            raise ValueError(f"the sign of the value for {tag.name} is unclear; send its data type")
        return number
    width = field_bits if number >> bits else bits
    signed = number - (number >> width - 1 << width)
    if not -(1 << bits - 1) <= signed < 1 << bits - 1:
        raise ValueError(f"the value for {tag.name} does not fit its data type")
    return signed


def _shortest_float(exact: float) -> float:
    """A Float of 0.1 means 0.1, and must not be refused as above a maximum of 0.1."""
    for digits in range(1, 10) if math.isfinite(exact) and not exact.is_integer() else ():
        short = float(f"{exact:.{digits}g}")
        if struct.pack("f", short) == struct.pack("f", exact):
            return short
    return exact
