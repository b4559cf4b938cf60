"""Topic names. Names hold no /, + or #, so each stays one level."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topics:
    root: str

    @property
    def status(self) -> str:
        return f"{self.root}/status"

    @property
    def commands(self) -> list[str]:
        return [f"{self.root}/+/set/+", f"{self.root}/+/start/+"]

    def device_status(self, device: str) -> str:
        return f"{self.root}/{device}/status"

    def meta(self, device: str) -> str:
        return f"{self.root}/{device}/meta"

    def point(self, device: str, point: str) -> str:
        return f"{self.root}/{device}/points/{point}"

    def alarm_level(self, device: str, point: str) -> str:
        return f"{self.root}/{device}/alarms/{point}"

    def set_point(self, device: str, point: str) -> str:
        return f"{self.root}/{device}/set/{point}"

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
