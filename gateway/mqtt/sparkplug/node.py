"""The edge node's connection: its will and bdSeq, the primary host, and incoming commands."""

import logging
from dataclasses import dataclass
from typing import Annotated

import trio
from pydantic import Field

from gateway.devices.events import DevicesChanged, Event
from gateway.devices.fleet import Fleet
from gateway.mqtt.connection.link import Link
from gateway.mqtt.connection.session import Session
from gateway.mqtt.messages import Incoming, Outgoing, Will
from gateway.mqtt.sending import source
from gateway.mqtt.sending.lag import Lag
from gateway.mqtt.sending.sender import Sender
from gateway.mqtt.sending.subscriptions import Subscriptions
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.sparkplug.commands import WHO, asks_for_rebirth, run_device_command
from gateway.mqtt.sparkplug.history import History
from gateway.mqtt.sparkplug.host import PrimaryHost
from gateway.mqtt.sparkplug.messages import Address, node_death
from gateway.mqtt.sparkplug.outbox import BIRTHS_APART, Outbox
from gateway.mqtt.sparkplug.wire import Wire
from gateway.mqtt.spool import Spool
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Part
from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

TIME_TO_LEAVE = 0.7
_NOTE = "sparkplug"
# A change in these is no reason to die and be born again.
_NOT_OURS = dict.fromkeys(("root", "format", "publish", "retain", "spool", "home_assistant"))


@dataclass
class _Note:
    bdSeq: Annotated[int, Field(ge=0, le=255)]


