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

from gateway.mqtt.connection.refusals import UNSPECIFIED, BrokerError, ClosedAtConnect
from gateway.mqtt.messages import Will
from gateway.mqtt.settings import ClientTls, MqttSettings
from gateway.runtime.sockets import cause_of

ANSWER_TIMEOUT = 10.0
MAX_INCOMING = 8_000_000
# Where each packet of MQTT 5 has its reason code.
_CODE_AT: dict[int, int] = {paho.CONNACK: 1, paho.PUBACK: 2, paho.DISCONNECT: 0}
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
    """Adds two things that paho lacks: pings that report their answer, and reason codes of any value."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.failure_code: int | None = None  # in the packet that is being handled
        self._pings: deque[Callable[[], None] | None] = deque()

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
        """paho raises on a code that the standard does not list for a packet, and mosquitto sends one."""
        kind = self._in_packet["command"] & 0xF0
        packet = self._in_packet["packet"]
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
    client.max_inflight_messages = 0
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
