"""Turning device events into retained topics and spooled records. It never waits for the broker."""

import secrets
from collections import Counter
from typing import Any

from gateway.devices.device import Device
from gateway.devices.events import AlarmChanged, Captured, Event, Report, StatusChanged
from gateway.files.fields import is_printable
from gateway.mapping.decode import value_text
from gateway.mapping.model import describe_point
from gateway.mqtt.payloads import pack, render, unpack
from gateway.mqtt.retained import Retained
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.spool import Spool
from gateway.mqtt.topics import Topics

_META_KEYS = ("type", "unit", "access", "min", "max", "enum", "description")

RUN = secrets.token_hex(8)
_sequence: Counter[str] = Counter()  # by device; like RUN, it outlives every reload


class Publisher:
    def __init__(self, settings: MqttSettings, topics: Topics, retained: Retained, spool: Spool) -> None:
        self._settings, self._topics, self._retained, self._spool = settings, topics, retained, spool

    def announce(self, device: Device) -> set[str]:
        """Puts out all that is known of the device, and returns its retained topics."""
        name, topics, points = device.name, self._topics, device.profile.points
        self._retained.put(topics.meta(name), render(_meta(device), self._settings.format))
        # An earlier run's `online` must not stand for a device that has not answered this one.
        if device.online is not None or self._retained.is_left_over(topics.device_status(name)):
            self._status(name, bool(device.online))
        self._points(name, device.tracker.values)
        for point, level in device.tracker.levels.items():
            self._retained.put(topics.alarm_level(name, point), level.encode())
        declared = {topics.meta(name), topics.device_status(name)}
        declared.update(topics.alarm_level(name, each) for each, point in points.items() if point.alarms)
        if "points" in self._settings.publish:
            declared.update(topics.point(name, each) for each, point in points.items() if point.readable)
        return declared

    def take(self, event: Event) -> None:
        match event:
            case Report(device, ts, values, errors):
                self._points(device, values)
                if "telemetry" in self._settings.publish:
                    _sequence[device] += 1
                    content = {
                        "ts": ts,
                        "run": RUN,
                        "seq": _sequence[device],
                        "values": values,
                        "errors": errors,
                    }
                    self._store(f"{device}/telemetry", content)
            case StatusChanged(device, online):
                self._status(device, online)
            case AlarmChanged(device, ts, point, level, value, previous):
                self._retained.put(self._topics.alarm_level(device, point), level.encode(), urgent=True)
                if level != (previous or "normal"):
                    self._store(f"{device}/alarm", {"ts": ts, "point": point, "level": level, "value": value})
            case Captured(device, ts, capture, complete, samples, error):
                content = {"ts": ts, "complete": complete, "values": samples, "error": error}
                self._store(f"{device}/capture/{capture}", content)

    def message_for(self, record: bytes) -> tuple[str, bytes]:
        """A record holds its topic below the root, and its content, so both follow a changed setting."""
        topic, content = unpack(record)
        if not isinstance(topic, str) or not is_printable(topic) or "+" in topic or "#" in topic:
            raise ValueError("not a topic")
        return f"{self._topics.root}/{topic}", render(content, self._settings.format)

    def _store(self, topic: str, content: dict[str, Any]) -> None:
        self._spool.append(pack([topic, content]))

    def _status(self, device: str, online: bool) -> None:
        self._retained.put(
            self._topics.device_status(device), b"online" if online else b"offline", urgent=True
        )

    def _points(self, device: str, values: dict[str, Any]) -> None:
        for name, value in values.items() if "points" in self._settings.publish else ():
            self._retained.put(self._topics.point(device, name), value_text(value).encode())


def _meta(device: Device) -> dict[str, Any]:
    profile, points = device.profile, {}
    for name, point in profile.points.items():
        described = describe_point(point)
        points[name] = {key: described[key] for key in _META_KEYS} | {"writable": name in profile.writable}
    captures = {
        name: {"unit": capture.sample.unit if capture.sample else None, "description": capture.description}
        for name, capture in profile.mapping.captures.items()
    }
    maker = profile.mapping.spec.manufacturer
    return {"model": profile.mapping.model, "manufacturer": maker, "points": points, "captures": captures}
