"""The gateway's MQTT side. Its spool, results and command ids outlive connections and reloads."""

from collections.abc import Collection, Sequence

import trio

from gateway.devices.events import DevicesChanged, Event
from gateway.devices.fleet import Fleet
from gateway.devices.profile import Profile
from gateway.mqtt.commands import Commands
from gateway.mqtt.connection.link import Link
from gateway.mqtt.connection.session import Session
from gateway.mqtt.dialects.dialect import Dialect, Entry
from gateway.mqtt.dialects.generic import Generic
from gateway.mqtt.dialects.iot_hub import IotHub
from gateway.mqtt.dialects.thingsboard import ThingsBoard
from gateway.mqtt.home_assistant.discovery import Discovery
from gateway.mqtt.messages import Incoming, Will
from gateway.mqtt.publisher import Publisher
from gateway.mqtt.retained import Retained
from gateway.mqtt.sending import source
from gateway.mqtt.sending.backlog import Backlog
from gateway.mqtt.sending.lag import Lag
from gateway.mqtt.sending.newest import Newest
from gateway.mqtt.sending.results import Results
from gateway.mqtt.sending.sender import Sender
from gateway.mqtt.sending.subscriptions import Subscriptions
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.spool import Spool
from gateway.mqtt.topics import Topics
from gateway.runtime.retry import Part
from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

TIME_TO_LEAVE = 0.8
_LAST_READINGS = 0.005


class MqttService:
    def __init__(
        self, nursery: trio.Nursery, fleet: Fleet, state: StateFolder, name: str, settings: MqttSettings
    ) -> None:
        self._nursery = nursery
        self._fleet = fleet
        self._wakeup = Wakeup()  # the sender's
        self.spool = Spool(state.path / "spool.db", settings.spool.max_size)
        self.lag = Lag()
        self._backlog = Backlog(self.spool, lambda: self._dialect, self._wakeup, self._note_delivered)
        self._retained = Retained(state, self._wakeup)
        self._results = Results(self._wakeup)
        self._discovery = Discovery(state, self._retained)
        self._commands = Commands(fleet, self._results)
        self._refused_before = 0  # under earlier settings
        self._parts = [
            Part(nursery, "the spool", self.spool.run),
            Part(nursery, "reading the spool", self._backlog.run),
            Part(nursery, "the list of retained topics", self._retained.keep_saved),
            Part(nursery, "Home Assistant discovery", self._discovery.run),
        ]
        fleet.listeners.append(self._take)
        self._connect(name, settings)

    @property
    def refused(self) -> int:
        """How often the broker has refused a spooled record."""
        return self._refused_before + self.sender.refusals_of(self._backlog)

    async def configure(self, name: str, settings: MqttSettings) -> None:
        if (name, settings) != (self._name, self.settings):
            await self._disconnect()
            self._refused_before = self.refused
            self._connect(name, settings)

    def prepare(self, profiles: Collection[Profile]) -> None:
        """For devices that are about to be added or replaced. It is safe in a thread."""
        self._publisher.prepare(profiles)

    async def stop(self) -> None:
        self._fleet.listeners.remove(self._take)
        await self._disconnect()
        for part in reversed(self._parts):
            await part.stop()

    def _connect(self, name: str, settings: MqttSettings) -> None:
        self._name = name
        self.settings = settings
        self.spool.max_size = settings.spool.max_size
        self._topics = Topics(settings.root_for(name))
        self._dialect = self._new_dialect()
        self._publisher = Publisher(
            self._dialect, "telemetry" in settings.publish, self._retained, self.spool
        )
        self._subscriptions = Subscriptions(self._wakeup)
        self._presence = Newest(self._wakeup)
        self.link = Link("mqtt", settings, settings.client_id_for(name), self._will)
        sources: list[tuple[source.Source, source.Share]] = [
            (self._subscriptions, source.SUBSCRIPTIONS),
            (self._presence, source.URGENT),
            (self._retained.statuses, source.URGENT),
            (self._results, source.URGENT),
            (self._backlog, source.READINGS),
            (self._retained.descriptions, source.DESCRIPTIONS),
            (self._retained.points, source.POINTS),
        ]
        self.sender = Sender(self.link, settings.limits, self._wakeup, sources)
        self._leaving = trio.Event()
        self._connection = Part(self._nursery, "the MQTT connection", lambda: self.link.run(self._serve))
        self._announce()

    def _new_dialect(self) -> Dialect:
        if hub := self.settings.hub:
            return IotHub(hub)
        if self.settings.profile == "thingsboard":
            return ThingsBoard(self._is_online)
        return Generic(self.settings, self._topics)

    def _is_online(self, name: str) -> bool:
        return name in self._fleet.devices and bool(self._fleet.devices[name].online)

    async def _disconnect(self) -> None:
        self._leaving.set()
        await self._connection.stop(TIME_TO_LEAVE if self.link.session else 0)

    async def _will(self) -> Will | None:
        return self._dialect.will()

    def _take(self, event: Event) -> None:
        if not isinstance(event, DevicesChanged):
            self.lag.take(event)
            self._publisher.take(event)
        elif not self._publisher.knows(self._fleet.devices):
            self._announce()
            self.sender.try_all_again()

    def _note_delivered(self, entries: Sequence[Entry]) -> None:
        self._publisher.note_delivered(entries)

    def _announce(self) -> None:
        devices = self._fleet.devices
        in_use = self._publisher.announce(devices)
        in_use.update(self._discovery.announce(self._name, self.settings, self._topics, devices))
        self._retained.declare(in_use, self._dialect.is_broker)
        self._subscribe()

    def _subscribe(self) -> None:
        profiles = [device.profile for device in self._fleet.devices.values()]
        filters = self._dialect.filters(profiles, self.link.terms.wildcards)
        self._subscriptions.want(filters + self._discovery.filters)

    def _on_message(self, message: Incoming) -> None:
        # A Home Assistant that has just started finds no states at a broker that retains nothing.
        if self._discovery.take(message) and self.link.session and not self.link.session.retains:
            self._send_all_again()
        self._commands.take(message, self._dialect.request_in)

    def _send_all_again(self) -> None:
        if online := self._dialect.gateway_status(True):
            self._presence.put(online)
        self._retained.send_all_again()

    async def _serve(self, session: Session) -> None:
        session.on_message = self._on_message
        self._dialect.start_over()
        self._subscribe()
        self._subscriptions.start_over()
        self._send_all_again()
        async with self.sender.sending(session):
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self.lag.watch, self.link.name, self._backlog.count_waiting)
                await self._leaving.wait()
                nursery.cancel_scope.cancel()
            with trio.move_on_after(TIME_TO_LEAVE / 2):
                await trio.sleep(_LAST_READINGS)
                while self._results.has_unsent or self._backlog.has_unsent:
                    await trio.sleep(_LAST_READINGS)
            session.keeps_will = not await self.sender.send_last(self._dialect.gateway_status(False))
