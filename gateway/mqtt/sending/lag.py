"""Noticing that readings come faster than the link takes them."""

import logging
import math
from collections import deque
from collections.abc import Callable

import trio

from gateway.mqtt.connection.link import Link

log = logging.getLogger("modbridge")

_CAUSE = "readings come faster than the link or the broker takes them, so the spool grows"
_CHECK = "Poll less often, or send less with 'deadband' or 'only'."
_LOOKS_APART = 2.0
_LOOKS = 6
_LOGGED_APART = 3600.0


class Lag:
    def __init__(self) -> None:
        self._is_present = False
        self._logged_at = -math.inf

    @property
    def fault(self) -> dict[str, str] | None:
        return {"cause": _CAUSE, "check": _CHECK} if self._is_present else None

    async def watch(self, link: Link, count_waiting: Callable[[], int]) -> None:
        """For one connection."""
        counts: deque[int] = deque(maxlen=_LOOKS)
        try:
            while True:
                await trio.sleep(_LOOKS_APART)
                if not (count := count_waiting()):
                    counts.clear()
                counts.append(count)
                # Readings come in bursts, so both the lowest and the highest count must have risen.
                early, late = list(counts)[: _LOOKS // 2], list(counts)[_LOOKS // 2 :]
                self._is_present = len(counts) == _LOOKS and min(late) > min(early) and max(late) > max(early)
                if self._is_present and trio.current_time() - self._logged_at >= _LOGGED_APART:
                    self._logged_at = trio.current_time()
                    log.warning("%s: %s. %s", link.name, _CAUSE, _CHECK)
        finally:
            self._is_present = False
