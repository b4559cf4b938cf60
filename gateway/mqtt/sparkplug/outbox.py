"""What the node says next: births first, then live data and deaths in their order.

A reading is live only if its device is born. Any other goes to the spool, and a birth is made at the
moment when it is sent, so an old value never follows a newer one as if it were the present one.
"""

import math
from collections import deque
from collections.abc import Callable
from typing import Literal, NamedTuple

import trio

from gateway.devices.device import Device
from gateway.devices.events import DevicesChanged, Event, Report, StatusChanged
from gateway.devices.fleet import Fleet
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.mqtt.sparkplug.messages import Readings, device_birth, live_data, node_birth
from gateway.mqtt.sparkplug.payload import new_payload
from gateway.mqtt.sparkplug.tags import Tags, build_tags
from gateway.mqtt.sparkplug.wire import Wire
from gateway.mqtt.spool import Spool
from gateway.runtime.wakeup import Wakeup

MAX_WAITING = 2000
BIRTHS_APART = 0.5
_FIRST_READINGS_WITHIN = 2.5
_NEWCOMERS_APART = 5.0
_LOOKS_APART = 0.02


class _Notice(NamedTuple):
    kind: Literal["NBIRTH", "DBIRTH", "DDEATH"]
    device: str = ""


class Outbox:
    wire: Wire  # of the present connection, or the last

    def __init__(self, fleet: Fleet, spool: Spool, wakeup: Wakeup) -> None:
        self._fleet = fleet
        self._spool = spool
        self._wakeup = wakeup
        self.tags = self._present_tags()
        self.born: set[str] = set()
        self.is_open = False  # the node is born, or about to be
        self.on_device_settled: Callable[[str], None] = lambda _: None  # it is born, or gone for good
        self._queue: deque[Readings | _Notice] = deque()
        self._taken: dict[Outgoing, Readings | _Notice] = {}
        self._is_node_born = False
        self._births_queued = 0
        self._expected: set[str] = set()  # devices whose birth is queued, sent or refused
        self._refused: set[_Notice] = set()
        self._introduced: set[str] = set()  # devices that were born since the NBIRTH
        self._aliases_in_session: dict[str, set[int]] = {}
        self._doubted: set[int] = set()
        self._missing: set[int] = set()  # aliases whose last report was of no reading
        self._born_at = -math.inf
        self._rebirth_at = math.inf
        self._changed = Wakeup()

    @property
    def is_open_for_data(self) -> bool:
        return self._is_node_born and not self._births_queued

    @property
    def waiting(self) -> int:
        return len(self._queue)

    @property
    def needs_a_new_session(self) -> bool:
        """Within a session, a device may have only the metrics of its first birth."""
        return any(
            name in self.tags and not self.tags[name].by_alias.keys() <= aliases
            for name, aliases in self._aliases_in_session.items()
        )

    def note(self, event: Event) -> None:
        match event:
            case Report():
                self._take_report(event)
            case StatusChanged(name, online=False) if self._fleet.devices[name].profile.is_polled:
                self._bury(name)
            case DevicesChanged() if (tags := self._present_tags()) != self.tags:
                gone = sorted(self.tags.keys() - tags.keys())
                self.tags = tags
                self._missing.clear()
                for name in gone:
                    self._bury(name)
                    self.on_device_settled(name)
                self.start_over()

    def start_over(self) -> None:
        """A rebirth: no more data until the node and its devices have been born again."""
        if self.is_open:
            deaths = [each for each in self._queue if isinstance(each, _Notice) and each.kind == "DDEATH"]
            self._clear()
            self._queue.extend(deaths)
            self._plan_rebirth(BIRTHS_APART)

    async def run(self, wire: Wire) -> None:
        """Times the births on one connection. Call `close` once the sender has given all back."""
        self.wire = wire
        self.is_open = True
        self.start_over()
        while True:
            while trio.current_time() < self._rebirth_at:
                await self._changed.wait(self._rebirth_at)
            # Every device's birth must follow the node's at once, so those still unheard get a moment.
            with trio.move_on_after(_FIRST_READINGS_WITHIN):
                while any(map(_is_undecided, self._fleet.devices.values())):
                    await trio.sleep(_LOOKS_APART)
            self.start_over()
            self._rebirth_at = math.inf
            self._born_at = trio.current_time()
            self._queue.append(_Notice("NBIRTH"))
            self._wakeup.set()

    def close(self) -> None:
        self.is_open = False
        self._rebirth_at = math.inf
        self._aliases_in_session.clear()
        self._clear()

    def take(self) -> Outgoing | None:
        while self._queue:
            item = self._queue.popleft()
            if message := self._announce(item) if isinstance(item, _Notice) else self._data(item):
                self._taken[message] = item
                return message
        return None

    def settle(self, message: Outgoing, fate: Fate) -> None:
        item = self._taken.pop(message)
        fate = self.wire.fate_of(message, fate)
        if isinstance(item, Readings) and fate is not Fate.ACCEPTED:
            self._spool.append(item.to_record())
        elif isinstance(item, _Notice) and fate is Fate.LATER:
            self._on_refusal(item)

    def resume(self) -> None:
        refused = self._refused
        self._refused = set()
        if _Notice("NBIRTH") in refused:
            self.start_over()
        for name in {notice.device for notice in refused} & self._fleet.devices.keys():
            self._expected.discard(name)
            self._expect(self._fleet.devices[name])

    def _on_refusal(self, notice: _Notice) -> None:
        if notice.kind == "DDEATH":  # a rebirth also tells the host that the device's values are stale
            self.start_over()
            return
        if notice.kind == "NBIRTH":
            self._clear()
        self.born.discard(notice.device)
        self._refused.add(notice)

    def _data(self, readings: Readings) -> Outgoing:
        payload = live_data(readings, self.tags[readings.device], self._doubted, self.wire.has_data_types)
        return self.wire.message("DDATA", readings.device, payload)

    def _announce(self, notice: _Notice) -> Outgoing | None:
        kind, name = notice
        if kind == "DDEATH":
            return self.wire.message(kind, name, new_payload())
        if kind == "NBIRTH":
            message = self.wire.message(kind, None, node_birth(self.wire.bd_seq))
            self._is_node_born = True
            self._doubted.clear()
            for device in self._fleet.devices.values():
                self._expect(device)
            return message
        self._births_queued -= 1
        if not _is_alive(device := self._fleet.devices[name]):
            self._expected.discard(name)
            return None
        self.born.add(name)
        self._introduced.add(name)
        self._aliases_in_session.setdefault(name, set(self.tags[name].by_alias))
        self.on_device_settled(name)
        return self.wire.message(kind, name, device_birth(device, self.tags[name], self._doubted))

    def _take_report(self, report: Report) -> None:
        device = self._fleet.devices[report.device]
        tags = self.tags[report.device].by_name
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
        if device.name in self.born:
            self._queue.append(readings)
            self._wakeup.set()
        else:
            self._spool.append(readings.to_record())
            self._expect(device)

    def _expect(self, device: Device) -> None:
        if not self._is_node_born or device.name in self._expected or not _is_alive(device):
            return
        has_data_in_front = self.wire.has_sent_data or self.waiting > self._births_queued
        if device.name not in self._introduced and has_data_in_front:
            self._plan_rebirth(_NEWCOMERS_APART)
            return
        self._expected.add(device.name)
        self._births_queued += 1
        self._queue.append(_Notice("DBIRTH", device.name))
        self._wakeup.set()

    def _plan_rebirth(self, after_the_last: float) -> None:
        self._rebirth_at = min(self._rebirth_at, self._born_at + after_the_last)
        self._changed.set()
        self._wakeup.set()

    def _bury(self, name: str) -> None:
        if name in self.born:
            self.born.remove(name)
            self._expected.remove(name)
            self._queue.append(_Notice("DDEATH", name))
            self._wakeup.set()

    def _clear(self) -> None:
        """What was not sent is history."""
        for each in self._queue:
            if isinstance(each, Readings):
                self._spool.append(each.to_record())
        self._queue.clear()
        self._is_node_born = False
        self._births_queued = 0
        for names in (self._expected, self.born, self._introduced):
            names.clear()
        self._refused.clear()

    def _present_tags(self) -> dict[str, Tags]:
        return build_tags(device.profile for device in self._fleet.devices.values())


def _is_alive(device: Device) -> bool:
    """One that is only written to never shows that it is there, and a host needs its birth to write."""
    return bool(device.online and device.tracker.values) or not device.profile.is_polled


def _is_undecided(device: Device) -> bool:
    return not _is_alive(device) and device.online is not False
