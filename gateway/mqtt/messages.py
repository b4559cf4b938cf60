"""What goes to a broker, and what comes back."""

from dataclasses import dataclass
from typing import NamedTuple

# A packet's type, length and id, the topic's length, and a few properties.
_ENVELOPE = 16


class Will(NamedTuple):
    topic: str
    payload: bytes
    retain: bool = True


@dataclass(frozen=True, slots=True)
class Incoming:
    topic: str
    payload: bytes
    retained: bool
    arrived_at: float  # at the earliest, on trio's clock
    response_topic: str | None = None
    correlation: bytes | None = None


@dataclass(eq=False, slots=True)
class Outgoing:
    """A message to publish. With `filters` it is a subscription, and `topic` is the first of them."""

    topic: str
    payload: bytes = b""
    retain: bool = False
    qos: int = 1
    correlation: bytes | None = None
    # What stays the same each time that it is offered. Default: the topic.
    key: str | int | None = None
    values: int = 0  # the readings in it, which some clouds count
    is_batch: bool = False  # its source can offer its parts in smaller messages
    filters: tuple[str, ...] = ()
    stored_too: bool = False  # the subscription also asks for retained messages

    @property
    def identity(self) -> str | int:
        return self.topic if self.key is None else self.key

    @property
    def size(self) -> int:
        return len(self.payload) + len(self.topic.encode()) + len(self.correlation or b"") + _ENVELOPE
