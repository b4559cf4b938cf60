"""Sleeping for less than a millisecond without stalling other tasks.

trio rounds a sleep up to whole milliseconds, which would waste a tenth of a fast wire. A timerfd does
not, and Python has its own only from 3.13.
"""

import ctypes
import os
import time

import trio

_libc = ctypes.CDLL(None, use_errno=True)
_PR_SET_TIMERSLACK = 29


class PreciseTimer:
    def __init__(self) -> None:
        self._fd: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self._fd < 0:
            raise OSError(ctypes.get_errno(), "cannot create a timer")
        self._setting = (ctypes.c_long * 4)()  # struct itimerspec: an interval, then the first expiry
        # By default the kernel may end this thread's short sleeps 50 µs late.
        _libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1), 0, 0, 0)

    async def sleep(self, seconds: float) -> None:
        # Zero would disarm it. Arming it also clears the previous expiry, so it is never read.
        self._setting[2], self._setting[3] = divmod(max(1, int(seconds * 1e9)), 1_000_000_000)
        _libc.timerfd_settime(self._fd, 0, self._setting, None)
        await trio.lowlevel.wait_readable(self._fd)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self._fd)
        os.close(self._fd)
