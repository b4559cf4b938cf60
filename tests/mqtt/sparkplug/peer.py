"""Runs in pysparkplug's own venv, and codes payloads for the tests: one JSON request a line."""

import json
import sys

from google.protobuf import json_format
from pysparkplug import DataType, Metric
from pysparkplug._protobuf import Payload

births = {}


def decode(data):
    """Values are read as a host reads them: by the data type in their alias's birth."""
    payload, metrics = Payload.FromString(bytes.fromhex(data)), []
    for raw in payload.metrics:
        fields = [field.name for field, _ in raw.ListFields()]
        if raw.name and raw.alias:
            births[raw.alias] = raw.name, raw.datatype
        elif not raw.name:
            raw.name, raw.datatype = births[raw.alias]
        metric = Metric.from_pb(raw)
        assert raw.WhichOneof("value") == (None if raw.is_null else metric.datatype.field)
        properties = {
            key: [DataType(value.type).name, getattr(value, DataType(value.type).field)]
            for key, value in zip(raw.properties.keys, raw.properties.values, strict=True)
        }
        shown = {
            key: getattr(metric, key) for key in ("name", "alias", "timestamp", "value", "is_historical")
        }
        metrics.append(shown | {"type": metric.datatype.name, "properties": properties, "fields": fields})
    header = {key: getattr(payload, key) if payload.HasField(key) else None for key in ("seq", "timestamp")}
    return header | {"metrics": metrics}


def encode(metrics):
    """A metric with a `type` is pysparkplug's work. Any other is given field by field."""
    payload = Payload(timestamp=1)
    for given in metrics:
        if "type" in given:
            names = {key: given.get(key) for key in ("name", "alias", "value")}
            metric = Metric(timestamp=1, datatype=DataType[given["type"]], **names)
            payload.metrics.append(metric.to_pb(include_dtype=True))
        else:
            json_format.ParseDict(given, payload.metrics.add())
    return payload.SerializeToString().hex()


for line in sys.stdin:
    verb, argument = json.loads(line)
    try:
        print(json.dumps({"answer": {"decode": decode, "encode": encode}[verb](argument)}), flush=True)
    except Exception as error:
        print(json.dumps({"error": repr(error)}), flush=True)
