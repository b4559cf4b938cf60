"""When the next message may leave: by the limits that are set, and by one that is learned.

When a broker refuses, ignores or hangs up on a burst, the rate falls to a little below what it accepted
in the second before. Then the rate rises again, since the cause may have been another one. It rises fast
the first time, and slowly once the same limit has shown itself again.
"""

import math
from bisect import bisect_right
from collections import deque

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.profiles import Limits, Quota

_CATCH_UP = 0.02  # a late wake-up may make up for this much time
_BELOW_THE_LIMIT = 0.9
_PAUSE_AFTER_EXCESS = 1.0
_SAME_LIMIT = 1.3  # two rates within this factor
_LIMIT_REMEMBERED = 600.0
# Seconds until the rate has doubled, by how often the limit has shown itself.
_DOUBLES_AFTER = (5.0, 60.0, 240.0)
_STEEPNESS = 4  # it stays below the limit for most of that time, and soon after there is no limit left
_FORGOTTEN_AFTER_DOUBLINGS = 12
_REFUSALS_IN_A_ROW = 3
_REFUSALS_IN_A_SECOND = 5
_SMALLEST_BURST = 5
_TIMES_KEPT = 10_000


class _Spending:
    def __init__(self, quota: Quota) -> None:
        self._quota = quota
        self._spent: deque[tuple[float, int]] = deque()
        self._total = 0

    def allows_at(self, message: Outgoing) -> float:
        """A message that is larger than the whole quota goes once nothing else counts."""
        excess = self._total + self._cost(message) - self._quota.most
        moment = -math.inf
        for at, cost in self._spent:
            if excess <= 0:
                break
            excess -= cost
            moment = at + self._quota.seconds
        return moment

    def spend(self, message: Outgoing, now: float) -> None:
        while self._spent and self._spent[0][0] + self._quota.seconds <= now:
            self._total -= self._spent.popleft()[1]
        self._spent.append((now, self._cost(message)))
        self._total += self._cost(message)

    def _cost(self, message: Outgoing) -> int:
        return message.values if self._quota.of == "values" else 1


class Pace:
    def __init__(self, limits: Limits) -> None:
        self.next_at = -math.inf
        self.slowed_at = -math.inf
        self._limits = limits
        self._quotas = [_Spending(quota) for quota in limits.quotas]
        self._accepted: deque[float] = deque(maxlen=_TIMES_KEPT)  # when each was sent, on this connection
        self._refused: deque[float] = deque(maxlen=_REFUSALS_IN_A_SECOND)
        self._refused_in_a_row = 0
        self._limit = math.inf  # what the broker accepted in the second before its last excess
        self._times_shown = 0

    def rate(self, now: float) -> float:
        doublings = ((now - self.slowed_at) / _DOUBLES_AFTER[self._times_shown]) ** _STEEPNESS
        if doublings > _FORGOTTEN_AFTER_DOUBLINGS:
            return self._limits.rate
        return min(self._limits.rate, _BELOW_THE_LIMIT * self._limit * math.pow(2, doublings))

    def quota_allows_at(self, message: Outgoing) -> float:
        if not self._quotas or not message.values:
            return -math.inf
        return max(quota.allows_at(message) for quota in self._quotas)

    def exceeds_a_quota(self, message: Outgoing) -> bool:
        return any(quota.of == "values" and message.values > quota.most for quota in self._limits.quotas)

    def spend(self, message: Outgoing, size: int, now: float) -> None:
        seconds = max(1 / self.rate(now), size / self._limits.byte_rate)
        # Catching up is paid for here, so that no second holds more than the rate.
        self.next_at = max(self.next_at, now - _CATCH_UP) + seconds * (1 + _CATCH_UP)
        for quota in self._quotas if message.values else ():
            quota.spend(message, now)

    def note_connected(self) -> None:
        self._accepted.clear()

    def note_accepted(self, sent_at: float) -> None:
        self._accepted.append(sent_at)
        self._refused_in_a_row = 0

    def note_refused(self, sent_at: float, now: float) -> bool:
        """One refusal says little. True if there were enough to slow down."""
        self._refused.append(sent_at)
        self._refused_in_a_row += 1
        is_frequent = len(self._refused) == _REFUSALS_IN_A_SECOND and sent_at - self._refused[0] < 1
        if self._refused_in_a_row < _REFUSALS_IN_A_ROW and not is_frequent:
            return False
        # A refusal costs little, so the limit is tried again sooner.
        return self.slow_down(sent_at, now, is_certain=False)

    def note_hang_up(self, sent_at: float, now: float) -> bool:
        """With no reason given, the rate is the cause only if this connection never carried much more."""
        times = sorted(self._accepted)
        most = max((bisect_right(times, at + 1) - index for index, at in enumerate(times)), default=0)
        if self._accepted_before(sent_at) < max(_SMALLEST_BURST, most / _SAME_LIMIT):
            return False
        return self.slow_down(sent_at, now, is_certain=False)

    def slow_down(self, sent_at: float, now: float, is_certain: bool = True) -> bool:
        """False if the broker took nothing in that second. A slower rate does not help with that."""
        self._refused_in_a_row = 0
        self._refused.clear()
        if not (limit := self._accepted_before(sent_at)):
            return False
        is_the_same = 1 / _SAME_LIMIT <= limit / self._limit <= _SAME_LIMIT
        if is_the_same and now - self.slowed_at < _LIMIT_REMEMBERED:
            self._times_shown = min(self._times_shown + 1, 2 if is_certain else 1)
        else:
            self._times_shown = 0
        self._limit = limit
        self.slowed_at = now
        self.next_at = max(self.next_at, sent_at + _PAUSE_AFTER_EXCESS)
        return True

    def forget(self) -> None:
        """Something else than the rate was the cause."""
        self._limit = math.inf
        self.slowed_at = -math.inf

    def _accepted_before(self, moment: float) -> int:
        return sum(moment - 1 < at <= moment for at in self._accepted)
