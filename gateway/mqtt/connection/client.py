"""A paho client with a socket to the broker. This is the only module that uses paho's private names."""

import ssl
from collections import deque
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

import paho.mqtt.client as paho
import trio
from paho.mqtt.enums import CallbackAPIVersion, MQTTErrorCode
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.mqtt.connection.packets import parse_puback, plain_acceptances
from gateway.mqtt.connection.refusals import UNSPECIFIED, BrokerError, ClosedAtConnect
from gateway.mqtt.messages import Will
from gateway.mqtt.settings import ClientTls, MqttSettings
from gateway.runtime.sockets import cause_of

ANSWER_TIMEOUT = 10.0
MAX_INCOMING = 8_000_000
_CHUNK = 4096
# Where each packet of MQTT 5 has its reason code.
_CODE_AT: dict[int, int] = {paho.CONNACK: 1, paho.DISCONNECT: 0}
# What a broker of MQTT 3.1.1 answers to a CONNECT of MQTT 5, as the codes of MQTT 5.
_OLD_CONNACK_CODES = {1: 0x84, 2: 0x85, 3: 0x88, 4: 0x86, 5: 0x87}


class Hello(NamedTuple):
    """How one CONNECT is made."""

    client_id: str
    is_v5: bool
    # Called only when a CONNECT is about to leave.
    new_will: Callable[[], Awaitable[Will | None]]
    retains: bool
    max_qos: int
    wildcards: bool  # they may be used, as far as is known
    patience: float  # for the CONNACK


class Client(paho.Client):
    """Adds pings that report their answer, reason codes of any value, and publishing in bulk."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.failure_code: int | None = None  # in the packet that is being handled
        self.on_puback: Callable[[int, int, str], None] = lambda *_: None  # an id, a code, the broker's words
        self.unread = b""  # taken from the socket, and not yet handled
        self._pings: deque[Callable[[], None] | None] = deque()
        self._publishes: list[bytes] = []

    def new_packet_id(self) -> int:
        return self._mid_generate()

    def add_publish(self, packet: bytes) -> None:
        """It leaves with the next `queue_publishes`, or ahead of any other packet."""
        self._publishes.append(packet)

    def queue_publishes(self) -> None:
        if self._publishes:
            packets = b"".join(self._publishes)
            self._publishes.clear()
            super()._packet_queue(paho.PUBLISH, packets, 0, 1)

    def read_packets(self) -> MQTTErrorCode:
        """One of any kind, and the plain PUBACKs behind it."""
        code = self.loop_read()
        if not code and not self._in_packet["command"]:
            ids, end = plain_acceptances(self.unread)
            self.unread = self.unread[end:]
            for packet_id in ids:
                self.on_puback(packet_id, 0, "")
        return code

    def _sock_recv(self, bufsize: int) -> bytes:
        data = self.unread or super()._sock_recv(max(bufsize, _CHUNK))
        self.unread = data[bufsize:]
        return data[:bufsize]

    def _packet_queue(self, *arguments: Any, **options: Any) -> MQTTErrorCode:
        self.queue_publishes()
        return super()._packet_queue(*arguments, **options)

    def ping(self, on_answer: Callable[[], None]) -> None:
        self._pings.append(on_answer)
        super()._send_pingreq()

    def _send_pingreq(self) -> MQTTErrorCode:
        self._pings.append(None)
        return super()._send_pingreq()

    def _handle_pingresp(self) -> MQTTErrorCode:
        if self._pings and (on_answer := self._pings.popleft()):
            on_answer()
        return super()._handle_pingresp()

    def _packet_handle(self) -> MQTTErrorCode:
        """paho raises on a code that the standard does not list for a packet."""
        kind = self._in_packet["command"] & 0xF0
        packet = self._in_packet["packet"]
        if kind == paho.PUBACK:
            self.on_puback(*parse_puback(bytes(packet)))
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        self.failure_code = None
        at = _CODE_AT.get(kind) if self.protocol == paho.MQTTv5 else None
        if at is not None and at < len(packet):
            if kind == paho.CONNACK:
                packet[at] = _OLD_CONNACK_CODES.get(packet[at], packet[at])
            if kind == paho.CONNACK and len(packet) == 2:
                packet.append(0)  # no properties
            if packet[at] >= UNSPECIFIED:
                self.failure_code = packet[at]
                packet[at] = UNSPECIFIED
        return super()._packet_handle()


async def connect(settings: MqttSettings, hello: Hello) -> Client:
    """Returns once CONNECT is sent. Raises BrokerError."""
    try:
        return await trio.to_thread.run_sync(_connect, settings, hello, abandon_on_cancel=True)
    except (OSError, ValueError) as error:
        is_cut_off = settings.uses_tls and isinstance(error, ConnectionResetError | ssl.SSLEOFError)
        hint = "; does this port speak TLS?" if is_cut_off else ""
        raise BrokerError(f"cannot connect: {cause_of(error)}{hint}") from None


def _connect(settings: MqttSettings, hello: Hello) -> Client:
    """Blocks on DNS, TCP, TLS and the websocket handshake."""

    def set_will(client: paho.Client, *_: object) -> None:
        if will := trio.from_thread.run(hello.new_will):
            client.will_set(will.topic, will.payload, hello.max_qos, will.retain and hello.retains)

    broker = settings.broker
    client = Client(
        CallbackAPIVersion.VERSION2,
        hello.client_id,
        protocol=paho.MQTTv5 if hello.is_v5 else paho.MQTTv311,
        transport="websockets" if broker.scheme.startswith("ws") else "tcp",
        reconnect_on_failure=False,
    )
    client.connect_timeout = ANSWER_TIMEOUT
    client.on_socket_open = set_will
    client.ws_set_options(settings.websocket_target)
    client.username_pw_set(*settings.credentials())
    if settings.uses_tls:
        client.tls_set_context((settings.tls or ClientTls()).context())
    more: dict[str, Any] = {}
    if hello.is_v5:
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = MAX_INCOMING
        properties.SessionExpiryInterval = 0
        more = {"clean_start": True, "properties": properties}
    client.connect(*broker.endpoint, round(settings.keepalive), **more)
    if client.socket() is None:
        raise ClosedAtConnect
    return client
