"""The newest value of each point. One poll can bring thousands, so they become messages a few at a time."""

from collections.abc import Callable, Mapping
from itertools import islice

from gateway.mapping.decode import Value
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.newest import Newest
from gateway.runtime.wakeup import Wakeup

_AT_A_TIME = 100

Render = Callable[[str, str, Value | None], Outgoing | None]


class PointStates(Newest):
    def __init__(self, wakeup: Wakeup) -> None:
        super().__init__(wakeup)
        self.render: Render = lambda *_: None
        self._values: dict[str, dict[str, Value | None]] = {}  # by device and point; not yet messages

    def put_values(self, device: str, values: Mapping[str, Value | None]) -> None:
        self._values.setdefault(device, {}).update(values)
        self._wakeup.set()

    def forget_values(self, device: str) -> None:
        self._values.pop(device, None)

    def take(self) -> Outgoing | None:
        if self._values:
            self._render_some()
        if self._values:  # what was rendered may all be on its way already
            self._wakeup.set()
        return super().take()

    def send_all_again(self) -> None:
        """No value from before an outage goes out in place of a newer one."""
        while self._values:
            self._render_some()
        super().send_all_again()

    def _render_some(self) -> None:
        device = next(iter(self._values))
        values = self._values.pop(device)
        for name in list(islice(values, _AT_A_TIME)):
            if (message := self.render(device, name, values.pop(name))) is None:
                return
            self.put(message)
        if values:
            self._values[device] = values
