"""Each cloud's published limits, with a tenth to spare where they are rates."""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

ProfileName = Literal["generic", "aws", "azure-iot-hub", "thingsboard"]


class Quota(NamedTuple):
    """At most `most` values, or messages with values, in any `seconds`."""

    of: Literal["values", "messages"]
    most: int
    seconds: float


@dataclass(frozen=True)
class Limits:
    rate: float = math.inf  # messages a second
    byte_rate: float = math.inf
    quotas: tuple[Quota, ...] = ()
    payload: float = math.inf  # bytes
    topic_bytes: int = 65_535
    topic_levels: int = 65_535
    keepalive: int = 65_535
    connects_apart: float = 0.0
    retained_apart: float = 0.0  # between two retained messages on one topic


LIMITS: dict[ProfileName, Limits] = {
    "generic": Limits(),
    "aws": Limits(
        rate=90,
        byte_rate=380_000,  # one message of the largest size on top is still below 512 KB
        payload=128 * 1024,
        topic_bytes=256,
        topic_levels=8,
        keepalive=1200,
        connects_apart=1.1,
        retained_apart=1.1,
    ),
    # The hub counts a message's properties in its size.
    "azure-iot-hub": Limits(rate=90, payload=255 * 1024, keepalive=1177),
    "thingsboard": Limits(
        # 1,000 a minute, which also keeps the 50 a second.
        rate=15,
        # One message in 0.6 s keeps 7,000 an hour, and leaves room for statuses and results.
        quotas=(Quota("messages", 1, 0.6), Quota("values", 1800, 60), Quota("values", 13_500, 3600)),
        payload=65_000,
    ),
}
