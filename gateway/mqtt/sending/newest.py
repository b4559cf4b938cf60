"""States, of which only the newest matters. One message for each is on its way at most, so none overtakes."""

from collections import OrderedDict
from collections.abc import Callable

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.source import Fate
from gateway.runtime.wakeup import Wakeup

Identity = str | int


class Newest:
    def __init__(self, wakeup: Wakeup, on_accepted: Callable[[Outgoing], None] | None = None) -> None:
        self.messages: dict[Identity, Outgoing] = {}
        self._wakeup = wakeup
        self._on_accepted = on_accepted
        self._unsent: OrderedDict[Identity, None] = OrderedDict()
        self._taken: set[Identity] = set()
        self._set_aside: dict[Identity, None] = {}

    @property
    def has_unsent(self) -> bool:
        return bool(self._unsent)

    def put(self, message: Outgoing) -> None:
        identity = message.identity
        self.messages[identity] = message
        if identity not in self._taken:
            self._unsent[identity] = None
            self._wakeup.set()

    def put_if_changed(self, message: Outgoing) -> None:
        known = self.messages.get(message.identity)
        if known is None or (known.topic, known.payload) != (message.topic, message.payload):
            self.put(message)

    def drop(self, identity: Identity) -> None:
        self.messages.pop(identity, None)
        self._unsent.pop(identity, None)
        self._set_aside.pop(identity, None)

    def send_all_again(self) -> None:
        """What is still unsent stays in front, or on short connections the last ones would never go."""
        for message in list(self.messages.values()):
            self.put(message)

    def take(self) -> Outgoing | None:
        if not self._unsent:
            return None
        identity, _ = self._unsent.popitem(last=False)
        self._set_aside.pop(identity, None)
        self._taken.add(identity)
        return self.messages[identity]

    def settle(self, message: Outgoing, fate: Fate) -> None:
        identity = message.identity
        self._taken.discard(identity)
        if (newest := self.messages.get(identity)) is None:
            return
        if fate is Fate.LATER and newest is message:
            self._set_aside[identity] = None
        elif fate is Fate.ACCEPTED and newest is message:
            if self._on_accepted:
                self._on_accepted(message)
        else:
            self.put(newest)

    def resume(self) -> None:
        for identity in self._set_aside:
            self.put(self.messages[identity])
        self._set_aside.clear()
