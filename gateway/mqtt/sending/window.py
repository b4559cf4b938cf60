"""How many bytes may be on their way: enough to fill the link, and too few to queue for long in its modem.

The allowance is what the link delivered within the last round trip and `_QUEUE` seconds. So it grows
while nothing queues, and stops once a message waits that long. A result then never waits longer.
"""

import math
from collections import deque

_QUEUE = 0.4
_SMALLEST = 4000
_LARGEST = 60_000  # Azure Event Grid allows 64 KB
_ANSWERS_KEPT = 2000


class Window:
    def __init__(self) -> None:
        self.allowance = _SMALLEST
        self._round_trip = math.inf  # with nothing queued
        self._delivered: deque[tuple[float, int]] = deque()
        self._delivered_bytes = 0

    @property
    def usual_delay(self) -> float:
        """From sending to the answer, with the window full."""
        return _QUEUE + (self._round_trip if self._round_trip < math.inf else 0.0)

    def note_round_trip(self, seconds: float, bytes_ahead: int, now: float) -> None:
        self._round_trip = min(self._round_trip, seconds)
        # A mobile link can get slower. Only an answer with little ahead of it shows that.
        if bytes_ahead >= 2 * _SMALLEST:
            return
        if self._delivered and now - self._delivered[-1][0] > self.usual_delay:  # so nothing was queued
            self._round_trip = seconds
        elif self.allowance == _SMALLEST:
            self._round_trip = max(self._round_trip, seconds - _QUEUE / 2)

    def note_delivered(self, size: int, now: float) -> None:
        delivered = self._delivered
        delivered.append((now, size))
        self._delivered_bytes += size
        oldest = now - self.usual_delay
        while delivered[0][0] < oldest or len(delivered) > _ANSWERS_KEPT:
            self._delivered_bytes -= delivered.popleft()[1]
        self.allowance = min(max(self._delivered_bytes, _SMALLEST), _LARGEST)
