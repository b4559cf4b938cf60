"""A TCP connection as a line's port."""

import socket
import struct
from contextlib import suppress

import trio

from gateway.files.fields import Endpoint
from gateway.line.port import Port, PortError, has_unsent_bytes
from gateway.runtime.sockets import NetworkError, cause_of, dial


class SocketPort(Port):
    def __init__(self, stream: trio.SocketStream, peer: Endpoint) -> None:
        own = stream.socket
        self._socket = socket.socket(own.family, own.type, own.proto, own.detach())
        self._socket.setblocking(False)
        # Closing then discards what is unsent, so no write reaches a device long after we gave up on it.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        self._peer = peer

    def read(self) -> bytes:
        try:
            data = self._socket.recv(4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(cause_of(error)) from None
        if not data:
            raise self._lost("it was closed")
        return data

    async def wait_readable(self) -> None:
        await trio.lowlevel.wait_readable(self._socket)

    async def send(self, frame: bytes, not_before: float) -> None:
        try:
            if self._socket.send(frame) < len(frame):
                raise self._lost("it takes no more bytes")
        except OSError as error:
            raise self._lost(cause_of(error)) from None

    def is_stalled(self) -> bool:
        return has_unsent_bytes(self._socket.fileno())

    def hang_up(self) -> None:
        """Ends the connection from another task. The line sees it as lost."""
        with suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        if self._socket.fileno() >= 0:
            trio.lowlevel.notify_closing(self._socket)
            self._socket.close()

    def _lost(self, cause: str) -> PortError:
        return PortError(f"lost the connection with {self._peer}: {cause}")


async def open_socket_port(endpoint: Endpoint) -> SocketPort:
    try:
        return SocketPort(await dial(endpoint), endpoint)
    except NetworkError as error:
        raise PortError(str(error)) from None
