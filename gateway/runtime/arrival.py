"""When a TCP socket's bytes reached this machine, since a write must not run late.

Bytes wait in the kernel while the process is held up, while nobody reads, and before `accept`. The kernel
dates only the newest segment: it merges those that wait, and their time stamps with them. So one segment
is dated exactly, and several count from the last moment at which none of them can have been there.
"""

import fcntl
import socket
import struct
import termios
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import trio

# From Linux's tcp_info: last_data_sent, last_data_recv, bytes_received and data_segs_in.
_TCP_INFO = struct.Struct("=44xI4xI72xQ16xI")
# Behind a longer backlog the window may be shut, and older bytes may still wait at the sender.
_SHORT_BACKLOG = 16384
_BEAT = 0.1
_LATE_BEAT = 0.15


class Arrival(NamedTuple):
    """On trio's clock. The unread bytes came between these two moments."""

    earliest: float
    latest: float


class _Look(NamedTuple):
    at: float
    sent_at: float
    received_at: float
    received: int
    segments: int
    unread: int


class _Pulse:
    """Notices that the process was held up. A task that only waits for its socket cannot tell."""

    def __init__(self) -> None:
        # After a stall, it can beat twice before a waiting task has had its turn.
        self._beats = deque([trio.current_time()], maxlen=3)
        trio.lowlevel.spawn_system_task(self._beat)

    async def _beat(self) -> None:
        while True:
            await trio.sleep(_BEAT)
            self._beats.append(trio.current_time())

    def attentive_until(self) -> float:
        """Now, or the start of a stall that has just ended."""
        now = trio.current_time()
        gaps = pairwise([*self._beats, now])
        return next((before for before, after in gaps if after - before > _LATE_BEAT), now)


_pulse = trio.lowlevel.RunVar[_Pulse]("pulse")


def _shared_pulse() -> _Pulse:
    try:
        return _pulse.get()
    except LookupError:
        _pulse.set(_Pulse())
        return _pulse.get()


class Arrivals:
    """Make it before anything is sent on the socket, and call `wait` before each read."""

    def __init__(self, connection: socket.socket | trio.socket.SocketType) -> None:
        self._socket = connection
        self._pulse = _shared_pulse()
        first = self._look()
        # Until something is sent, the kernel gives the connection's start as the time of the last sending.
        self._before = first._replace(at=first.sent_at, received=0, segments=0)  # all unread came after it
        self._next = self._before  # takes its place, once all that this one saw has been read

    @property
    def unread(self) -> int:
        count: int = struct.unpack("i", fcntl.ioctl(self._socket.fileno(), termios.FIONREAD, bytes(4)))[0]
        return count

    async def wait(self) -> Arrival:
        """Until the socket is readable. Raises OSError if it is closed."""
        look = self._look()
        await trio.lowlevel.wait_readable(self._socket)
        if not look.unread:
            self._before = look._replace(at=max(look.at, self._pulse.attentive_until()))
            self._next = self._before
        look = self._look()
        if look.received - look.unread >= self._next.received:
            self._before = self._next
            if look.unread <= _SHORT_BACKLOG:
                self._next = look
        if look.segments - self._before.segments == 1:
            return Arrival(look.received_at, look.received_at)
        return Arrival(min(self._before.at, look.received_at), look.received_at)

    def _look(self) -> _Look:
        # In this order, a stall between the steps can only make the bytes seem older.
        now = trio.current_time()
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        sent_ms, received_ms, received, segments = _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))
        return _Look(now, now - sent_ms / 1000, now - received_ms / 1000, received, segments, self.unread)
