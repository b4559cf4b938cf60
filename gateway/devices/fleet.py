"""All the gateway's devices, and who listens to them."""

import logging
from typing import TYPE_CHECKING

import trio

from gateway.devices.events import Event, Listener
from gateway.line.line import Line
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Part
from gateway.runtime.state import StateFolder

if TYPE_CHECKING:
    from gateway.devices.blueprint import Blueprint
    from gateway.devices.device import Device
    from gateway.devices.poller import Overload

log = logging.getLogger("modbridge")


class Fleet:
    def __init__(self, nursery: trio.Nursery, state: StateFolder) -> None:
        self.devices: dict[str, Device] = {}
        self.listeners: list[Listener] = []
        self.overloads: dict[str, Overload] = {}  # by line
        self._nursery, self._state = nursery, state
        self._parts: dict[str, Part] = {}
        self._complaints = BoundedLog(log)

    def add(self, blueprint: "Blueprint", line: Line) -> None:
        """It replaces a stopped device of the same name."""
        # The DTU role has a fleet with no devices, and loads none of their code.
        from gateway.devices.device import Device
        from gateway.devices.poller import Overload

        profile = blueprint.profile
        overload = self.overloads.setdefault(line.name, Overload(line.name))
        device = Device(blueprint, line, overload, self._state, self.emit)
        if previous := self.devices.get(profile.name):
            device.take_over_from(previous)
        self.devices[profile.name] = device
        self._parts[profile.name] = Part(self._nursery, f"device {profile.name}", device.run)

    async def stop(self, names: list[str]) -> None:
        """They stay listed, and take commands, until they are replaced or removed."""
        async with trio.open_nursery() as nursery:
            for name in names:
                nursery.start_soon(self._parts.pop(name).stop)

    def emit(self, event: Event) -> None:
        for listener in self.listeners:
            try:
                listener(event)
            except Exception as error:  # one publisher's fault must not cost the others their readings
                self._complaints.warning("a publisher failed on a %s: %r", type(event).__name__, error)
