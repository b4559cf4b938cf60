"""Topics that the broker's ACL has denied.

Some brokers hang up after each denial. So a denied topic is left alone for a while, also across
connections, or it would keep every other topic from getting through.
"""

import trio

FIRST_PAUSE = 2.0
LONGEST_PAUSE = 60.0
_MAX_TOPICS = 10_000


class Denials:
    def __init__(self) -> None:
        self._topics: dict[str, tuple[float, float]] = {}  # until when, and the pause that led there

    def holds_back(self, topic: str) -> bool:
        return topic in self._topics and trio.current_time() < self._topics[topic][0]

    def note(self, topic: str, is_denied: bool) -> None:
        if not is_denied:
            self._topics.pop(topic, None)
        elif not self.holds_back(topic) and (topic in self._topics or len(self._topics) < _MAX_TOPICS):
            pause = min(2 * self._topics[topic][1], LONGEST_PAUSE) if topic in self._topics else FIRST_PAUSE
            self._topics[topic] = trio.current_time() + pause, pause
