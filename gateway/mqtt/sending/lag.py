"""Noticing that readings come faster than the link takes them."""

import logging
import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import trio

from gateway.devices.events import Event, Report

log = logging.getLogger("modbridge")

_CAUSE = "readings come faster than the link or the broker takes them, so the spool grows"
_CHECK = "Poll less often, or send less with 'deadband' or 'only'."
_LOOKS_APART = 2.0
# In looks. Within the short span, a backlog may only be shrinking between two slow polls.
_SPANS = (3, 150)
_LOGGED_APART = 3600.0


class _Look(NamedTuple):
    waiting: int
    reports: int  # so far


class Lag:
    def __init__(self) -> None:
        self._is_present = False
        self._reports = 0
        self._logged_at = -math.inf

    @property
    def fault(self) -> dict[str, str] | None:
        return {"cause": _CAUSE, "check": _CHECK} if self._is_present else None

    def take(self, event: Event) -> None:
        if isinstance(event, Report):
            self._reports += 1

    async def watch(self, link_name: str, count_waiting: Callable[[], int]) -> None:
        """For one connection."""
        looks: deque[_Look] = deque(maxlen=2 * max(_SPANS))
        try:
            while True:
                await trio.sleep(_LOOKS_APART)
                if not (waiting := count_waiting()):
                    looks.clear()
                looks.append(_Look(waiting, self._reports))
                self._is_present = any(_has_grown(list(looks), span) for span in _SPANS)
                if self._is_present and trio.current_time() - self._logged_at >= _LOGGED_APART:
                    self._logged_at = trio.current_time()
                    log.warning("%s: %s. %s", link_name, _CAUSE, _CHECK)
        finally:
            self._is_present = False


def _has_grown(looks: list[_Look], span: int) -> bool:
    """Readings come in bursts. So the low points count, and more must wait than comes between two looks."""
    if len(looks) < 2 * span:
        return False
    if looks[-1].reports == looks[-span].reports:  # one burst is no trend
        return False
    before = min(look.waiting for look in looks[-2 * span : -span])
    now = min(look.waiting for look in looks[-span:])
    usual = (looks[-1].reports - looks[0].reports) / (len(looks) - 1)
    return now > max(before, usual)
