"""Keeping Home Assistant's list of entities equal to the gateway's.

Leaving an entity out of a config does not remove it: a config must first name it with its platform
alone. So the entities that were announced are kept in the state folder, and each that has gone is named
like that until the broker has accepted it.
"""

from typing import Any

import trio

from gateway.devices.device import Device
from gateway.mqtt.home_assistant.configs import device_config, device_id
from gateway.mqtt.messages import Incoming, Outgoing
from gateway.mqtt.payloads import render
from gateway.mqtt.retained import Retained
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.topics import TopicName, Topics
from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

_NOTE = "home-assistant"
# Changing the discovery prefix in Home Assistant does not move this with it.
_USUAL_STATUS_TOPIC = "homeassistant/status"


class Discovery:
    def __init__(self, state: StateFolder, retained: Retained) -> None:
        self._state = state
        self._descriptions = retained.descriptions
        self.filters: list[str] = []  # to subscribe to
        self._payloads: dict[str, bytes] = {}
        self._after_removal: dict[str, dict[str, Any]] = {}  # the configs that follow, by topic
        # By topic, each entity's platform.
        self._announced = state.read(_NOTE, dict[TopicName, dict[str, str]]) or {}
        self._saved = dict(self._announced)
        self._changed = Wakeup()
        retained.on_accepted.append(self._note_accepted)

    def announce(
        self, name: str, settings: MqttSettings, topics: Topics, devices: dict[str, Device]
    ) -> set[str]:
        """Called at the start and after each reload. Returns the retained topics that it uses."""
        self.filters = []
        self._payloads = {}
        self._after_removal = {}
        if settings.home_assistant:
            prefix = settings.home_assistant.prefix
            self.filters = sorted({f"{prefix}/status", _USUAL_STATUS_TOPIC})
            for device in devices.values():
                config = device_config(name, device.profile, topics)
                if config["components"]:
                    self._put(f"{prefix}/device/{device_id(name, device.name)}/config", config)
        return set(self._payloads)

    def take(self, message: Incoming) -> bool:
        """Every incoming message. True if it says that Home Assistant has started."""
        has_started = message.topic in self.filters and message.payload == b"online"
        for topic, payload in self._payloads.items() if has_started else ():
            self._descriptions.put(Outgoing(topic, payload, retain=True))
        return has_started

    def _note_accepted(self, message: Outgoing) -> None:
        topic = message.topic
        if topic in self._announced and message.payload == self._payloads.get(topic, b""):
            if config := self._after_removal.pop(topic, None):
                del self._announced[topic]
                self._put(topic, config)
            elif not message.payload:
                del self._announced[topic]
                self._changed.set()

    async def run(self) -> None:
        """Saves the list of entities when it changes."""
        try:
            while True:
                await self._save()
                await self._changed.wait()
        finally:
            with trio.CancelScope(shield=True):
                await self._save()

    def _put(self, topic: str, config: dict[str, Any]) -> None:
        present = {key: entity["platform"] for key, entity in config["components"].items()}
        self._announced[topic] = known = self._announced.get(topic, {}) | present
        if gone := {key: {"platform": platform} for key, platform in known.items() if key not in present}:
            self._after_removal[topic] = config
            config = config | {"components": gone | config["components"]}
        self._payloads[topic] = render(config, "json")
        self._descriptions.put_if_changed(Outgoing(topic, self._payloads[topic], retain=True))
        self._changed.set()

    async def _save(self) -> None:
        if (announced := dict(self._announced)) != self._saved:
            await self._state.write(_NOTE, announced)
            self._saved = announced
