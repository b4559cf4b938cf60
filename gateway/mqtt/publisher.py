"""Turning device events into states and spooled records. It never waits for the broker."""

import secrets
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import chain
from typing import Any, NamedTuple

from gateway.devices.device import Device
from gateway.devices.events import AlarmChanged, Captured, Event, Report, StatusChanged
from gateway.devices.profile import Profile
from gateway.mqtt.dialects.dialect import Dialect, Entry
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.retained import Retained
from gateway.mqtt.sending.newest import Identity
from gateway.mqtt.spool import Spool

RUN = secrets.token_hex(8)
_sequence: Counter[str] = Counter()  # by device; like RUN, it outlives every reload


class _Description(NamedTuple):
    profile: Profile
    meta: Outgoing | None
    identities: set[Identity]  # of all the states that it can have


class Publisher:
    def __init__(self, dialect: Dialect, has_telemetry: bool, retained: Retained, spool: Spool) -> None:
        self._dialect = dialect
        self._has_telemetry = has_telemetry
        self._retained = retained
        self._spool = spool
        self._announced: dict[str, Device] = {}
        self._identities: dict[str, set[Identity]] = {}  # by device
        self._prepared: dict[str, _Description] = {}
        retained.points.render = dialect.point

    def knows(self, devices: Mapping[str, Device]) -> bool:
        return devices == self._announced

    def announce(self, devices: Mapping[str, Device]) -> set[Identity]:
        """Puts out all that is known of each new or changed device. Returns what is in use for them all."""
        for name in self._announced.keys() - devices.keys():
            self._retained.points.forget_values(name)
            self._identities[name] = self._take_leave(self._announced[name])
        for name, device in devices.items():
            if self._announced.get(name) is not device:
                self._identities[name] = self._announce(device)
        self._announced = dict(devices)
        return set[Identity]().union(*self._identities.values())

    def take(self, event: Event) -> None:
        match event:
            case Report(device, ts, values, errors):
                if self._dialect.has_point_topics:
                    self._retained.points.put_values(device, values)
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

    def prepare(self, profiles: Iterable[Profile]) -> None:
        """Ahead of `announce`, and safe in a thread."""
        self._prepared = {profile.name: self._describe(profile) for profile in profiles}

    def _describe(self, profile: Profile) -> _Description:
        dialect = self._dialect
        name = profile.name
        points = profile.points.values()
        meta = dialect.description(profile)
        possible = chain(
            [dialect.device_status(profile, False), meta],
            (dialect.alarm_level(name, point.name, "normal") for point in points if point.alarms),
            (dialect.point(name, point.name, None) for point in points if point.readable),
        )
        return _Description(profile, meta, {message.identity for message in possible if message})

    def _announce(self, device: Device) -> set[Identity]:
        retained = self._retained
        described = self._prepared.pop(device.name, None)
        if described is None or described.profile is not device.profile:
            described = self._describe(device.profile)
        status = self._dialect.device_status(device.profile, bool(device.online))
        # An earlier run's `online` must not stand for a device that has not answered this one.
        if device.online is not None or retained.is_left_over(status):
            retained.statuses.put_if_changed(status)
        if described.meta:
            retained.descriptions.put_if_changed(described.meta)
        retained.points.forget_values(device.name)
        retained.points.put_values(device.name, device.tracker.values)
        for name, level in device.tracker.levels.items():
            if message := self._dialect.alarm_level(device.name, name, level):
                retained.statuses.put_if_changed(message)
        return described.identities

    def _take_leave(self, device: Device) -> set[Identity]:
        """A broker's topics are cleared. A cloud has none to clear, and is told that the device is gone."""
        if self._dialect.is_broker:
            return set()
        status = self._dialect.device_status(device.profile, False)
        self._retained.statuses.put_if_changed(status)
        return {status.identity}

    def _store(self, topic: str, content: dict[str, Any]) -> None:
        self._spool.append(self._dialect.encode(Entry(topic, content)))
