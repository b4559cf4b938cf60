"""What the sender asks of whoever has messages, and how it shares a connection among them."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple, Protocol

from gateway.mqtt.messages import Outgoing


class Fate(Enum):
    ACCEPTED = auto()
    AGAIN = auto()  # offer it next
    LATER = auto()  # offer it after `resume`


class Source(Protocol):
    """It keeps what is unsent, and wakes the sender when it has more. It never decides when to send."""

    def take(self) -> Outgoing | None:
        """The next message, which is not offered again until it is settled."""

    def settle(self, message: Outgoing, fate: Fate) -> None: ...

    def resume(self) -> None: ...


class Share(NamedTuple):
    """When there is no room for all, each source gets turns in proportion to its weight."""

    weight: float
    # Messages that may go ahead of all others after a quiet time. More take turns, so a flood starves nobody.
    head_start: int = 0


# Nothing says `online` before the commands can come in.
SUBSCRIPTIONS = Share(24, head_start=10_000)
URGENT = Share(24, head_start=64)
READINGS = Share(12)
HISTORY = Share(4)
DESCRIPTIONS = Share(2)
POINTS = Share(1)


@dataclass(eq=False, slots=True)
class Lane:
    """A source, and the sender's account of it."""

    source: Source
    share: Share
    turn: float = -math.inf  # the lane with the lowest goes next
    taken: Outgoing | None = None  # it waits for a quota, or for an empty connection
    waits_until: float = -math.inf
    resume_at: float = math.inf
    resumed_at: float = -math.inf
    set_aside: int = 0  # since it was resumed
    refused: int = 0

    @property
    def is_urgent(self) -> bool:
        return self.share.head_start > 0

    def pass_turn(self, present: float) -> None:
        """Turns that it has no use for are not saved up, beyond its head start."""
        self.turn = max(self.turn, present + (1 - self.share.head_start) / self.share.weight)

    def use_turn(self) -> None:
        self.turn += 1 / self.share.weight
