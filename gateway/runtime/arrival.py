"""When a TCP socket's bytes reached this machine, since a write must not run late.

Bytes wait in the kernel while the process is held up, while nobody reads, and before `accept`. The kernel
dates only the newest segment: it merges those that wait, and their time stamps with them. So one segment
is dated exactly, and several count from the last moment at which none of them can have been there.
"""

import fcntl
import socket
import struct
import termios
from array import array
from collections import deque
from itertools import pairwise
from typing import NamedTuple

import trio

from gateway.runtime.clock import clock

# From Linux's tcp_info: last_data_sent, last_data_recv, bytes_received and data_segs_in.
_TCP_INFO = struct.Struct("=44xI4xI72xQ16xI")
# Behind a longer backlog the window may be shut, and older bytes may still wait at the sender.
_SHORT_BACKLOG = 16384
_AT_ONCE = 0.005
_BEAT = 0.1
_LATE_BEAT = 0.15


class Arrival(NamedTuple):
    """On trio's clock. The unread bytes came between these two moments."""

    earliest: float
    latest: float


class _Pulse:
    """Notices that the process was held up. A task that only waits for its socket cannot tell."""

    def __init__(self) -> None:
        self._beat_at = trio.current_time()
        self._stalled_at: float | None = None
        trio.lowlevel.spawn_system_task(self._beat)

    async def _beat(self) -> None:
        # After a stall, it can beat twice before a waiting task has had its turn.
        beats = deque([self._beat_at], maxlen=3)
        while True:
            await trio.sleep(_BEAT)
            self._beat_at = trio.current_time()
            beats.append(self._beat_at)
            self._stalled_at = next((at for at, then in pairwise(beats) if then - at > _LATE_BEAT), None)

    def attentive_until(self, now: float) -> float:
        """Now, or the start of a stall that has just ended."""
        if self._stalled_at is not None:
            return self._stalled_at
        return self._beat_at if now - self._beat_at > _LATE_BEAT else now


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
        self._now = clock()
        self._pulse = _shared_pulse()
        self._unread = array("i", [0])
        now = self._now()
        sent_ms, *_ = self._look()
        self._woke_at = now
        self._date: Arrival | None = Arrival(now, now)
        self._counts = (0, 0)  # of the bytes and the segments that are known to have come
        # A moment, and counts: all that is beyond them came after it. Until something is sent, the kernel
        # gives the connection's start as the time of the last sending.
        self._before = (now - sent_ms / 1000, self._counts)  # all unread came after it
        self._next = self._before  # takes its place, once all that this one saw has been read

    @property
    def unread(self) -> int:
        fcntl.ioctl(self._socket.fileno(), termios.FIONREAD, self._unread)
        return self._unread[0]

    async def wait(self, has_read_all: bool = False) -> None:
        """Until the socket is readable. `has_read_all` is about the last read. Raises OSError."""
        # Each time is taken before its look, so that a stall between them only makes the bytes seem older.
        began = self._now()
        if has_read_all and self._date is None and began - self._woke_at < _AT_ONCE:
            was_empty = True
            received, segments = self._counts
            self._counts = (received, segments + 1)  # that read took at least one
        else:
            was_empty = not self.unread
        await trio.lowlevel.wait_readable(self._socket)
        self._woke_at = self._now()
        self._date = None
        if was_empty:  # if more was read than was counted, several segments only seem to have come
            self._before = (max(began, self._pulse.attentive_until(self._woke_at)), self._counts)
            self._next = self._before
        else:
            self._date = self._date_anew(is_behind=True)

    def date(self) -> Arrival:
        """Of the bytes that the last wait found. Only a write needs it, so the kernel is asked only now."""
        if self._date is None:
            self._date = self._date_anew(is_behind=False)
        return self._date

    def _date_anew(self, is_behind: bool) -> Arrival:
        now = self._now()
        _, received_ms, received, segments = self._look()
        self._counts = (received, segments)
        if is_behind:
            self._catch_up(now)
        before_at, (_, segments_before) = self._before
        latest = now - received_ms / 1000
        return Arrival(latest if segments - segments_before == 1 else min(before_at, latest), latest)

    def _catch_up(self, now: float) -> None:
        unread = self.unread
        _, (seen_by_next, _) = self._next
        if self._counts[0] - unread >= seen_by_next:
            self._before = self._next
            if unread <= _SHORT_BACKLOG:
                self._next = (now, self._counts)

    def _look(self) -> tuple[int, int, int, int]:
        info = self._socket.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
        return _TCP_INFO.unpack(info.ljust(_TCP_INFO.size, b"\0"))
