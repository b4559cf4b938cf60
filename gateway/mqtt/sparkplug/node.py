"""The edge node's connection: its will and bdSeq, the primary host, and incoming commands."""

import logging
from functools import partial

import trio

from gateway.devices.fleet import Fleet
from gateway.mqtt.link import Link
from gateway.mqtt.session import Message, Session, Will
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.sparkplug.commands import WHO, asks_for_rebirth, run_device_command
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
_NOT_OURS = dict.fromkeys(("root", "format", "publish", "spool", "home_assistant"))


class EdgeNode:
    def __init__(
        self, nursery: trio.Nursery, fleet: Fleet, state: StateFolder, name: str, settings: MqttSettings
    ) -> None:
        self._nursery, self._fleet, self._state = nursery, fleet, state
        self.spool = Spool(state.path / "sparkplug.db", settings.spool.max_size)
        self._outbox = Outbox(fleet, self.spool)
        self._bd_seq = (state.read(_NOTE, dict[str, int]) or {}).get("bdSeq", -1)
        self._changed, self._refusals = Wakeup(), BoundedLog()
        self._storage = Part(nursery, "the Sparkplug spool", self.spool.run)
        fleet.listeners.append(self._outbox.take)
        self._connect(name, settings)

    async def configure(self, name: str, settings: MqttSettings) -> None:
        self.spool.max_size = settings.spool.max_size
        if (name, settings.model_copy(update=_NOT_OURS)) != self._connected_with:
            await self._disconnect()
            self._connect(name, settings)

    async def stop(self) -> None:
        await self._disconnect()
        self._fleet.listeners.remove(self._outbox.take)
        await self._storage.stop()

    def _connect(self, name: str, settings: MqttSettings) -> None:
        ours = settings.sparkplug
        assert ours is not None
        self._connected_with = name, settings.model_copy(update=_NOT_OURS)
        self._address = Address(ours.group, ours.node or name)
        self._host = PrimaryHost(ours.primary_host) if ours.primary_host else None
        self.link = Link("sparkplug", settings, f"{settings.client_id_for(name)}-sparkplug")
        self._is_leaving = self._has_lost_host = False
        self._connection = Part(self._nursery, "the Sparkplug connection", self._stay_connected)

    async def _disconnect(self) -> None:
        self._is_leaving = True
        self._changed.set()
        await self._connection.stop(TIME_TO_LEAVE if self.link.session else 0)

    async def _stay_connected(self) -> None:
        while True:
            with trio.CancelScope() as connection:
                await self.link.run(self._new_will, partial(self._serve, connection))
            if self._is_leaving:
                return
            await trio.sleep(BIRTHS_APART)

    async def _new_will(self) -> Will:
        # bdSeq counts CONNECT packets, and none went to a broker that was out of reach.
        if not self.link.is_unreachable:
            self._bd_seq = (self._bd_seq + 1) % 256
            await self._state.write(_NOTE, {"bdSeq": self._bd_seq})
        return Will(self._address.topic("NDEATH"), node_death(self._bd_seq), retain=False)

    async def _serve(self, connection: trio.CancelScope, session: Session) -> None:
        session.on_message, self._has_lost_host = self._on_message, False
        refused = await session.subscribe([self._address.topic("NCMD"), self._address.topic("DCMD", "+")])
        if self._host:
            self._host.is_online = False
            refused |= await session.subscribe([self._host.topic], stored_too=True)
        for topic, reason in refused.items():
            log.warning("the broker refused the subscription to %s: %s; see its ACL", topic, reason)
        if self._host:
            log.info("sparkplug: waiting for the primary host %s", self._host.name)
        while self._host and not (self._host.is_online or self._must_end):
            await self._changed.wait()
        if not self._must_end:
            await self._publish(session)
        if session.is_v5:  # Sparkplug forbids MQTT 5's plain DISCONNECT, which cancels the will
            connection.cancel()
            await trio.lowlevel.checkpoint()

    @property
    def _must_end(self) -> bool:
        return self._is_leaving or self._has_lost_host

    async def _publish(self, session: Session) -> None:
        log.info("sparkplug: publishing as %s/%s, bdSeq %d", *self._address, self._bd_seq)
        wire = Wire(session, self._address, self.spool, self._outbox.wakeup)
        try:
            async with trio.open_nursery() as nursery:
                nursery.start_soon(self._outbox.run, wire, self._bd_seq)
                nursery.start_soon(wire.keep_confirming)
                while not self._must_end:
                    await self._changed.wait()
                nursery.cancel_scope.cancel()
            if wire.has_sent_birth:
                # A host that has gone may have missed the last readings, though the broker has them.
                await wire.send_death(self._bd_seq, confirms=not self._has_lost_host)
        finally:
            wire.spool_unconfirmed()

    def _on_message(self, message: Message) -> None:
        if self._host and message.topic == self._host.topic:
            was_online = self._host.is_online
            self._host.take(message.payload)
            if was_online and not self._host.is_online:
                log.warning(
                    "sparkplug: the primary host %s is offline; readings are spooled", self._host.name
                )
                self._has_lost_host = True
            self._changed.set()
        elif message.payload or not message.retained:  # clearing a retained command is no command
            try:
                self._obey(message)
            except ValueError as error:
                self._refusals.refusal(WHO, message.topic[:300], str(error))

    def _obey(self, message: Message) -> None:
        if message.topic == self._address.topic("NCMD"):
            # On MQTT 3.1.1 a retained one comes again with each confirmation, too often to log.
            if not message.retained and asks_for_rebirth(message):
                self._outbox.start_over()
            return
        name = message.topic.removeprefix(self._address.topic("DCMD") + "/")
        if name not in self._outbox.tags:
            raise ValueError("there is no such device")
        if not message.retained and (self._must_end or not self._outbox.is_open):
            raise ValueError("the node is not born")
        run_device_command(message, self._fleet.devices[name], self._outbox.tags[name])
