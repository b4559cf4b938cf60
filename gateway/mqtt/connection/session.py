"""One connection to the broker, from CONNECT to its end.

paho speaks the protocol, and trio drives its socket, so no thread competes with the lines for the
interpreter and no callback can fail unseen. Each connection gets a new paho client: nothing that paho
queued for an old one can overtake fresh values.
"""

import logging
import socket
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any, NamedTuple, cast

import paho.mqtt.client as paho
import trio
from paho.mqtt.exception import MalformedPacket, MQTTException
from paho.mqtt.matcher import MQTTMatcher
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.mqtt.connection.client import Client, Hello, connect
from gateway.mqtt.connection.packets import publish_packet
from gateway.mqtt.connection.refusals import (
    NO_WILDCARDS,
    NOT_SUBSCRIBED,
    UNSPECIFIED,
    Blame,
    BrokerError,
    ClosedAtConnect,
    HungUp,
    Refusal,
    SilentAtConnect,
)
from gateway.mqtt.messages import Incoming, Outgoing
from gateway.mqtt.settings import MqttSettings
from gateway.runtime.arrival import Arrivals
from gateway.runtime.logs import BoundedLog
from gateway.runtime.sockets import keep_alive
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

_LONGEST_COMMENT = 200
_DISCONNECT_WITH_WILL = 4
_DOTS_AT_RABBITMQ = (
    ". RabbitMQ turns each dot into a slash:"
    " use names without dots, and for Sparkplug set mqtt.sparkplug = true there"
)
_UNREADABLE = (MalformedPacket, MQTTException, ValueError, LookupError, AssertionError, struct.error)

# Called with None once the broker has accepted a message. Never called if the connection ends first.
OnAnswer = Callable[[Refusal | None], None]


class Terms(NamedTuple):
    """What the broker allows on this connection."""

    window: int = 65_535
    largest: int = 268_435_455
    retains: bool = True
    max_qos: int = 1
    wildcards: bool = True

    @classmethod
    def from_connack(cls, properties: Any) -> "Terms":
        usual = cls()
        return cls(
            getattr(properties, "ReceiveMaximum", usual.window),
            getattr(properties, "MaximumPacketSize", usual.largest),
            bool(getattr(properties, "RetainAvailable", True)),
            min(1, getattr(properties, "MaximumQoS", 1)),
            bool(getattr(properties, "WildcardSubscriptionAvailable", True)),
        )


