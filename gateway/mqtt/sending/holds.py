"""What the broker has refused is left alone for a while, so that everything else gets through.

A hold covers one message. It covers more when refusals in a row point to more: a topic, the topics
beside it, or all of a source. These wider holds cover only messages of about the same size, since the
size may be the cause. When a hold runs out, one message is tried. An accepted one ends all its holds.

MQTT 3.1.1 has no way to refuse, so a broker hangs up. A message that was on its way at two hang-ups is
then sent alone, and a further hang-up is blamed on it. Holds outlive connections. But a broker that
hangs up on everything, as when a daily quota is used up, shows nothing about any one message.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass
from typing import NamedTuple

from gateway.mqtt.messages import Outgoing

_MAX_HOLDS = 20_000
_SMALLEST_SIZE_CLASS = 256
_HANG_UPS_TO_SUSPECT = 2
_CULPRITS_TO_DOUBT = 3  # in a row


class _Pauses(NamedTuple):
    first: float
    factor: float
    longest: float


_AFTER_A_REFUSAL = _Pauses(1.0, 2.0, 60.0)
# For a try that costs the connection, or many bytes.
_AFTER_A_COSTLY_TRY = _Pauses(20.0, 3.0, 600.0)
_WHILE_NOTHING_IS_ACCEPTED = _Pauses(20.0, 1.0, 20.0)


class _Scopes(NamedTuple):
    message: Hashable
    topic: Hashable
    folder: Hashable
    source: Hashable

    @classmethod
    def of(cls, source: Hashable, message: Outgoing) -> "_Scopes":
        size = max(message.size, _SMALLEST_SIZE_CLASS).bit_length()
        return cls(
            ("message", source, message.identity),
            ("topic", source, message.topic, size),
            ("folder", source, message.topic.rpartition("/")[0], size),
            ("source", source, size),
        )


@dataclass(slots=True)
class _Hold:
    strikes: int = 0  # for a message: the hang-ups that it was part of. Else: the messages refused in a row
    pause: float = 0.0
    since: float = -math.inf
    until: float = -math.inf
    is_fatal: bool = False  # the broker hangs up

    def extend(self, pauses: _Pauses, sent_at: float, now: float) -> None:
        if sent_at < self.since:  # it was already on its way
            return
        self.since = now
        self.pause = min(max(pauses.first, self.pause * pauses.factor), pauses.longest)
        self.until = now + self.pause


class Holds:
    def __init__(self) -> None:
        self._holds: dict[Hashable, _Hold] = {}
        self._next_fatal_try_at = -math.inf
        self._culprits_in_a_row = 0

    def held_until(self, source: Hashable, message: Outgoing, now: float) -> float | None:
        """When to offer it again, or None if it may go now."""
        if not self._holds:
            return None
        own, *wider = map(self._holds.get, _Scopes.of(source, message))
        # Under a wide hold a new message gets the first try. An old one may have a fault of its own.
        moments = [hold.until + hold.pause / 2 for hold in wider if hold and now < hold.until]
        if own:
            moments.append(max(own.until, self._next_fatal_try_at) if own.is_fatal else own.until)
        moment = max(moments, default=now)
        return moment if moment > now else None

    def is_suspect(self, source: Hashable, message: Outgoing) -> bool:
        """It must go alone, so that a hang-up can be blamed on it."""
        if not self._holds:
            return False
        own, *wider = map(self._holds.get, _Scopes.of(source, message))
        is_beside_a_culprit = any(hold and hold.is_fatal for hold in wider)
        return is_beside_a_culprit or bool(own and own.strikes >= _HANG_UPS_TO_SUSPECT)

    def note_sent(self, source: Hashable, message: Outgoing, now: float) -> None:
        """The others under a wide hold wait for the answer to this try."""
        for scope in _Scopes.of(source, message)[1:] if self._holds else ():
            if hold := self._holds.get(scope):
                hold.until = now + hold.pause

    def note_accepted(self, source: Hashable, message: Outgoing) -> bool:
        """True if other messages were waiting for this."""
        if not self._holds:
            return False
        _, *wider = [self._holds.pop(scope, None) for scope in _Scopes.of(source, message)]
        return any(hold and hold.pause for hold in wider)

    def ends_a_total_refusal(self, accepted: Outgoing) -> bool:
        if accepted.filters:
            return False
        was_total = self._culprits_in_a_row >= _CULPRITS_TO_DOUBT
        self._culprits_in_a_row = 0
        return was_total

    def is_first_refusal(self, source: Hashable, message: Outgoing) -> bool:
        """Then the rate may be the cause, and it gets another try without a hold."""
        scopes = _Scopes.of(source, message)
        topic = self._holds.get(scopes.topic)
        is_first = scopes.message not in self._holds and not (topic and topic.pause)
        if is_first:
            self._hold(scopes.message)
        return is_first

    def is_hang_ups_cause(self, source: Hashable, message: Outgoing, was_alone: bool) -> bool:
        """Notes that the message was on its way at a hang-up."""
        is_suspect = self.is_suspect(source, message)
        own = self._hold(_Scopes.of(source, message).message)
        own.strikes += 1
        return was_alone and (is_suspect or own.strikes >= _HANG_UPS_TO_SUSPECT)

    def hold_topic(self, source: Hashable, message: Outgoing, sent_at: float, now: float) -> None:
        self._hold(_Scopes.of(source, message).topic).extend(_AFTER_A_REFUSAL, sent_at, now)

    def hold_refused(
        self, source: Hashable, message: Outgoing, sent_at: float, now: float, is_costly: bool
    ) -> None:
        scopes = _Scopes.of(source, message)
        pauses = _AFTER_A_COSTLY_TRY if is_costly else _AFTER_A_REFUSAL
        self._strike(scopes, {scopes.topic: 3}, pauses, sent_at, now)

    def hold_fatal(self, source: Hashable, message: Outgoing, now: float) -> None:
        scopes = _Scopes.of(source, message)
        strikes_needed = {scopes.topic: 2, scopes.folder: 3, scopes.source: 5}
        self._culprits_in_a_row += 1
        pauses = _AFTER_A_COSTLY_TRY if self._culprits_in_a_row == 1 else _WHILE_NOTHING_IS_ACCEPTED
        self._strike(scopes, strikes_needed, pauses, now, now)
        for scope in scopes:
            self._hold(scope).is_fatal = True
        # Many culprits must not add up to many hang-ups.
        self._next_fatal_try_at = now + self._hold(scopes.message).pause / 2

    def end_all(self) -> None:
        """What is sent has changed, so all may be tried at once. A culprit still goes alone."""
        self._next_fatal_try_at = -math.inf
        for hold in self._holds.values():
            hold.until = -math.inf

    def _strike(
        self,
        scopes: _Scopes,
        strikes_needed: dict[Hashable, int],
        pauses: _Pauses,
        sent_at: float,
        now: float,
    ) -> None:
        own = self._hold(scopes.message)
        # One that is known to be refused says nothing new about the others.
        for scope, needed in strikes_needed.items() if not own.pause else ():
            hold = self._hold(scope)
            hold.strikes += 1
            if hold.strikes >= needed:
                hold.extend(pauses, sent_at, now)
        own.extend(pauses, sent_at, now)

    def _hold(self, scope: Hashable) -> _Hold:
        if scope not in self._holds and len(self._holds) >= _MAX_HOLDS:
            del self._holds[next(iter(self._holds))]
        return self._holds.setdefault(scope, _Hold())
