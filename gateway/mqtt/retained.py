"""Retained topics. Only the newest value of each waits to be sent, so an old one never overtakes it.

The topics in use are kept in the state folder, so that those of a device or point that has gone are
cleared, even after a restart.
"""

from collections import OrderedDict

import trio

from gateway.runtime.state import StateFolder
from gateway.runtime.wakeup import Wakeup

_NOTE = "retained"


class Retained:
    def __init__(self, state: StateFolder, on_change: Wakeup) -> None:
        self._state, self._on_change = state, on_change
        self._payloads: dict[str, bytes] = {}
        self._unsent: OrderedDict[str, None] = OrderedDict()
        self._urgent: set[str] = set()  # statuses and alarms go ahead of thousands of points
        self._declared: frozenset[str] = frozenset()
        self._known = set((state.read(_NOTE, dict[str, list[str]]) or {}).get("topics", ()))
        self._saved, self._must_save = frozenset(self._known), Wakeup()

    def put(self, topic: str, payload: bytes, urgent: bool = False) -> None:
        self._payloads[topic], self._unsent[topic] = payload, None
        if urgent:
            self._urgent.add(topic)
            self._unsent.move_to_end(topic, last=False)
        self._on_change.set()

    def is_left_over(self, topic: str) -> bool:
        """Whether the broker may hold an earlier run's payload there."""
        return topic in self._known and topic not in self._payloads

    def declare(self, topics: frozenset[str]) -> None:
        """Every topic that is in use. Any other that was is cleared."""
        for topic in topics - self._declared:
            if self._payloads.get(topic) == b"":
                del self._payloads[topic]
                self._unsent.pop(topic, None)
        for topic in self._known - topics:
            self.put(topic, b"")
        if not topics <= self._known:
            self._must_save.set()
        self._declared, self._known = topics, self._known | topics

    def send_all_again(self) -> None:
        self._unsent = OrderedDict.fromkeys(sorted(self._payloads, key=lambda each: each not in self._urgent))
        self._on_change.set()

    def take(self) -> tuple[str, bytes] | None:
        if not self._unsent:
            return None
        topic, _ = self._unsent.popitem(last=False)
        return topic, self._payloads[topic]

    def note_cleared(self, topic: str) -> None:
        if topic not in self._declared and topic not in self._unsent:
            self._payloads.pop(topic, None)
            self._known.discard(topic)
            self._urgent.discard(topic)
            self._must_save.set()

    async def keep_saved(self) -> None:
        try:
            while True:
                await self._must_save.wait()
                await self._save()
                await trio.sleep(1)
        finally:
            with trio.CancelScope(shield=True):
                await self._save()

    async def _save(self) -> None:
        if (known := frozenset(self._known)) != self._saved:
            await self._state.write(_NOTE, {"topics": sorted(known)})
            self._saved = known
