"""The gateway's MQTT side. Its spool, results and command ids outlive connections and reloads."""

import logging
import math
from collections import deque
from functools import partial
from typing import Any, NamedTuple

import trio

from gateway.devices.events import DevicesChanged, Event
from gateway.devices.fleet import Fleet
from gateway.mqtt.commands import Commands
from gateway.mqtt.forwarder import Forwarder
from gateway.mqtt.home_assistant.discovery import Discovery
from gateway.mqtt.link import Link
from gateway.mqtt.payloads import render
from gateway.mqtt.publisher import Publisher
from gateway.mqtt.retained import Retained
from gateway.mqtt.session import Message, Session, Will
from gateway.mqtt.settings import MqttSettings
from gateway.mqtt.spool import Spool
from gateway.mqtt.topics import Topics
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Part
from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

MAX_WAITING_RESULTS = 10_000
TIME_TO_LEAVE = 0.8
_TRIES_FOR_A_RESPONSE = 3  # the sender chose its topic, and the broker may hang up on it every time


class _Outgoing(NamedTuple):
    topic: str
    payload: bytes
    correlation: bytes | None
    tries_left: float


class MqttService:
    def __init__(
        self, nursery: trio.Nursery, fleet: Fleet, state: StateFolder, name: str, settings: MqttSettings
    ) -> None:
        self._nursery, self._fleet, self._state = nursery, fleet, state
        self._wakeup = Wakeup()
        self.spool = Spool(state.path / "spool.db", settings.spool.max_size)
        self.forwarder = Forwarder(self.spool, lambda record: self._publisher.message_for(record))
        self._retained = Retained(state, self._wakeup)
        self._discovery = Discovery(state, self._retained)
        self._commands = Commands(fleet, self._respond)
        self._results: deque[_Outgoing] = deque()
        self._results_in_flight: list[_Outgoing] = []
        self._complaints = BoundedLog(log, 3)
        self._parts = [
            Part(nursery, "the spool", self.spool.run),
            Part(nursery, "the list of retained topics", self._retained.keep_saved),
            Part(nursery, "Home Assistant discovery", self._discovery.run),
        ]
        fleet.listeners.append(self._take)
        self._connect(name, settings)

    async def configure(self, name: str, settings: MqttSettings) -> None:
        if (name, settings) != (self._name, self.settings):
            await self._disconnect()
            self._connect(name, settings)

    async def stop(self) -> None:
        self._fleet.listeners.remove(self._take)
        await self._disconnect()
        for part in self._parts:
            await part.stop()

    def _connect(self, name: str, settings: MqttSettings) -> None:
        self._name, self.settings, self.topics = name, settings, Topics(settings.root_for(name))
        self.spool.max_size = settings.spool.max_size
        self._publisher = Publisher(settings, self.topics, self._retained, self.spool)
        self.link = Link("mqtt", settings, settings.client_id_for(name))
        self._leaving = trio.Event()
        self._connection = Part(
            self._nursery, "the MQTT connection", partial(self.link.run, self._will, self._serve)
        )
        self._announce()

    async def _disconnect(self) -> None:
        self._leaving.set()
        await self._connection.stop(TIME_TO_LEAVE if self.link.session else 0)

    async def _will(self) -> Will:
        return Will(self.topics.status, b"offline")

    def _take(self, event: Event) -> None:
        if isinstance(event, DevicesChanged):
            self._announce()
        else:
            self._publisher.take(event)

    def _announce(self) -> None:
        declared = frozenset[str]().union(*map(self._publisher.announce, self._fleet.devices.values()))
        discovered = self._discovery.announce(self._name, self.settings, self.topics, self._fleet.devices)
        self._retained.declare(declared | discovered)

    def _on_message(self, message: Message) -> None:
        self._discovery.take(message)
        self._commands.take(message, self.topics)

    def _respond(self, device: str, result: dict[str, Any], command: Message) -> None:
        payload, topics = render(result, self.settings.format), [self.topics.result(device)]
        wanted = command.response_topic
        # A response into our own topics could pass for a reading, or for another command.
        if (
            wanted
            and wanted.isprintable()
            and not set(wanted) & set("+#")
            and not self.topics.is_ours(wanted)
        ):
            topics.append(wanted)
        for topic, tries in zip(topics, (math.inf, _TRIES_FOR_A_RESPONSE), strict=False):
            if len(self._results) >= MAX_WAITING_RESULTS:
                self._complaints.warning(
                    "too many results wait for the broker; dropped one for %s", self._results.popleft().topic
                )
            self._results.append(_Outgoing(topic, payload, command.correlation, tries))
        self._wakeup.set()

    async def _serve(self, session: Session) -> None:
        session.on_message = self._on_message
        session.on_room.append(self._wakeup)
        # First, so that whoever sees `online` can command at once.
        for topic, reason in (
            await session.subscribe(self.topics.commands + self._discovery.filters)
        ).items():
            log.warning("the broker refused the subscription to %s: %s; see its ACL", topic, reason)
        self._publish_retained(session, self.topics.status, b"online")
        self._retained.send_all_again()
        self._results.extendleft(
            result._replace(tries_left=result.tries_left - 1)
            for result in reversed(self._results_in_flight)
            if result.tries_left > 1
        )
        self._results_in_flight = []
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self._send_live, session)
            nursery.start_soon(self.forwarder.run, session)
            await self._leaving.wait()
            with trio.move_on_after(TIME_TO_LEAVE / 2):
                while self._results or (self.spool.waiting and not self.forwarder.refused):
                    await trio.sleep(0.005)
            nursery.cancel_scope.cancel()
        await session.wait_for_room(self._wakeup)
        self._publish_retained(session, self.topics.status, b"offline")
        await session.drain()

    async def _send_live(self, session: Session) -> None:
        while True:
            await trio.lowlevel.checkpoint()
            await session.wait_for_room(self._wakeup)
            if self._results:
                self._results_in_flight.append(result := self._results.popleft())
                on_ack = partial(self._on_result_ack, result)
                session.publish(result.topic, result.payload, on_ack=on_ack, correlation=result.correlation)
            elif (retained := self._retained.take()) is not None:
                self._publish_retained(session, *retained)
            else:
                await self._wakeup.wait()

    def _publish_retained(self, session: Session, topic: str, payload: bytes) -> None:
        def on_ack(refusal: str | None) -> None:
            self._note_refusal(topic, refusal)
            self._discovery.note_accepted(topic, payload, refusal is None)
            if not payload and refusal is None:
                self._retained.note_cleared(topic)

        session.publish(topic, payload, retain=True, on_ack=on_ack)

    def _on_result_ack(self, result: _Outgoing, refusal: str | None) -> None:
        self._results_in_flight.remove(result)
        self._note_refusal(result.topic, refusal)

    def _note_refusal(self, topic: str, refusal: str | None) -> None:
        if refusal:
            self._complaints.warning("the broker refuses %s (%s); see its ACL", topic, refusal)
