"""Waiting for a descriptor's bytes or a deadline, in one pass of trio's loop.

A cancel scope around each wait would cost more CPU than all the rules of a transaction. So the descriptor,
a timer and a bell share an epoll of their own, and trio waits for that. The bell is for waking up at once,
since a timer that is due soon costs an interrupt.
"""

import math
import os
import select
from collections.abc import Awaitable
from contextlib import ExitStack

import trio

from gateway.line.port import Port
from gateway.line.timer import PreciseTimer
from gateway.runtime.clock import clock

_WORTH_KEEPING = 0.008


class DescriptorPort(Port):
    def __init__(self, fd: int) -> None:
        """Raises OSError."""
        self._fd = fd
        self._readable = select.poll()
        self._readable.register(fd, select.POLLIN)
        self._now = clock()
        self._has_rung = False
        self._armed_for = -math.inf
        self._wakes_at = -math.inf  # from the present wait, if no bytes come
        with ExitStack() as undo:
            self._either = undo.enter_context(select.epoll(2))
            self._timer = PreciseTimer()
            undo.callback(self._timer.close)
            self._bell = os.eventfd(0, os.EFD_NONBLOCK | os.EFD_CLOEXEC)
            undo.callback(os.close, self._bell)
            for each in (fd, self._timer.fd, self._bell):
                self._either.register(each, select.EPOLLIN)
            self._opened = undo.pop_all()
        self._either_fd = self._either.fileno()

    def has_news(self) -> bool:
        return bool(self._readable.poll(0))

    def wait(self, deadline: float) -> Awaitable[None]:
        if self._has_rung:
            self._has_rung = False
            os.eventfd_read(self._bell)
        now = self._now()
        # Setting the timer costs more than the rare needless wake-up from leaving it.
        if not now + _WORTH_KEEPING < self._armed_for <= deadline:
            self._arm(deadline, now)
        self._wakes_at = self._armed_for
        return trio.lowlevel.wait_readable(self._either_fd)

    def sleep_until(self, moment: float) -> Awaitable[None]:
        self._wakes_at = -math.inf
        self._arm(moment, self._now())
        return trio.lowlevel.wait_readable(self._timer.fd)

    def wake_at(self, moment: float) -> None:
        if moment >= self._wakes_at:
            return
        self._wakes_at = moment
        now = self._now()
        if moment > now:
            self._arm(moment, now)
        else:
            self._has_rung = True
            os.eventfd_write(self._bell, 1)

    def _arm(self, moment: float, now: float) -> None:
        self._armed_for = moment
        self._timer.arm(moment - now)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self._either_fd)
        self._opened.close()
