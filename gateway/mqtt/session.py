"""One connection to the broker, from CONNECT to its end.

paho speaks the protocol, and trio drives its socket, so no thread competes with the lines for the
interpreter and no callback can fail unseen. Each connection gets a new paho client: nothing that paho
queued for an old one can overtake fresh values. What is in flight is bounded by a window.
"""

import socket
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import paho.mqtt.client as paho
import trio
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.subscribeoptions import SubscribeOptions

from gateway.mqtt.denials import Denials
from gateway.mqtt.settings import ClientTls, MqttSettings
from gateway.runtime.sockets import cause_of, keep_alive
from gateway.runtime.wakeup import Wakeup

WINDOW = 32
ANSWER_TIMEOUT = 10.0
MAX_INCOMING = 8_000_000
_SLOWEST_UPLINK = 1000  # bytes a second, for the time that a large message is given
_UNSUPPORTED_VERSION, _NOT_AUTHORIZED = 132, 135
_MENDS = {
    134: "check the username and password",
    135: "check the username and password, and the broker's ACL",
    142: "another client has the same client id; give each gateway its own name",
}

# Called with None once the broker has accepted a message, or with its reason for refusing. For QoS 0,
# called once the message is written to the socket. Never called if the connection ends first.
OnAck = Callable[[str | None], None]


class BrokerError(Exception):
    """The connection failed or ended. The message names the cause."""


class Unreachable(BrokerError):
    """No CONNECT was sent."""


class VersionRefused(BrokerError):
    pass


class ClosedAtConnect(BrokerError):
    """Some brokers refuse MQTT 5 like this, but so does a failing link."""


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = True


@dataclass(frozen=True, slots=True)
class Message:
    topic: str
    payload: bytes
    retained: bool
    response_topic: str | None = None
    correlation: bytes | None = None


def _reason_text(reason: Any) -> str:
    return "; ".join(filter(None, (str(reason).lower(), _MENDS.get(reason.value))))


