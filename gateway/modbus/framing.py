"""What the three framings have in common, as the master sees them."""

from collections.abc import Mapping
from enum import Enum
from typing import NamedTuple, Protocol

from gateway.modbus.exchange import Exchange


class Kind(Enum):
    FRAME = "frame"  # its checksum holds
    REQUEST = "request"  # intact, but not laid out as a reply
    STALE = "stale"  # intact, but it carries an earlier transaction's id
    ECHO = "echo"  # our own request
    DAMAGED = "damaged"  # it starts like an awaited reply, and its checksum fails
    SWAPPED = "swapped CRC"  # an awaited reply whose CRC holds only the other way round
    NOISE = "noise"


class Heard(NamedTuple):
    kind: Kind
    raw: bytes
    unit: int = 0
    pdu: bytes = b""


class FramingError(Exception):
    """A stream has lost its place, and must be closed."""


class Framing(Protocol):
    """Turns requests into bytes, and bytes into what was heard. Its buffer is bounded."""

    @property
    def pending(self) -> bool:
        """Bytes are held that may still become a frame."""

    @property
    def missing(self) -> int:
        """How many bytes an awaited reply that has begun still lacks. 0 if that is not known."""

    def begin(self, exchange: Exchange, awaited: Mapping[int, Exchange], echo: bool | None) -> bytes:
        """The frame to send.

        `awaited` holds, by unit, every exchange whose reply may yet come. `echo` says whether the adapter
        hears itself, and is None while that is not known.
        """

    def feed(self, data: bytes) -> list[Heard]: ...

    def settle(self, final: bool) -> list[Heard]:
        """The wire has fallen silent; if `final`, no more will be waited for."""

    def discard(self) -> None:
        """Forgets the bytes that are held."""

    def wire_bytes(self, pdu_bytes: int) -> int: ...
