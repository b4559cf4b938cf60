"""What every dialect does. None of them waits, queues or retries."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Sequence
from typing import Any, Literal, NamedTuple

from gateway.devices.profile import Profile
from gateway.mapping.decode import Value
from gateway.mqtt.commands import Request
from gateway.mqtt.messages import Incoming, Outgoing, Will
from gateway.mqtt.payloads import pack_and_tell, unpack
from gateway.mqtt.topics import check_topic


class Entry(NamedTuple):
    """A record of the spool. It holds its topic below the root, so it follows a changed setting."""

    topic: str  # DEVICE/telemetry, DEVICE/alarm or DEVICE/capture/CAPTURE
    content: dict[str, Any]

    @property
    def device(self) -> str:
        return self.topic.partition("/")[0]

    @property
    def kind(self) -> str:
        return self.topic.split("/")[1]


class Dialect(ABC):
    # A broker keeps what is retained, so a topic that has gone must be cleared.
    is_broker = False
    has_point_topics = False
    # While the broker keeps up, the record that is read is the one just made, and needs no unpacking.
    _newest: tuple[bytes, Entry] | None = None

    @abstractmethod
    def gateway_status(self, online: bool) -> Outgoing | None: ...

    @abstractmethod
    def device_status(self, profile: Profile, online: bool) -> Outgoing: ...

    def alarm_level(self, device: str, point: str, level: str) -> Outgoing | None:
        return None

    def description(self, profile: Profile) -> Outgoing | None:
        return None

    def point(self, device: str, point: str, value: Value | None) -> Outgoing | None:
        return None

    @abstractmethod
    def render(self, entries: Sequence[Entry]) -> Outgoing | None: ...

    @abstractmethod
    def filters(self, profiles: Collection[Profile], wildcards: bool) -> list[str]:
        """What to subscribe to. Nothing, if no command could run."""

    @abstractmethod
    def request_in(self, message: Incoming) -> Request | None:
        """None if it is no command. Raises BadCommand if it cannot even be answered."""

    def shown_alive_by(self, entries: Sequence[Entry]) -> Collection[str]:
        """The devices that the other end takes for online once it has these."""
        return ()

    def start_over(self) -> None:
        """A new connection has begun."""
        return

    def will(self) -> Will | None:
        offline = self.gateway_status(False)
        return Will(offline.topic, offline.payload, offline.retain) if offline else None

    def encode(self, entry: Entry) -> bytes:
        record, is_exact = pack_and_tell([entry.topic, entry.content])
        self._newest = (record, entry) if is_exact else None
        return record

    def decode(self, record: bytes, clock_shift: int) -> Entry:
        if self._newest and self._newest[0] is record and not clock_shift:
            return self._newest[1]
        topic, content = unpack(record)
        if not isinstance(topic, str) or "/" not in check_topic(topic) or not isinstance(content, dict):
            raise ValueError("not a record")
        if clock_shift and "ts" in content:
            content["ts"] += clock_shift
        return Entry(topic, content)

    def must_wait(self, entry: Entry) -> bool:
        return False

    def joins_a_batch(self, entry: Entry, ready: int) -> bool:
        return False


def targets(profile: Profile) -> list[tuple[Literal["set", "start"], str]]:
    """The commands that the site allows for a device."""
    captures = profile.mapping.captures
    points = [name for name in profile.points if name in profile.writable]
    allowed = [name for name, capture in captures.items() if name in profile.writable or not capture.writes]
    return [*(("set", name) for name in points), *(("start", name) for name in allowed)]
