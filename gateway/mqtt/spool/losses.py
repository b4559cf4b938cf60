"""Every lost record is counted and logged, in at most one line a minute for each cause."""

import logging
import math
from collections import Counter
from pathlib import Path

import trio

log = logging.getLogger("modbridge")

_LINES_APART = 60.0
_MAX_CAUSES = 8


class Losses:
    def __init__(self, path: Path) -> None:
        self.total = 0
        self._path = path
        self._unlogged: Counter[str] = Counter()
        self._quiet_until: dict[str, float] = {}

    def add(self, count: int, why: str) -> None:
        if why not in self._quiet_until and len(self._quiet_until) >= _MAX_CAUSES:
            why = "other causes"
        self.total += count
        self._unlogged[why] += count
        self._quiet_until.setdefault(why, -math.inf)
        self.log_what_is_due()

    def log_what_is_due(self) -> None:
        now = trio.current_time()
        for why in [why for why, until in self._quiet_until.items() if until <= now]:
            del self._quiet_until[why]
            if count := self._unlogged.pop(why, 0):
                log.warning(
                    "spool %s: %s; records dropped: %d (%d so far)", self._path, why, count, self.total
                )
                self._quiet_until[why] = now + _LINES_APART

    def log_total(self) -> None:
        if self.total:
            log.warning("spool %s: records dropped since the start: %d", self._path, self.total)
