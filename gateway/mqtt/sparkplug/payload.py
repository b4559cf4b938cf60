"""Sparkplug B's protobuf message, as far as the gateway uses it.

It is described here at run time, so it needs no generated code and suits every protobuf release, the
pure-Python one too. Fields that are not listed are skipped on reading.
"""

from enum import IntEnum
from typing import Any

from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

# Protobuf makes its classes at run time, so they have no static type.
Payload = Any
Metric = Any


class DataType(IntEnum):
    INT8 = 1
    INT16 = 2
    INT32 = 3
    INT64 = 4
    UINT8 = 5
    UINT16 = 6
    UINT32 = 7
    UINT64 = 8
    FLOAT = 9
    DOUBLE = 10
    BOOLEAN = 11
    STRING = 12
    TEXT = 14


class Quality(IntEnum):
    BAD = 0
    GOOD = 192
    STALE = 500


# Each field's number and type. A type in brackets repeats. The `_value` fields exclude each other.
_MESSAGES = {
    "Payload": {"timestamp": (1, "uint64"), "metrics": (2, "[Metric]"), "seq": (3, "uint64")},
    "Metric": {
        "name": (1, "string"),
        "alias": (2, "uint64"),
        "timestamp": (3, "uint64"),
        "datatype": (4, "uint32"),
        "is_historical": (5, "bool"),
        "is_null": (7, "bool"),
        "properties": (9, "Properties"),
        "int_value": (10, "uint32"),
        "long_value": (11, "uint64"),
        "float_value": (12, "float"),
        "double_value": (13, "double"),
        "boolean_value": (14, "bool"),
        "string_value": (15, "string"),
    },
    "Properties": {"keys": (1, "[string]"), "values": (2, "[Property]")},
    "Property": {"type": (1, "uint32"), "int_value": (3, "uint32"), "string_value": (8, "string")},
}


def _payload_class() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="sparkplug", package="sparkplug", syntax="proto2")
    for title, fields in _MESSAGES.items():
        message = file.message_type.add(name=title)
        for name, (number, written) in fields.items():
            field, kind = message.field.add(name=name, number=number), written.strip("[]")
            field.label = kinds.LABEL_OPTIONAL if kind == written else kinds.LABEL_REPEATED
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".sparkplug.{kind}"
            else:
                field.type = kinds.Type.Value(f"TYPE_{kind.upper()}")
            if name.endswith("_value"):
                field.oneof_index = 0
        if "int_value" in fields:
            message.oneof_decl.add(name="value")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("sparkplug.Payload"))


new_payload = _payload_class()


def parse_payload(data: bytes) -> Payload:
    """Raises ValueError."""
    try:
        return new_payload.FromString(data)
    except (DecodeError, ValueError, RecursionError):
        raise ValueError("it is not a Sparkplug B payload") from None


def set_value(metric: Metric, datatype: DataType, value: Any) -> None:
    """Signed numbers travel as two's complement in unsigned fields."""
    if value is None:
        metric.is_null = True
    elif datatype is DataType.INT32:
        metric.int_value = value % (1 << 32)
    elif datatype in (DataType.INT64, DataType.UINT64):
        metric.long_value = value % (1 << 64)
    elif datatype is DataType.DOUBLE:
        metric.double_value = float(value)
    elif datatype is DataType.BOOLEAN:
        metric.boolean_value = value
    else:
        metric.string_value = str(value)


def set_quality(metric: Metric, quality: Quality) -> None:
    metric.properties.keys.append("Quality")
    metric.properties.values.add(type=DataType.INT32, int_value=quality)


def set_unit(metric: Metric, unit: str) -> None:
    metric.properties.keys.append("engUnit")
    metric.properties.values.add(type=DataType.STRING, string_value=unit)
