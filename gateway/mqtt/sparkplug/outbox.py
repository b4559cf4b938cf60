"""What the node says next: births first, then live data and deaths in their order, then history.

A reading is live only if its device is born. Any other goes to the spool, and a birth is made at the
moment when it is sent, so an old value never follows a newer one as if it were the present one.
"""

import math
from collections import deque
from typing import Literal, NamedTuple

import trio

from gateway.devices.device import Device
from gateway.devices.events import DevicesChanged, Event, Report, StatusChanged
from gateway.devices.fleet import Fleet
from gateway.mqtt.sparkplug.history import History
from gateway.mqtt.sparkplug.messages import Readings, device_birth, live_data, node_birth
from gateway.mqtt.sparkplug.payload import new_payload
from gateway.mqtt.sparkplug.tags import Tags, build_tags
from gateway.mqtt.sparkplug.wire import Wire
from gateway.mqtt.spool import Spool
from gateway.runtime.wakeup import Wakeup

MAX_WAITING = 2000
BIRTHS_APART = 0.5


class _Notice(NamedTuple):
    kind: Literal["NBIRTH", "DBIRTH", "DDEATH"]
    device: str = ""


class Outbox:
    def __init__(self, fleet: Fleet, spool: Spool) -> None:
        self._fleet, self._spool = fleet, spool
        self.tags = self._present_tags()
        self.wakeup = Wakeup()
        spool.on_change.append(self.wakeup)
        self._history: History | None = None  # while the node is born, or about to be
        self._queue: deque[Readings | _Notice] = deque()
        self._expected: set[str] = set()  # devices whose birth is queued or sent
        self._born: set[str] = set()
        self._doubted: set[int] = set()
        self._missing: set[int] = set()  # aliases whose last report was of no reading
        self._next_birth_at = -math.inf

    @property
    def is_open(self) -> bool:
        return self._history is not None

    def take(self, event: Event) -> None:
        match event:
            case Report():
                self._take_report(event)
            case StatusChanged(name, online=False) if _is_polled(self._fleet.devices[name]):
                self._bury(name)
            case DevicesChanged() if (tags := self._present_tags()) != self.tags:
                gone, self.tags = sorted(self.tags.keys() - tags.keys()), tags
                self._missing.clear()
                for name in gone:
                    self._bury(name)
                    if self._history:
                        self._history.reconsider(name)
                self.start_over()

    def start_over(self) -> None:
        """A rebirth: no more data until the node and its devices have been born again."""
        if self.is_open:
            deaths = [each for each in self._queue if isinstance(each, _Notice) and each.kind == "DDEATH"]
            self._clear()
            self._queue.extend([*deaths, _Notice("NBIRTH")])
            for device in self._fleet.devices.values():
                self._expect(device)
            self.wakeup.set()

    async def run(self, wire: Wire, bd_seq: int) -> None:
        self._history = history = History(self._spool, wire)
        try:
            self.start_over()
            while True:
                await trio.lowlevel.checkpoint()
                await wire.session.wait_for_room(self.wakeup)
                first = self._queue[0] if self._queue else None
                if isinstance(first, Readings):
                    self._queue.popleft()
                    payload = live_data(first, self.tags[first.device], self._doubted)
                    wire.send("DDATA", first.device, payload, first)
                elif wire.is_crowded:
                    await self.wakeup.wait()
                elif first is None:
                    if not await history.advance(self.tags, self._born):
                        await self.wakeup.wait()
                elif first.kind == "NBIRTH" and trio.current_time() < self._next_birth_at:
                    await trio.sleep_until(self._next_birth_at)
                else:
                    self._queue.popleft()
                    self._announce(first, wire, bd_seq, history)
        finally:
            self._history = None
            self._clear()

    def _announce(self, notice: _Notice, wire: Wire, bd_seq: int, history: History) -> None:
        kind, name = notice
        if kind == "NBIRTH":
            self._next_birth_at = trio.current_time() + BIRTHS_APART
            self._doubted.clear()
            wire.send(kind, None, node_birth(bd_seq))
        elif kind == "DDEATH":
            wire.send(kind, name, new_payload())
        elif not _is_alive(device := self._fleet.devices[name]):
            self._expected.discard(name)
        elif wire.send(kind, name, device_birth(device, self.tags[name], self._doubted)):
            self._born.add(name)
            history.reconsider(name)

    def _take_report(self, report: Report) -> None:
        device, tags = self._fleet.devices[report.device], self.tags[report.device].by_name
        values = [(tags[name].alias, value) for name, value in report.values.items()]
        if not device.online:  # or a dead device would fill the spool with the same gap
            values = [each for each in values if each[1] is not None or each[0] not in self._missing]
        for alias, value in values:
            (self._missing.add if value is None else self._missing.discard)(alias)
        if not values:
            return
        readings = Readings(device.name, report.ts, values)
        if len(self._queue) >= MAX_WAITING + len(self.tags):  # the link is slower than the readings
            self.start_over()
        if device.name in self._born:
            self._queue.append(readings)
            self.wakeup.set()
        else:
            self._spool.append(readings.to_record())
            self._expect(device)

    def _expect(self, device: Device) -> None:
        if self.is_open and device.name not in self._expected and _is_alive(device):
            self._expected.add(device.name)
            self._queue.append(_Notice("DBIRTH", device.name))
            self.wakeup.set()

    def _bury(self, name: str) -> None:
        if name in self._born:
            self._born.remove(name)
            self._expected.remove(name)
            self._queue.append(_Notice("DDEATH", name))
            self.wakeup.set()

    def _clear(self) -> None:
        """What was not sent is history."""
        for each in self._queue:
            if isinstance(each, Readings):
                self._spool.append(each.to_record())
        self._queue.clear()
        self._expected.clear()
        self._born.clear()

    def _present_tags(self) -> dict[str, Tags]:
        return build_tags(device.profile for device in self._fleet.devices.values())


def _is_polled(device: Device) -> bool:
    return any(point.readable for point in device.profile.points.values())


def _is_alive(device: Device) -> bool:
    """One that is only written to never shows that it is there, and a host needs its birth to write."""
    return bool(device.online and device.tracker.values) or not _is_polled(device)
