"""A client's socket that knows how old its bytes may be, since a write must not run late.

A client whose window is full is not read from, and what it sends meanwhile waits in the kernel. This lies
beneath TLS, which hands over a backlog one record at a time, as if each had just come.
"""

import trio

_CHUNK = 16384
_NEGLIGIBLE = 0.05


class DatedStream(trio.abc.Stream):
    def __init__(self, stream: trio.SocketStream) -> None:
        self._stream = stream
        self._emptied_at = trio.current_time()
        self.arrived_after = self._emptied_at  # of the bytes that were last received

    async def receive_some(self, max_bytes: int | None = None) -> bytes:
        most = max_bytes or _CHUNK
        has_waited = (
            trio.current_time() - self._emptied_at > _NEGLIGIBLE and self._stream.socket.is_readable()
        )
        data = await self._stream.receive_some(most)
        now = trio.current_time()
        self.arrived_after = self._emptied_at if has_waited else now
        self._emptied_at = now if len(data) < most else self.arrived_after
        return data

    async def send_all(self, data: bytes | bytearray | memoryview) -> None:
        await self._stream.send_all(data)

    async def wait_send_all_might_not_block(self) -> None:
        await self._stream.wait_send_all_might_not_block()

    async def aclose(self) -> None:
        await self._stream.aclose()
