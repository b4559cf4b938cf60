"""A broker that a test scripts, for what mosquitto cannot do. It shares no code with the gateway."""

import contextlib
import socket
import struct
import threading
import time
from types import SimpleNamespace

from tests.support.ports import free_port

ACCEPT, IGNORE, HANG_UP = 0, "ignore", "hang up"
_CONNECT, _PUBLISH, _SUBSCRIBE, _PING, _DISCONNECT = 1, 3, 8, 12, 14


def field(data):
    data = data.encode() if isinstance(data, str) else data
    return struct.pack(">H", len(data)) + data


def _sized(body):
    size, length = len(body), b""
    while size > 127:
        length, size = length + bytes([size & 127 | 128]), size >> 7
    return length + bytes([size]) + body


def packet(first, body=b""):
    return bytes([first]) + _sized(body)


def _read_sized(read):
    size = shift = 0
    while (byte := read(1)[0]) > 127:
        size, shift = size | (byte & 127) << shift, shift + 7
    return read(size | byte << shift)


class _Body:
    def __init__(self, data, is_v5):
        self.rest, self.is_v5 = data, is_v5

    def read(self, size):
        part, self.rest = self.rest[:size], self.rest[size:]
        return part

    def field(self):
        return self.read(int.from_bytes(self.read(2)))

    def properties(self):
        return _read_sized(self.read) if self.is_v5 else b""


class MockBroker:
    """Each `on_…` gives ACCEPT, a reason code, IGNORE, HANG_UP, or bytes to send before hanging up."""

    def __init__(self, site, tls=None, port=None):
        self.port, self.tls = port or free_port(), tls
        self.connack_properties = self.puback_properties = b""
        self.connects, self.subscribed, self.offered, self.accepted = [], [], [], []
        self.pings, self.disconnects = [], []
        listener = site.cleanup.enter_context(socket.create_server(("127.0.0.1", self.port)))
        site.cleanup.callback(listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._accept, args=[listener], daemon=True).start()

    def on_connect(self, _hello):
        return ACCEPT

    def on_subscribe(self, _filters):
        return ACCEPT

    def on_publish(self, _message):
        return ACCEPT

    def payloads(self, part):
        return [message.payload for message in list(self.accepted) if part in message.topic]

    def send(self, topic, payload, retain=False):
        hello = self.connects[-1]
        hello.socket.sendall(packet(0x30 | retain, field(topic) + b"\0" * hello.is_v5 + payload))

    def _accept(self, listener):
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=self._serve, args=listener.accept()[:1], daemon=True).start()

    def _serve(self, connection):
        with contextlib.suppress(OSError, IndexError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection = self.tls.wrap_socket(connection, server_side=True) if self.tls else connection
            with connection, connection.makefile("rb") as stream:
                hello = SimpleNamespace(socket=connection, is_v5=False)
                while self._take(hello, stream.read(1)[0], _Body(_read_sized(stream.read), hello.is_v5)):
                    pass

    def _take(self, hello, first, body):
        """False to hang up."""
        kind = first >> 4
        if kind == _DISCONNECT:
            self.disconnects.append(body.rest[:1])
            return False
        if kind == _PING:
            self.pings.append(time.monotonic())
            verdict, answer = ACCEPT, packet(0xD0)
        else:
            handlers = {_CONNECT: self._connect, _PUBLISH: self._publish, _SUBSCRIBE: self._subscribe}
            verdict, answer = handlers[kind](hello, first, body)
        hello.socket.sendall(verdict if isinstance(verdict, bytes) else answer or b"")
        is_refused = kind == _CONNECT and verdict != ACCEPT
        return not (is_refused or verdict == HANG_UP or isinstance(verdict, bytes))

    def _connect(self, hello, _first, body):
        body.field()
        level, flags, hello.keepalive = struct.unpack(">BBH", body.read(4))
        hello.at, hello.is_v5, body.is_v5 = time.monotonic(), level == 5, level == 5
        body.properties()
        hello.client_id, hello.will = body.field().decode(), None
        if flags & 4:
            body.properties()
            topic, payload = body.field().decode(), body.field()
            hello.will = SimpleNamespace(topic=topic, payload=payload, qos=flags >> 3 & 3, retain=flags & 32)
        hello.username = body.field().decode() if flags & 128 else None
        hello.password = body.field().decode() if flags & 64 else None
        self.connects.append(hello)
        verdict = self.on_connect(hello)
        properties = _sized(self.connack_properties) if hello.is_v5 else b""
        return verdict, isinstance(verdict, int) and packet(0x20, bytes([0, verdict]) + properties)

    def _subscribe(self, hello, _first, body):
        packet_id, _, filters = body.read(2), body.properties(), []
        while body.rest:
            filters.append(body.field().decode())
            body.read(1)
        verdict = self.on_subscribe(filters)
        self.subscribed += filters if verdict == ACCEPT else []
        codes = isinstance(verdict, int) and bytes([verdict or 1]) * len(filters)
        return verdict, codes and packet(0x90, packet_id + b"\0" * hello.is_v5 + codes)

    def _publish(self, hello, first, body):
        message = SimpleNamespace(at=time.monotonic(), qos=first >> 1 & 3, retain=first & 1, hello=hello)
        message.topic, packet_id, _ = body.field().decode(), body.read(2 * message.qos), body.properties()
        message.payload = body.rest
        self.offered.append(message)
        verdict = self.on_publish(message)
        if verdict == ACCEPT:
            self.accepted.append(message)
        if not message.qos or not isinstance(verdict, int):
            return verdict, None
        reason = bytes([verdict]) + _sized(self.puback_properties) if verdict else b""
        return verdict, packet(0x40, packet_id + reason)
