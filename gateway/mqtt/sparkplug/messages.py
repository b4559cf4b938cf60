"""What each message holds, apart from the `seq` and the time that it gets when it is sent."""

import time
from typing import NamedTuple

from gateway.devices.device import Device
from gateway.mapping.decode import Value
from gateway.mqtt.payloads import pack, unpack
from gateway.mqtt.sparkplug.payload import (
    DataType,
    Payload,
    Quality,
    new_payload,
    set_quality,
    set_unit,
    set_value,
)
from gateway.mqtt.sparkplug.tags import BD_SEQ_ALIAS, Tags

NAMESPACE = "spBv1.0"
REBIRTH = "Node Control/Rebirth"


class Address(NamedTuple):
    group: str
    node: str

    def topic(self, kind: str, device: str | None = None) -> str:
        return "/".join(filter(None, (NAMESPACE, self.group, kind, self.node, device)))


class Readings(NamedTuple):
    """One poll's values, by alias. In msgpack, it is a record of the spool."""

    device: str
    ts: int
    values: list[tuple[int, Value | None]]

    def to_record(self) -> bytes:
        return pack(self)

    @classmethod
    def from_record(cls, data: bytes) -> "Readings":
        """Raises ValueError or TypeError."""
        device, ts, values = unpack(data)
        return cls(str(device), ts, [(alias, value) for alias, value in values])


def now_ms() -> int:
    return round(time.time() * 1000)


def node_death(bd_seq: int) -> bytes:
    payload = new_payload()
    payload.metrics.add(name="bdSeq", datatype=DataType.INT64, long_value=bd_seq)
    data: bytes = payload.SerializeToString()
    return data


def node_birth(bd_seq: int) -> Payload:
    payload, now = new_payload(), now_ms()
    add = payload.metrics.add
    add(name="bdSeq", alias=BD_SEQ_ALIAS, timestamp=now, datatype=DataType.INT64, long_value=bd_seq)
    add(name=REBIRTH, timestamp=now, datatype=DataType.BOOLEAN, boolean_value=False)
    return payload


def device_birth(device: Device, tags: Tags, doubted: set[int]) -> Payload:
    """The aliases whose quality is not good are added to `doubted`."""
    payload, now, tracker = new_payload(), now_ms(), device.tracker
    times = {name: round(at * 1000) for name, at in tracker.read_at.items()}
    for tag in sorted(tags.by_name.values(), key=lambda tag: times.get(tag.name, now)):
        value = tracker.values.get(tag.name)
        metric = payload.metrics.add(
            name=tag.name, alias=tag.alias, timestamp=times.get(tag.name, now), datatype=tag.datatype
        )
        set_value(metric, tag.datatype, value)
        if tag.unit:
            set_unit(metric, tag.unit)
        if value is not None:
            set_quality(metric, Quality.GOOD)
        elif device.profile.points[tag.name].readable:
            set_quality(metric, Quality.BAD if tag.name in tracker.values else Quality.STALE)
            doubted.add(tag.alias)
    return payload


def live_data(readings: Readings, tags: Tags, doubted: set[int], has_data_types: bool) -> Payload:
    """Good quality goes without saying, except after a bad one, which a host may have kept."""
    payload = _data(readings, tags, has_data_types)
    for metric in payload.metrics:
        if metric.is_null:
            doubted.add(metric.alias)
        elif metric.alias in doubted:
            doubted.remove(metric.alias)
            set_quality(metric, Quality.GOOD)
    return payload


def historical_data(readings: Readings, tags: Tags, has_data_types: bool) -> Payload:
    payload = _data(readings, tags, has_data_types)
    for metric in payload.metrics:
        metric.is_historical = True
    return payload


def _data(readings: Readings, tags: Tags, has_data_types: bool) -> Payload:
    payload = new_payload()
    for alias, value in readings.values:
        if tag := tags.by_alias.get(alias):
            metric = payload.metrics.add(alias=alias, timestamp=readings.ts)
            if has_data_types:
                metric.datatype = tag.datatype
            set_value(metric, tag.datatype, value)
            if value is None:
                set_quality(metric, Quality.BAD)
    return payload
