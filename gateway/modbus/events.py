"""What a master's state machine reports."""

from dataclasses import dataclass
from enum import Enum, auto

from gateway.modbus.framing import Heard


class Cause(Enum):
    """Why a request has no answer. The later one counts, if there are several."""

    SILENCE = auto()
    DAMAGE = auto()
    MISFIT = auto()  # the unit sent an intact frame that is no answer to the request
    OTHER_MASTER = auto()  # it asked the same unit before the answer came


class Sign(Enum):
    """What the traffic shows of the line, that its user should hear."""

    ECHO = auto()
    NO_ECHO = auto()
    OTHER_MASTER = auto()
    LATE_REPLY = auto()
    SWAPPED_CRC = auto()
    WRONG_TRANSACTION_ID = auto()
    WRONG_UNIT_ID = auto()
    DEAF_AFTER_CONNECTING = auto()
    DEAF_AFTER_IDLING = auto()
    DEAF_AFTER_NEIGHBOUR = auto()


@dataclass(slots=True)
class Answered:
    pdu: bytes  # in standard form
    raw: bytes


@dataclass(slots=True)
class Unanswered:
    cause: Cause
    was_doubted: bool  # a frame that fitted was dropped, because it may have been something else


@dataclass(slots=True)
class Dropped:
    heard: Heard
    is_late: bool = False  # it answers an earlier request of ours


@dataclass(slots=True)
class Overheard:
    """A request that is not ours."""

    heard: Heard
    request: bytes
    is_certain: bool  # else it may also be a stray reply


@dataclass(slots=True)
class Noticed:
    sign: Sign
    unit: int


Event = Answered | Unanswered | Dropped | Overheard | Noticed