class EdgeNode:
    def __init__(
        self, nursery: trio.Nursery, fleet: Fleet, state: StateFolder, name: str, settings: MqttSettings
    ) -> None:
        self._nursery = nursery
        self._fleet = fleet
        self._state = state
        self._wakeup = Wakeup()  # the sender's
        self.spool = Spool(state.path / "sparkplug.db", settings.spool.max_size)
        self.lag = Lag()
        self._outbox = Outbox(fleet, self.spool, self._wakeup)
        self._history = History(self.spool, self._outbox, self._wakeup)
        note = state.read(_NOTE, _Note)
        self._bd_seq = note.bdSeq if note else -1
        self._changed = Wakeup()
        self._refusals = BoundedLog()
        self._parts = [
            Part(nursery, "reading the Sparkplug spool", self._history.backlog.run),
            Part(nursery, "the Sparkplug spool", self.spool.run),
        ]
        fleet.listeners.append(self._take)
        self._connect(name, settings)

    async def configure(self, name: str, settings: MqttSettings) -> None:
        self.spool.max_size = settings.spool.max_size
        if (name, settings.model_copy(update=_NOT_OURS)) != self._connected_with:
            await self._disconnect()
            self._connect(name, settings)

    async def stop(self) -> None:
        await self._disconnect()
        self._fleet.listeners.remove(self._take)
        for part in self._parts:
            await part.stop()

    def _connect(self, name: str, settings: MqttSettings) -> None:
        ours = settings.sparkplug
        assert ours is not None
        self._connected_with = name, settings.model_copy(update=_NOT_OURS)
        self._address = Address(ours.group, ours.node or name)
        self._has_data_types = ours.data_types
        self._host = PrimaryHost(ours.primary_host) if ours.primary_host else None
        client_id = settings.client_id_for(name) + ("-sparkplug" if ours.plain_topics else "")
        # Sparkplug retains nothing, whatever the broker could.
        self.link = Link(
            "sparkplug", settings.model_copy(update={"retain": False}), client_id, self._new_will
        )
        self._subscriptions = Subscriptions(self._wakeup)
        sources: list[tuple[source.Source, source.Share]] = [
            (self._subscriptions, source.SUBSCRIPTIONS),
            (self._outbox, source.READINGS),
            (self._history, source.HISTORY),
        ]
        self.sender = Sender(self.link, settings.limits, self._wakeup, sources)
        self._is_leaving = False
        self._connection = Part(self._nursery, "the Sparkplug connection", self._stay_connected)

    async def _disconnect(self) -> None:
        self._is_leaving = True
        self._changed.set()
        await self._connection.stop(TIME_TO_LEAVE if self.link.session else 0)

    async def _stay_connected(self) -> None:
        while True:
            await self.link.run(self._serve)
            if self._is_leaving:
                return
            await trio.sleep(BIRTHS_APART)

    async def _new_will(self) -> Will:
        """bdSeq counts CONNECT packets."""
        self._bd_seq = (self._bd_seq + 1) % 256
        await self._state.write(_NOTE, {"bdSeq": self._bd_seq})
        return Will(self._address.topic("NDEATH"), node_death(self._bd_seq), retain=False)

    def _take(self, event: Event) -> None:
        tags = self._outbox.tags
        self._outbox.note(event)
        self.lag.take(event)
        if isinstance(event, DevicesChanged):
            self._subscribe()
            self._changed.set()
            if self._outbox.tags is not tags:
                self.sender.try_all_again()

    def _subscribe(self) -> None:
        profiles = [device.profile for device in self._fleet.devices.values()]
        writable = [profile.name for profile in profiles if profile.writable & profile.points.keys()]
        filters = [self._address.topic("NCMD"), *(self._address.topic("DCMD", name) for name in writable)]
        self._subscriptions.want(filters, [self._host.topic] if self._host else [])

    async def _serve(self, session: Session) -> None:
        self._wire = Wire(self._address, self._bd_seq, self._has_data_types)
        session.on_message = self._on_message
        self._subscribe()
        self._subscriptions.start_over()
        if self._host:
            self._host.is_online = False
            log.info("sparkplug: waiting for the primary host %s", self._host.name)
        try:
            async with self.sender.sending(session):
                while self._host and not (self._host.is_online or self._must_end):
                    await self._changed.wait()
                if not self._must_end:
                    await self._publish()
                # A birth must be a node's first message. Without one, the will is its NDEATH.
                if self._wire.has_sent_birth:
                    death = Outgoing(self._address.topic("NDEATH"), node_death(self._bd_seq))
                    is_told = await self.sender.send_last(death)
                    # On MQTT 5, Sparkplug demands the DISCONNECT that keeps the will.
                    session.keeps_will = session.is_v5 or not is_told
        finally:
            self._outbox.close()

    @property
    def _must_end(self) -> bool:
        return self._is_leaving or self._wire.has_lost_host or self._outbox.needs_a_new_session

    async def _publish(self) -> None:
        log.info("sparkplug: publishing as %s/%s, bdSeq %d", *self._address, self._bd_seq)
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._outbox.run, self._wire)
            nursery.start_soon(self.lag.watch, self.link.name, self._count_waiting)
            while not self._must_end:
                await self._changed.wait()
            nursery.cancel_scope.cancel()

    def _count_waiting(self) -> int:
        return self._outbox.waiting + self._history.backlog.count_waiting()

    def _on_message(self, message: Incoming) -> None:
        if self._host and message.topic == self._host.topic:
            was_online = self._host.is_online
            self._host.take(message.payload)
            if was_online and not self._host.is_online:
                log.warning(
                    "sparkplug: the primary host %s is offline; readings are spooled", self._host.name
                )
                self._wire.has_lost_host = True
            self._changed.set()
        elif message.payload or not message.retained:  # clearing a retained command is no command
            try:
                self._obey(message)
            except ValueError as error:
                self._refusals.refusal(WHO, message.topic[:300], str(error))

    def _obey(self, message: Incoming) -> None:
        if message.topic == self._address.topic("NCMD"):
            if asks_for_rebirth(message):
                self._outbox.start_over()
            return
        name = message.topic.removeprefix(self._address.topic("DCMD") + "/")
        if name not in self._outbox.tags:
            raise ValueError("there is no such device")
        if not message.retained and (self._must_end or not self._outbox.is_open):
            raise ValueError("the node is not born")
        run_device_command(message, self._fleet.devices[name], self._outbox.tags[name])
