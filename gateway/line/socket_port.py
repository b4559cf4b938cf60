"""A TCP connection as a line's port."""

import socket
import struct
from contextlib import suppress

import trio

from gateway.files.fields import Endpoint
from gateway.line.descriptor_port import DescriptorPort
from gateway.line.port import PortError, has_unsent_bytes
from gateway.runtime.sockets import NetworkError, cause_of, dial


class SocketPort(DescriptorPort):
    def __init__(self, stream: trio.SocketStream, peer: Endpoint) -> None:
        own = stream.socket
        super().__init__(own.fileno())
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

    def send(self, frame: bytes, not_before: float) -> None:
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
            super().close()
            self._socket.close()

    def _lost(self, cause: str) -> PortError:
        return PortError(f"lost the connection with {self._peer}: {cause}")


async def open_socket_port(endpoint: Endpoint) -> SocketPort:
    try:
        stream = await dial(endpoint)
    except NetworkError as error:
        raise PortError(str(error)) from None
    try:
        return SocketPort(stream, endpoint)
    except OSError as error:
        stream.socket.close()
        raise PortError(f"cannot connect to {endpoint}: {cause_of(error)}") from None
