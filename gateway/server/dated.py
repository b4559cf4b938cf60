"""A client's socket that knows how old its bytes may be.

This lies beneath TLS, which hands over a backlog one record at a time, as if each had just come.
"""

import os

import trio

from gateway.runtime.arrival import Arrival, Arrivals

_CHUNK = 16384


class DatedStream(trio.abc.Stream):
    def __init__(self, stream: trio.SocketStream) -> None:
        self._stream = stream
        self._fileno = stream.socket.fileno
        self._arrivals = Arrivals(stream.socket)
        self._is_waiting = False
        self._has_read_all = False

    @property
    def arrival(self) -> Arrival:
        """Of the bytes last received."""
        return self._arrivals.date()

    @property
    def is_drained(self) -> bool:
        """The reader has dealt with all that has come, and waits for more."""
        return self._is_waiting and not self._arrivals.unread

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        """Straight from the descriptor, since trio's own way takes a second pass through its loop."""
        size = max_bytes or _CHUNK
        self._is_waiting = True
        try:
            while True:
                await self._arrivals.wait(self._has_read_all)
                self._has_read_all = False
                try:
                    data = os.read(self._fileno(), size)
                except BlockingIOError:
                    continue
                self._has_read_all = len(data) < size
                return data
        except OSError as error:
            raise trio.BrokenResourceError from error
        finally:
            self._is_waiting = False

    def send_at_once(self, data: bytes) -> bytes:
        """Returns what the socket has not taken. If it is broken, `send_all` then says so."""
        try:
            return data[os.write(self._fileno(), data) :]
        except OSError:
            return data

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await self._stream.send_all(data)

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def send_eof(self) -> None:
        await self._stream.send_eof()

    async def aclose(self) -> None:
        await self._stream.aclose()
