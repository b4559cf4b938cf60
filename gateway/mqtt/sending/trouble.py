"""Telling the user what the broker refuses: one log line for each cause, and the present one on the page."""

import logging
import math
from collections.abc import Hashable
from typing import NamedTuple

import trio

from gateway.mqtt.connection.refusals import Blame, Refusal
from gateway.mqtt.messages import Outgoing

log = logging.getLogger("modbridge")

# Both are longer than the longest hold, so a cause that lasts is seen again within them.
_SHOWN_FOR = 1200.0
_FORGOTTEN_AFTER = 3600.0
_MAX_CAUSES = 100
_LONGEST_TOPIC = 300


class _Fault(NamedTuple):
    cause: str
    check: str
    shown_until: float


class Trouble:
    def __init__(self, link_name: str) -> None:
        self._link_name = link_name
        self._seen_at: dict[Hashable, float] = {}
        self._faults: dict[Hashable, _Fault] = {}  # by source and topic, until that one is accepted

    @property
    def fault(self) -> dict[str, str] | None:
        now = trio.current_time()
        present = (fault for fault in reversed(self._faults.values()) if now < fault.shown_until)
        return next(({"cause": fault.cause, "check": fault.check} for fault in present), None)

    def note_refusal(self, source: Hashable, message: Outgoing, refusal: Refusal) -> None:
        topic = message.topic[:_LONGEST_TOPIC]
        what = f"refused the subscription to {topic}" if message.filters else f"refuses {topic}"
        cause = refusal.reason if refusal.blame is Blame.RATE else (refusal.reason, source)
        self._log_once(cause, f"the broker {what}: {refusal}")
        advice = refusal.advice or "check the broker's log"
        check = f"{advice[0].upper()}{advice[1:]}. The gateway tries again."
        # What is too large for a known limit is not tried again, so its cause is not seen again.
        shown_until = math.inf if refusal.blame is Blame.SIZE else trio.current_time() + _SHOWN_FOR
        self._faults[source, message.topic] = _Fault(
            f"the broker {what}: {refusal.cause}", check, shown_until
        )
        if len(self._faults) > _MAX_CAUSES:
            del self._faults[next(iter(self._faults))]

    def note_accepted(self, source: Hashable, message: Outgoing) -> None:
        if self._faults:
            self._faults.pop((source, message.topic), None)

    def forget_faults(self) -> None:
        self._faults.clear()

    def note_slower(self, rate: float) -> None:
        self._log_once(
            "slower", f"the broker seems to limit the rate; slowing to {rate:.0f} messages a second"
        )

    def _log_once(self, cause: Hashable, text: str) -> None:
        now = trio.current_time()
        if now - self._seen_at.pop(cause, -math.inf) > _FORGOTTEN_AFTER:
            log.warning("%s: %s", self._link_name, text)
        self._seen_at[cause] = now
        if len(self._seen_at) > _MAX_CAUSES:
            del self._seen_at[next(iter(self._seen_at))]
