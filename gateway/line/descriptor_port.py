"""Waiting for a descriptor's bytes or a deadline, in one pass of trio's loop.

A cancel scope around each wait would cost more CPU than all the rules of a transaction. So the descriptor
and a timer share an epoll of their own, and trio waits for that.
"""

import math
import select
from collections.abc import Awaitable
from contextlib import ExitStack

import trio

from gateway.line.port import Port
from gateway.line.timer import PreciseTimer
from gateway.runtime.clock import clock

_WORTH_KEEPING = 0.05


class DescriptorPort(Port):
    def __init__(self, fd: int) -> None:
        """Raises OSError."""
        self._fd = fd
        self._now = clock()
        self._armed_for = -math.inf
        self._wakes_at = -math.inf  # from the present wait, if no bytes come
        with ExitStack() as undo:
            self._either = undo.enter_context(select.epoll(2))
            self._timer = PreciseTimer()
            undo.callback(self._timer.close)
            self._either.register(fd, select.EPOLLIN)
            self._either.register(self._timer.fd, select.EPOLLIN)
            undo.pop_all()
        self._either_fd = self._either.fileno()

    def wait(self, deadline: float) -> Awaitable[None]:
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
        if moment < self._wakes_at:
            self._wakes_at = moment
            self._arm(moment, self._now())

    def _arm(self, moment: float, now: float) -> None:
        self._armed_for = moment
        self._timer.arm(moment - now)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self._either_fd)
        self._either.close()
        self._timer.close()
