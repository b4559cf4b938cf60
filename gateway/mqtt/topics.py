"""Topic names. Names hold no /, + or #, so each stays one level."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import AfterValidator

from gateway.files.fields import is_printable

_LONGEST_TOPIC = 4096


def check_topic(topic: str) -> str:
    """For one that comes from a disk. A broker hangs up on a topic with a wildcard or a control character."""
    if not 0 < len(topic) <= _LONGEST_TOPIC or not is_printable(topic) or "+" in topic or "#" in topic:
        raise ValueError("not a topic")
    return topic


TopicName = Annotated[str, AfterValidator(check_topic)]


@dataclass(frozen=True)
class Topics:
    root: str

    @property
    def status(self) -> str:
        return f"{self.root}/status"

    def device_status(self, device: str) -> str:
        return f"{self.root}/{device}/status"

    def meta(self, device: str) -> str:
        return f"{self.root}/{device}/meta"

    def point(self, device: str, point: str) -> str:
        return f"{self.root}/{device}/points/{point}"

    def alarm_level(self, device: str, point: str) -> str:
        return f"{self.root}/{device}/alarms/{point}"

    def command(self, device: str, verb: str, name: str) -> str:
        return f"{self.root}/{device}/{verb}/{name}"

    def result(self, device: str) -> str:
        return f"{self.root}/{device}/result"

    def command_in(self, topic: str) -> tuple[str, str, str] | None:
        """The device, `set` or `start`, and the point or capture."""
        levels = topic.removeprefix(f"{self.root}/").split("/")
        if not topic.startswith(f"{self.root}/") or len(levels) != 3 or levels[1] not in ("set", "start"):
            return None
        return levels[0], levels[1], levels[2]

    def is_ours(self, topic: str) -> bool:
        """Whether the gateway publishes or takes commands there."""
        kinds = (
            "status",
            "meta",
            "points",
            "telemetry",
            "set",
            "result",
            "alarm",
            "alarms",
            "start",
            "capture",
        )
        levels = topic.removeprefix(f"{self.root}/").split("/")
        return topic == self.status or (
            topic.startswith(f"{self.root}/") and len(levels) > 1 and levels[1] in kinds
        )
