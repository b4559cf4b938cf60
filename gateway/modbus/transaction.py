"""A line's rules, and what is known of the one transaction that is under way."""

import math
from dataclasses import dataclass
from functools import cached_property

from gateway.modbus.events import Cause, Sign
from gateway.modbus.exchange import Exchange
from gateway.modbus.timing import WireTiming

_USB_LATENCY = 0.016
_FIFO_BYTES = 16


@dataclass(frozen=True)
class Rules:
    timing: WireTiming
    timeout: float
    turnaround: float = 0.0
    echo: bool = False
    is_network: bool = False
    is_bus: bool = True  # RTU or ASCII, where other masters can be heard
    has_transaction_ids: bool = False
    has_unit_ids: bool = True

    @cached_property
    def gap(self) -> float:
        """Bytes come in bursts, so only a pause longer than this proves that the sender has stopped."""
        return max(0.1 if self.is_network else 0.025, (_FIFO_BYTES + 4) * self.timing.character)

    def time_to_show(self, reply_time: float) -> float:
        """From a reply's start until we can see it. A device server may pass it on only when it is whole."""
        if self.is_network:
            return reply_time
        return max(_USB_LATENCY, min(reply_time, _FIFO_BYTES * self.timing.character))


@dataclass(slots=True)
class Transaction:
    exchange: Exchange
    frame: bytes
    is_broadcast: bool
    ends: float  # the soonest that the request can have left the wire
    timeout: float
    patience: float  # for a pause inside the reply
    since_silent_neighbour: float = math.inf
    reserves_until: float = -math.inf  # if it is a broadcast
    begin_by: float = math.inf
    end_by: float = math.inf
    frame_began: float = math.inf
    rival: Exchange | None = None  # what another master has asked the same unit since
    cause: Cause = Cause.SILENCE
    clue: Sign | None = None  # to why there may be no answer
    heard_echo: bool = False
    has_dozed: bool = False
    was_doubted: bool = False

    def blame(self, cause: Cause) -> None:
        if cause.value > self.cause.value:
            self.cause = cause
