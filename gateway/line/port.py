"""What a line needs of a serial port or a socket."""

import fcntl
import struct
import termios
from abc import ABC, abstractmethod

import trio


class PortError(Exception):
    """The port is missing or lost. The message says why, and what to check."""


class Port(ABC):
    # How long before a moment `sleep_until` returns, to leave time to prepare a frame.
    lead = 0.0

    @abstractmethod
    def read(self) -> bytes:
        """What has arrived, without waiting."""

    @abstractmethod
    async def wait_readable(self) -> None: ...

    @abstractmethod
    async def send(self, frame: bytes, not_before: float) -> None:
        """`not_before` is at most `lead` away."""

    @abstractmethod
    def close(self) -> None: ...

    async def sleep_until(self, moment: float) -> None:
        await trio.sleep_until(moment)

    def is_stalled(self) -> bool:
        """What was sent has not reached the other end, and still might."""
        return False


def has_unsent_bytes(fd: int) -> bool:
    try:
        return bool(struct.unpack("i", fcntl.ioctl(fd, termios.TIOCOUTQ, bytes(4)))[0])
    except OSError:
        return False
