"""The present state of the devices, as messages that are sent again on every connect.

The retained topics in use are kept in the state folder, so that those of a device or point that has
gone are cleared, even after a restart.
"""

from collections.abc import Callable, Set
from dataclasses import dataclass

import trio

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.point_states import PointStates
from gateway.mqtt.sending.newest import Identity, Newest
from gateway.mqtt.topics import TopicName
from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

_NOTE = "retained"


@dataclass
class _Note:
    topics: list[TopicName]


class Retained:
    def __init__(self, state: StateFolder, wakeup: Wakeup) -> None:
        self.statuses = Newest(wakeup)  # and alarm levels
        self.descriptions = Newest(wakeup, self._on_accepted)  # and the messages that clear a topic
        self.points = PointStates(wakeup)
        self.on_accepted: list[Callable[[Outgoing], None]] = []  # of descriptions
        self._state = state
        note = state.read(_NOTE, _Note)
        self._known = set(note.topics if note else ())
        self._saved = frozenset(self._known)
        self._clearing: set[str] = set()
        self._must_save = Wakeup()

    def is_left_over(self, status: Outgoing) -> bool:
        """Whether the broker may hold an earlier run's status there."""
        return status.topic in self._known and status.identity not in self.statuses.messages

    def declare(self, in_use: Set[Identity], is_broker: bool) -> None:
        """Any other is dropped, and a broker is told to clear it."""
        for topic in self._clearing & in_use:
            if (message := self.descriptions.messages.get(topic)) and not message.payload:
                self.descriptions.drop(topic)
        self._clearing = self._known - in_use if is_broker else set()
        for source in (self.statuses, self.descriptions, self.points):
            kept = in_use | self._clearing if source is self.descriptions else in_use
            for identity in source.messages.keys() - kept:
                source.drop(identity)
        for topic in self._clearing:
            self.descriptions.put_if_changed(Outgoing(topic, b"", retain=True))
        if is_broker and not in_use <= self._known:
            self._known.update(map(str, in_use))
            self._must_save.set()

    def send_all_again(self) -> None:
        for source in (self.statuses, self.descriptions, self.points):
            source.send_all_again()

    async def keep_saved(self) -> None:
        try:
            while True:
                await self._must_save.wait()
                await self._save()
                await trio.sleep(1)
        finally:
            with trio.CancelScope(shield=True):
                await self._save()

    def _on_accepted(self, message: Outgoing) -> None:
        if message.topic in self._clearing:
            self._clearing.remove(message.topic)
            self._known.discard(message.topic)
            self.descriptions.drop(message.topic)
            self._must_save.set()
        for listener in self.on_accepted:
            listener(message)

    async def _save(self) -> None:
        if (known := frozenset(self._known)) != self._saved:
            await self._state.write(_NOTE, {"topics": sorted(known)})
            self._saved = known
