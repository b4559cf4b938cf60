"""Why a broker says no: its reason codes as words, and what each means for the next try."""

from enum import Enum, auto
from typing import NamedTuple

UNSPECIFIED = 0x80
UNSUPPORTED_VERSION = 0x84
TOO_LARGE = 0x95
NO_RETAIN = 0x9A
NO_QOS_1 = 0x9B
NO_WILDCARDS = 0xA2


class Blame(Enum):
    RATE = auto()  # too many messages
    UNCLEAR = auto()  # too many messages, or this one
    TOPIC = auto()
    SIZE = auto()
    BROKER = auto()  # nothing that was sent


_CHECK_ACL = "check the broker's ACL"
_LOWER_RATE = "check the broker's limits, and set 'max_rate' below them"
_MAKE_SMALLER = "raise the broker's size limit, or choose fewer points with 'only'"
# MQTT 5's codes. Each has its words, its blame, and what to do.
_REASONS = {
    UNSPECIFIED: ("unspecified error", Blame.UNCLEAR, "check the broker's log"),
    0x81: ("malformed packet", Blame.UNCLEAR, "check the broker's log"),
    0x82: ("protocol error", Blame.UNCLEAR, "check the broker's log"),
    0x83: ("implementation specific error", Blame.UNCLEAR, "check the broker's log"),
    UNSUPPORTED_VERSION: ("unsupported protocol version", Blame.BROKER, "check 'version'"),
    0x85: ("client identifier not valid", Blame.BROKER, "check 'client_id'"),
    0x86: ("bad user name or password", Blame.BROKER, "check the username and password"),
    0x87: ("not authorized", Blame.TOPIC, _CHECK_ACL),
    0x88: ("server unavailable", Blame.BROKER, ""),
    0x89: ("server busy", Blame.RATE, ""),
    0x8A: ("banned", Blame.BROKER, "check the broker's log"),
    0x8B: ("server shutting down", Blame.BROKER, ""),
    0x8C: ("bad authentication method", Blame.BROKER, "check the username and password"),
    0x8D: ("keep alive timeout", Blame.BROKER, ""),
    0x8E: (
        "session taken over",
        Blame.BROKER,
        "another client has the same client id; give each gateway its own name",
    ),
    0x8F: ("topic filter invalid", Blame.TOPIC, "check 'root'"),
    0x90: ("topic name invalid", Blame.TOPIC, "check 'root' and 'profile'"),
    0x93: ("receive maximum exceeded", Blame.RATE, _LOWER_RATE),
    TOO_LARGE: ("packet too large", Blame.SIZE, _MAKE_SMALLER),
    0x96: ("message rate too high", Blame.RATE, _LOWER_RATE),
    0x97: ("quota exceeded", Blame.RATE, _LOWER_RATE),
    0x98: ("administrative action", Blame.BROKER, ""),
    0x99: ("payload format invalid", Blame.UNCLEAR, "check 'format' and 'profile'"),
    NO_RETAIN: ("retain not supported", Blame.TOPIC, "set 'retain: false'"),
    NO_QOS_1: ("QoS not supported", Blame.BROKER, ""),
    0x9C: ("use another server", Blame.BROKER, "check 'url'"),
    0x9D: ("server moved", Blame.BROKER, "check 'url'"),
    0x9F: ("connection rate exceeded", Blame.BROKER, ""),
    0xA0: ("maximum connect time", Blame.BROKER, ""),
    NO_WILDCARDS: ("wildcard subscriptions not supported", Blame.TOPIC, ""),
}


class Refusal(NamedTuple):
    reason: str
    blame: Blame
    advice: str = ""
    code: int | None = None
    comment: str = ""  # the broker's own text

    @classmethod
    def from_code(cls, code: int, comment: str = "") -> "Refusal":
        reason, blame, advice = _REASONS.get(code, (f"reason code 0x{code:02X}", Blame.UNCLEAR, ""))
        return cls(reason, blame, advice, code, comment)

    @property
    def cause(self) -> str:
        return f'{self.reason} ("{self.comment}")' if self.comment else self.reason

    def __str__(self) -> str:
        return f"{self.cause}; {self.advice}" if self.advice else self.cause


IGNORED = Refusal("no answer", Blame.RATE, _LOWER_RATE)
HUNG_UP = Refusal(
    "it closes the connection each time",
    Blame.UNCLEAR,
    "check the broker's quota, size limit and ACL, whether it needs 'retain: false', and the link",
)
# MQTT 3.1.1 has this one code for a subscription.
NOT_SUBSCRIBED = Refusal("not allowed", Blame.TOPIC, _CHECK_ACL)


def past_size_limit(limit: int) -> Refusal:
    return Refusal(f"it is past the limit of {limit} bytes", Blame.SIZE, _MAKE_SMALLER)


class BrokerError(Exception):
    """The connection failed or ended. The message names the cause."""

    def __init__(self, message: str, refusal: Refusal | None = None) -> None:
        super().__init__(message)
        self.refusal = refusal

    @property
    def code(self) -> int | None:
        return self.refusal.code if self.refusal else None


class NoConnack(BrokerError):
    """Some brokers refuse MQTT 5 like this, but so does a failing link."""


class SilentAtConnect(NoConnack):
    def __init__(self) -> None:
        super().__init__("the broker does not answer the connection")


class ClosedAtConnect(NoConnack):
    def __init__(self, detail: str = "") -> None:
        super().__init__(
            f"the broker hung up at once{detail}; does it want TLS, a client certificate, or 'retain: false'?"
        )


class HungUp(BrokerError):
    """The other end closed a working connection. Something that was sent may be the cause."""
