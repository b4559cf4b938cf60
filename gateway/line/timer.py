"""Sleeping for less than a millisecond without stalling other tasks.

trio rounds a sleep up to whole milliseconds, which would waste a tenth of a fast wire. A timerfd does
not, and Python has its own only from 3.13.
"""

import ctypes
import os
import time

import trio

# PyDLL keeps the interpreter's lock, which a busy thread would take milliseconds to give back.
_libc = ctypes.PyDLL(None, use_errno=True)
_PR_SET_TIMERSLACK = 29


class PreciseTimer:
    def __init__(self) -> None:
        self.fd: int = _libc.timerfd_create(time.CLOCK_MONOTONIC, os.O_NONBLOCK | os.O_CLOEXEC)
        if self.fd < 0:
            raise OSError(ctypes.get_errno(), "cannot create a timer")
        self._setting = (ctypes.c_long * 4)()  # struct itimerspec: an interval, then the first expiry
        # By default the kernel may end this thread's short sleeps 50 µs late.
        _libc.prctl(_PR_SET_TIMERSLACK, ctypes.c_ulong(1), 0, 0, 0)

    def arm(self, seconds: float) -> None:
        """`fd` then becomes readable. Arming also clears the previous expiry, so it is never read."""
        nanoseconds = int(seconds * 1e9) if seconds > 1e-6 else 1  # zero would disarm it
        self._setting[2], self._setting[3] = divmod(nanoseconds, 1_000_000_000)
        _libc.timerfd_settime(self.fd, 0, self._setting, None)

    async def sleep(self, seconds: float) -> None:
        self.arm(seconds)
        await trio.lowlevel.wait_readable(self.fd)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self.fd)
        os.close(self.fd)