class Session:
    def __init__(self, client: paho.Client, is_v5: bool) -> None:
        self.is_v5, self.window = is_v5, WINDOW
        self.on_message: Callable[[Message], None] = lambda _: None
        self.on_room: list[Wakeup] = []
        self.acknowledged = 0
        self.denials = Denials()
        self._client, self._largest = client, 268_435_455
        self._socket: Any = client.socket()
        self._in_flight: dict[int, tuple[OnAck | None, str, int]] = {}
        self._oldest_since = 0.0
        self._answer: Any = None
        self._answered, self._has_output = Wakeup(), Wakeup()
        self._is_accepted = self._is_closing = False
        self._farewell: BrokerError | None = None
        self._last_error = ""
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_publish, client.on_message = self._on_publish, self._on_message
        client.on_subscribe = lambda _client, _data, _mid, reasons, _properties: self._take_answer(reasons)
        client.on_socket_register_write = lambda *_: self._has_output.set()
        client.on_socket_close = lambda *_: trio.lowlevel.notify_closing(self._socket.fileno())

    @property
    def room(self) -> int:
        return self.window - len(self._in_flight)

    def publish(
        self,
        topic: str,
        payload: bytes,
        *,
        qos: int = 1,
        retain: bool = False,
        on_ack: OnAck | None = None,
        correlation: bytes | None = None,
    ) -> None:
        """Only while there is `room`."""
        size = len(payload) + len(topic.encode()) + len(correlation or b"") + 16
        if (is_too_large := size > self._largest) or self.denials.holds_back(topic):
            if on_ack:
                on_ack(
                    f"past the broker's limit of {self._largest} bytes" if is_too_large else "not authorized"
                )
            return
        properties = None
        if correlation is not None:
            properties = Properties(PacketTypes.PUBLISH)  # type: ignore[no-untyped-call]
            properties.CorrelationData = correlation
        if not self._in_flight:
            self._oldest_since = trio.current_time()
        mid = self._client.publish(topic, payload, qos, retain, properties).mid
        self._in_flight[mid] = on_ack, topic, size

    async def wait_for_room(self, wakeup: Wakeup, spare: int = 0) -> None:
        """`wakeup` must be in `on_room`. `spare` places are left to others."""
        while self.room <= min(spare, self.window - 1):
            await wakeup.wait()

    async def drain(self) -> None:
        while self._in_flight:
            await trio.sleep(0.005)

    async def subscribe(self, filters: list[str], stored_too: bool = False) -> dict[str, str]:
        """The filters that were refused, and why. On MQTT 5, `retained` is as the sender set it."""
        handling = (
            SubscribeOptions.RETAIN_SEND_ON_SUBSCRIBE if stored_too else SubscribeOptions.RETAIN_DO_NOT_SEND
        )
        options = SubscribeOptions(1, retainAsPublished=True, retainHandling=handling)
        self._client.subscribe([(f, options) for f in filters] if self.is_v5 else [(f, 1) for f in filters])
        reasons = await self._wait_for_answer("a subscription")
        return {
            f: str(reason).lower() for f, reason in zip(filters, reasons, strict=False) if reason.is_failure
        }

    async def _wait_for_answer(self, to_what: str) -> Any:
        await self._answered.wait(trio.current_time() + ANSWER_TIMEOUT)
        answer, self._answer = self._answer, None
        if answer is None:
            raise BrokerError(f"the broker does not answer {to_what}")
        return answer

    def _take_answer(self, answer: Any) -> None:
        self._answer = answer
        self._answered.set()

    def _on_connect(self, _client: Any, _data: Any, _flags: Any, reason: Any, properties: Any) -> None:
        if reason.is_failure:
            kind = VersionRefused if reason.value == _UNSUPPORTED_VERSION else BrokerError
            self._farewell = kind(f"the broker refused the connection: {_reason_text(reason)}")
            return
        self.window = min(WINDOW, getattr(properties, "ReceiveMaximum", WINDOW))
        self._largest = getattr(properties, "MaximumPacketSize", self._largest)
        self._is_accepted = True
        self._take_answer(reason)

    def _on_disconnect(self, _client: Any, _data: Any, flags: Any, reason: Any, _properties: Any) -> None:
        if flags.is_disconnect_packet_from_server:
            self._farewell = BrokerError(f"the broker closed the connection: {_reason_text(reason)}")

    def _on_publish(self, _client: Any, _data: Any, mid: int, reason: Any, _properties: Any) -> None:
        if mid == next(iter(self._in_flight), None):
            self._oldest_since = trio.current_time()
        on_ack, topic, _ = self._in_flight.pop(mid, (None, "", 0))
        self.denials.note(topic, reason.value == _NOT_AUTHORIZED)
        self.acknowledged += 1
        if on_ack:
            on_ack(str(reason).lower() if reason.is_failure else None)
        for wakeup in self.on_room:
            wakeup.set()

    def _on_message(self, _client: Any, _data: Any, message: Any) -> None:
        response_topic = getattr(message.properties, "ResponseTopic", None)
        correlation = getattr(message.properties, "CorrelationData", None)
        self.on_message(
            Message(
                message.topic,
                bytes(message.payload),
                bool(message.retain),
                response_topic,
                None if correlation is None else bytes(correlation),
            )
        )

    def _on_log(self, _client: Any, _data: Any, level: int, text: str) -> None:
        if level == paho.MQTT_LOG_ERR:
            self._last_error = f" ({text})"

    def _check(self, code: int) -> None:
        if not code and self._client.socket() is not None:
            return
        if self._farewell:
            raise self._farewell
        if not self._is_accepted:
            raise ClosedAtConnect(
                f"the broker hung up at once{self._last_error}; does it want TLS, or a client certificate?"
            )
        raise BrokerError("the connection was lost")

    async def _read(self) -> None:
        while not self._is_closing:
            # TLS may hold bytes that the socket no longer shows.
            if hasattr(self._socket, "pending") and self._socket.pending():
                await trio.lowlevel.checkpoint()
            else:
                await self._wait(trio.lowlevel.wait_readable)
            # With TLS 1.3 a refused client certificate shows only here, and only in paho's log.
            self._client.on_log = None if self._is_accepted else self._on_log
            if not self._is_closing:
                self._check(self._client.loop_read())

    async def _write(self) -> None:
        while not self._is_closing:
            if self._client.want_write():
                self._check(self._client.loop_write())
            await (
                self._wait(trio.lowlevel.wait_writable)
                if self._client.want_write()
                else self._has_output.wait()
            )

    async def _wait(self, until_ready: Callable[[int], Any]) -> None:
        self._check(0)
        with suppress(trio.ClosedResourceError):  # the next call into paho says why
            await until_ready(self._socket.fileno())

    async def _keep_alive(self) -> None:
        while True:
            await trio.sleep(1)
            if self._client.loop_misc():
                raise BrokerError("the broker stopped answering")
            # A link can swallow bytes and still look open.
            for _, _, size in list(self._in_flight.values())[:1]:
                if trio.current_time() - self._oldest_since > ANSWER_TIMEOUT + size / _SLOWEST_UPLINK:
                    raise BrokerError("the broker stopped acknowledging")

    def _close(self, cleanly: bool) -> None:
        """Without a DISCONNECT, the broker publishes the will."""
        self._is_closing = True
        if cleanly:
            self._client.disconnect()
            self._client.loop_write()
        if self._client.socket() is not None:
            trio.lowlevel.notify_closing(self._socket.fileno())
            self._socket.close()
        self._client.on_socket_close = self._client.on_socket_register_write = None


