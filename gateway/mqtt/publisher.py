"""Turning device events into states and spooled records. It never waits for the broker."""

import secrets
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from gateway.devices.device import Device
from gateway.devices.events import AlarmChanged, Captured, Event, Report, StatusChanged
from gateway.mapping.decode import Value
from gateway.mqtt.dialects.dialect import Dialect, Entry
from gateway.mqtt.retained import Retained
from gateway.mqtt.sending.newest import Identity
from gateway.mqtt.spool import Spool

RUN = secrets.token_hex(8)
_sequence: Counter[str] = Counter()  # by device; like RUN, it outlives every reload


class Publisher:
    def __init__(self, dialect: Dialect, has_telemetry: bool, retained: Retained, spool: Spool) -> None:
        self._dialect = dialect
        self._has_telemetry = has_telemetry
        self._retained = retained
        self._spool = spool
        self._announced: dict[str, Device] = {}
        self._identities: dict[str, set[Identity]] = {}  # by device

    def knows(self, devices: Mapping[str, Device]) -> bool:
        return devices == self._announced

    def announce(self, devices: Mapping[str, Device]) -> set[Identity]:
        """Puts out all that is known of each new or changed device. Returns what is in use for them all."""
        for name in self._announced.keys() - devices.keys():
            self._identities[name] = self._take_leave(self._announced[name])
        for name, device in devices.items():
            if self._announced.get(name) is not device:
                self._identities[name] = self._announce(device)
        self._announced = dict(devices)
        return set[Identity]().union(*self._identities.values())

    def take(self, event: Event) -> None:
        match event:
            case Report(device, ts, values, errors):
                self._points(device, values)
                if self._has_telemetry:
                    _sequence[device] += 1
                    content = {
                        "ts": ts,
                        "run": RUN,
                        "seq": _sequence[device],
                        "values": values,
                        "errors": errors,
                    }
                    self._store(f"{device}/telemetry", content)
            case StatusChanged(device, online) if device in self._announced:
                self._retained.statuses.put(
                    self._dialect.device_status(self._announced[device].profile, online)
                )
            case AlarmChanged(device, ts, point, level, value, previous):
                if message := self._dialect.alarm_level(device, point, level):
                    self._retained.statuses.put(message)
                if level != (previous or "normal"):
                    self._store(f"{device}/alarm", {"ts": ts, "point": point, "level": level, "value": value})
            case Captured(device, ts, capture, complete, samples, error):
                content = {"ts": ts, "complete": complete, "values": samples, "error": error}
                self._store(f"{device}/capture/{capture}", content)

    def note_delivered(self, entries: Sequence[Entry]) -> None:
        """A dead device's backlog must not leave it looking alive."""
        for name in self._dialect.shown_alive_by(entries):
            if name in self._announced and self._announced[name].online is False:
                self.take(StatusChanged(name, False))

    def _announce(self, device: Device) -> set[Identity]:
        dialect = self._dialect
        retained = self._retained
        status = dialect.device_status(device.profile, bool(device.online))
        # An earlier run's `online` must not stand for a device that has not answered this one.
        if device.online is not None or retained.is_left_over(status):
            retained.statuses.put_if_changed(status)
        if description := dialect.description(device.profile):
            retained.descriptions.put_if_changed(description)
        self._points(device.name, device.tracker.values)
        for name, level in device.tracker.levels.items():
            if message := dialect.alarm_level(device.name, name, level):
                retained.statuses.put_if_changed(message)
        points = device.profile.points.values()
        possible = [
            status,
            description,
            *(dialect.alarm_level(device.name, point.name, "normal") for point in points if point.alarms),
            *(dialect.point(device.name, point.name, None) for point in points if point.readable),
        ]
        return {message.identity for message in possible if message}

    def _take_leave(self, device: Device) -> set[Identity]:
        """A broker's topics are cleared. A cloud has none to clear, and is told that the device is gone."""
        if self._dialect.is_broker:
            return set()
        status = self._dialect.device_status(device.profile, False)
        self._retained.statuses.put_if_changed(status)
        return {status.identity}

    def _store(self, topic: str, content: dict[str, Any]) -> None:
        self._spool.append(Entry(topic, content).to_record())

    def _points(self, device: str, values: dict[str, Value | None]) -> None:
        for name, value in values.items():
            if (message := self._dialect.point(device, name, value)) is None:
                return
            self._retained.points.put(message)
