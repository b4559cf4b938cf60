"""The subscriptions that a connection needs, as a source. A refused one is tried again like any message."""

from collections.abc import Iterable

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.runtime.wakeup import Wakeup

_IN_ONE_PACKET = 8  # AWS's limit


class Subscriptions:
    def __init__(self, wakeup: Wakeup) -> None:
        self._wakeup = wakeup
        self._wanted: dict[str, bool] = {}  # each filter, and whether it asks for retained messages
        self._asked: set[str] = set()  # on this connection
        self._set_aside: set[str] = set()
        self._singly: set[str] = set()
        self._unsent: list[str] = []

    def want(self, filters: Iterable[str], stored_too: Iterable[str] = ()) -> None:
        """One that is no longer wanted lasts until the connection ends."""
        self._wanted = dict.fromkeys(filters, False) | dict.fromkeys(stored_too, True)
        self._singly = {each for each, is_stored in self._wanted.items() if is_stored or each in self._singly}
        self._list_unsent()

    def start_over(self) -> None:
        self._asked.clear()
        self._set_aside.clear()
        self._list_unsent()

    def take(self) -> Outgoing | None:
        if not self._unsent:
            return None
        first = self._unsent[0]
        together = [each for each in self._unsent[:_IN_ONE_PACKET] if each not in self._singly]
        filters = (first,) if first in self._singly else tuple(together)
        self._unsent = [each for each in self._unsent if each not in filters]
        self._asked.update(filters)
        return Outgoing(first, filters=filters, stored_too=self._wanted[first], is_batch=len(filters) > 1)

    def settle(self, message: Outgoing, fate: Fate) -> None:
        if fate is Fate.ACCEPTED:
            return
        self._singly.update(message.filters)
        if fate is Fate.LATER:
            self._set_aside.update(message.filters)
        else:
            self._asked.difference_update(message.filters)
            self._list_unsent()

    def resume(self) -> None:
        self._asked -= self._set_aside
        self._set_aside.clear()
        self._list_unsent()

    def _list_unsent(self) -> None:
        self._unsent = [each for each in self._wanted if each not in self._asked]
        self._wakeup.set()