def _connect(settings: MqttSettings, client_id: str, will: Will, is_v5: bool) -> paho.Client:
    """Blocks on DNS, TCP, TLS and the websocket handshake."""
    broker = settings.broker
    client = paho.Client(
        CallbackAPIVersion.VERSION2,
        client_id,
        protocol=paho.MQTTv5 if is_v5 else paho.MQTTv311,
        transport="websockets" if broker.scheme.startswith("ws") else "tcp",
        reconnect_on_failure=False,
    )
    client.connect_timeout, client.max_inflight_messages = ANSWER_TIMEOUT, 0
    client.ws_set_options(broker.path or "/mqtt")
    client.username_pw_set(*settings.credentials())
    client.will_set(will.topic, will.payload, 1, will.retain)
    if settings.uses_tls:
        client.tls_set_context((settings.tls or ClientTls()).context())
    more: dict[str, Any] = {}
    if is_v5:
        more = {"clean_start": True, "properties": Properties(PacketTypes.CONNECT)}  # type: ignore[no-untyped-call]
        more["properties"].MaximumPacketSize = MAX_INCOMING
    client.connect(*broker.endpoint, round(settings.keepalive), **more)
    if (connection := client.socket()) is None:
        raise ClosedAtConnect("the broker closed the connection at once")
    with socket.fromfd(connection.fileno(), socket.AF_INET, socket.SOCK_STREAM) as plain:
        keep_alive(plain)
    return client


@asynccontextmanager
async def open_session(
    settings: MqttSettings, client_id: str, will: Will, is_v5: bool
) -> AsyncIterator[Session]:
    """A clean session. Leaving the block normally disconnects cleanly. Raises BrokerError."""
    try:
        client = await trio.to_thread.run_sync(
            _connect, settings, client_id, will, is_v5, abandon_on_cancel=True
        )
    except (OSError, ValueError) as error:
        is_cut_off = settings.uses_tls and isinstance(error, ConnectionResetError | ssl.SSLEOFError)
        mend = "; does this port speak TLS?" if is_cut_off else ""
        raise Unreachable(f"cannot connect: {cause_of(error)}{mend}") from None
    session, cleanly = Session(client, is_v5), False
    try:
        async with trio.open_nursery() as nursery:
            for task in (session._read, session._write, session._keep_alive):
                nursery.start_soon(task)
            await session._wait_for_answer("the connection")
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