class Session:
    def __init__(self, client: Client, hello: Hello, secrets: list[str]) -> None:
        self.is_v5 = hello.is_v5
        self.terms = Terms()
        self.on_message: Callable[[Incoming], None] = lambda _: None
        self.end: BrokerError | None = None
        self.keeps_will = True  # at a clean end too
        self._client = client
        self._hello = hello
        self._secrets = secrets
        self._socket = cast(Any, client.socket())
        # The same connection, beneath TLS and websockets.
        self._tcp = socket.fromfd(self._socket.fileno(), socket.AF_INET, socket.SOCK_STREAM)
        keep_alive(self._tcp)
        self._arrivals = Arrivals(self._tcp)
        self._arrived_at = trio.current_time()
        self._awaited: dict[int, OnAnswer] = {}  # by packet id
        self._filters = MQTTMatcher()  # type: ignore[no-untyped-call]
        self._has_dotted_names = False
        self._accepted = trio.Event()
        self._has_output = Wakeup()
        self._is_flushing = False
        self._is_closing = False
        self._last_error = ""
        self._complaints = BoundedLog(log, 1)
        client.on_connect = self._on_connect
        client.on_disconnect = self._on_disconnect
        client.on_puback = self._on_puback
        client.on_subscribe = self._on_subscribe
        client.on_message = self._on_message
        client.on_socket_register_write = self._on_output
        client.on_socket_close = lambda *_: trio.lowlevel.notify_closing(self._socket.fileno())

    @property
    def retains(self) -> bool:
        """Not if the will is not retained, or a retained `online` would outlive the gateway."""
        return self.terms.retains and self._hello.retains

    @property
    def unanswered(self) -> int:
        return len(self._awaited)

    def send(self, message: Outgoing, on_answer: OnAnswer) -> bool:
        """False if no answer is due, as with QoS 0. Call `flush` after the last."""
        packet_id = self._subscribe(message) if message.filters else self._publish(message)
        if packet_id is not None:
            self._awaited[packet_id] = on_answer
        return packet_id is not None

    def ping(self, on_answer: Callable[[], None]) -> None:
        """A broker reads a connection in order, so the answer shows that all before it has arrived."""
        self._client.ping(on_answer)

    def flush(self) -> None:
        """Writes what was sent, in one piece. Raises BrokerError."""
        self._is_flushing = True
        self._client.queue_publishes()
        if self._client.want_write():
            self._check(self._client.loop_write())
        self._is_flushing = False
        if self._client.want_write():
            self._has_output.set()

    def _publish(self, message: Outgoing) -> int | None:
        packet_id = None
        if message.qos and self.terms.max_qos:
            packet_id = self._client.new_packet_id()
            # The ids may have wrapped around to one that the broker never answered.
            while packet_id in self._awaited:
                packet_id = self._client.new_packet_id()
        self._client.add_publish(
            publish_packet(message, packet_id, message.retain and self.retains, self.is_v5)
        )
        return packet_id

    def _subscribe(self, message: Outgoing) -> int | None:
        """On MQTT 5, a message's retain flag then comes as its sender set it."""
        for each in message.filters:
            self._filters[each] = True
            self._has_dotted_names |= "." in each
        if not self.is_v5:
            return self._client.subscribe([(each, 1) for each in message.filters])[1]
        handling = SubscribeOptions.RETAIN_DO_NOT_SEND
        if message.stored_too:
            handling = SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE
        options = SubscribeOptions(1, retainAsPublished=True, retainHandling=handling)
        return self._client.subscribe([(each, options) for each in message.filters])[1]

    def _refusal(self, reason: Any, properties: Any) -> Refusal:
        comment = str(getattr(properties, "ReasonString", ""))
        return self._refusal_with(self._client.failure_code or reason.value, comment)

    def _refusal_with(self, code: int, comment: str) -> Refusal:
        for secret in self._secrets:
            comment = comment.replace(secret, "…")
        return Refusal.from_code(code, comment[:_LONGEST_COMMENT])

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        if not reason.is_failure:
            self.terms = Terms.from_connack(properties)
            self._accepted.set()
            return
        refusal = self._refusal(reason, properties)
        if refusal.reason == "not authorized":
            refusal = refusal._replace(advice="check the username and password, and the broker's ACL")
        self.end = BrokerError(f"the broker refused the connection: {refusal}", refusal)

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, properties: Any) -> None:
        if flags.is_disconnect_packet_from_server and reason.is_failure:
            refusal = self._refusal(reason, properties)
            kind = BrokerError if refusal.blame is Blame.BROKER else HungUp
            self.end = kind(f"the broker closed the connection: {refusal}", refusal)

    def _on_puback(self, packet_id: int, code: int, comment: str) -> None:
        if on_answer := self._awaited.pop(packet_id, None):
            on_answer(self._refusal_with(code, comment) if code >= UNSPECIFIED else None)

    def _on_output(self, *_: object) -> None:
        if not self._is_flushing:
            self._has_output.set()

    def _on_subscribe(self, _client: Any, _data: Any, packet_id: int, reasons: Any, properties: Any) -> None:
        failure = next((reason for reason in reasons if reason.is_failure), None)
        refusal = None if failure is None else self._refusal(failure, properties)
        if refusal and refusal.code == UNSPECIFIED and not refusal.comment:
            refusal = NOT_SUBSCRIBED
        if refusal and refusal.code == NO_WILDCARDS and self._hello.wildcards:
            self.end = BrokerError(f"the broker refused a subscription: {refusal}", refusal)
            raise self.end
        if on_answer := self._awaited.pop(packet_id, None):
            on_answer(refusal)

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        response_topic = getattr(message.properties, "ResponseTopic", None)
        correlation = getattr(message.properties, "CorrelationData", None)
        try:
            if not any(self._filters.iter_match(message.topic)):  # type: ignore[no-untyped-call]
                self._note_unasked(message.topic)
            self.on_message(
                Incoming(
                    message.topic,
                    bytes(message.payload),
                    bool(message.retain),
                    self._arrived_at,
                    response_topic,
                    None if correlation is None else bytes(correlation),
                )
            )
        except Exception as error:  # whatever someone sends, it must not cost the connection
            self._complaints.warning(
                "a message from the broker could not be handled: %s", type(error).__name__
            )

    def _note_unasked(self, topic: str) -> None:
        hint = _DOTS_AT_RABBITMQ if self._has_dotted_names or "/set/" in topic else ""
        self._complaints.warning("the broker delivered %r, which fits no subscription%s", topic[:300], hint)

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self._last_error = f" ({text})"

    def _check(self, code: int) -> None:
        if not code and self._client.socket() is not None:
            return
        if self.end is None and self._accepted.is_set():
            self.end = HungUp("the connection was lost")
        raise self.end or ClosedAtConnect(self._last_error)

    async def _read(self) -> None:
        while not self._is_closing:
            # TLS may hold bytes that the socket no longer shows.
            if self._client.unread or (hasattr(self._socket, "pending") and self._socket.pending()):
                await trio.lowlevel.checkpoint()
            else:
                await self._arrivals.wait()
                self._arrived_at = self._arrivals.date().earliest
            # With TLS 1.3 a refused client certificate shows only here, and only in paho's log.
            self._client.on_log = None if self._accepted.is_set() else self._on_log
            if not self._is_closing:
                self._check(self._read_packets())

    def _read_packets(self) -> int:
        try:
            return self._client.read_packets()
        except _UNREADABLE as error:
            self.end = HungUp(f"the broker sent a packet that is not valid MQTT ({type(error).__name__})")
            raise self.end from None

    async def _write(self) -> None:
        while not self._is_closing:
            if self._client.want_write():
                self._check(self._client.loop_write())
            if self._client.want_write():
                with suppress(trio.ClosedResourceError):  # the next call into paho says why
                    await trio.lowlevel.wait_writable(self._socket.fileno())
            else:
                await self._has_output.wait()

    async def _keep_alive(self) -> None:
        with trio.move_on_after(self._hello.patience):
            await self._accepted.wait()
        if not self._accepted.is_set():
            raise SilentAtConnect
        while True:
            # The broker may have set a keepalive of its own, and it allows half as much again.
            await trio.sleep(min(1.0, self._client.keepalive / 4) or 1.0)
            if self._client.loop_misc():
                self.end = BrokerError("the broker stopped answering")
                raise self.end

    def _close(self, cleanly: bool) -> None:
        """Without a DISCONNECT, the broker publishes the will."""
        self._is_closing = True
        if cleanly and not self.keeps_will:
            self._client.disconnect()
            self._client.loop_write()
        elif cleanly and self.is_v5:
            self._client.disconnect(ReasonCode(PacketTypes.DISCONNECT, identifier=_DISCONNECT_WITH_WILL))
            self._client.loop_write()
        if self._client.socket() is not None:
            trio.lowlevel.notify_closing(self._socket.fileno())
            self._socket.close()
        self._tcp.close()
        self._client.on_socket_close = None
        self._client.on_socket_register_write = None


@asynccontextmanager
async def open_session(settings: MqttSettings, hello: Hello) -> AsyncIterator[Session]:
    """A clean session. Raises BrokerError."""
    session = Session(await connect(settings, hello), hello, settings.secrets())
    cleanly = False
    try:
        async with trio.open_nursery() as nursery:
            for task in (session._read, session._write, session._keep_alive):
                nursery.start_soon(task)
            await session._accepted.wait()
            yield session
            cleanly = True
            nursery.cancel_scope.cancel()
    except ExceptionGroup as group:
        lost, other = group.split(BrokerError)
        if other or lost is None:
            raise
        first: Exception = lost
        while isinstance(first, ExceptionGroup):
            first = first.exceptions[0]
        raise first from None
    finally:
        session._close(cleanly)
