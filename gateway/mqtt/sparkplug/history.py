"""The spool as a source of historical data.

Data may only follow its device's birth, so a dead device's records stay where they are until it is born.
"""

import logging
from collections.abc import Sequence

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.sending.backlog import Backlog
from gateway.mqtt.sending.source import Fate
from gateway.mqtt.sparkplug.messages import Readings, historical_data
from gateway.mqtt.sparkplug.outbox import Outbox
from gateway.mqtt.sparkplug.tags import Tags
from gateway.mqtt.spool import Spool
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")


class History:
    def __init__(self, spool: Spool, outbox: Outbox, wakeup: Wakeup) -> None:
        self.backlog = Backlog(spool, lambda: self, wakeup)
        self._outbox = outbox
        self._passed_over: set[str] = set()
        self._dropped = 0
        self._complaints = BoundedLog(log, 1)
        outbox.on_device_settled = self._reconsider

    def take(self) -> Outgoing | None:
        return self.backlog.take() if self._outbox.is_open_for_data else None

    def settle(self, message: Outgoing, fate: Fate) -> None:
        self.backlog.settle(message, self._outbox.wire.fate_of(message, fate))

    def resume(self) -> None:
        self.backlog.resume()

    def decode(self, record: bytes, clock_shift: int) -> Readings:
        readings = Readings.from_record(record)
        return readings._replace(ts=readings.ts + clock_shift)

    def must_wait(self, entry: Readings) -> bool:
        is_unborn = entry.device in self._outbox.tags and entry.device not in self._outbox.born
        if is_unborn:
            self._passed_over.add(entry.device)
        return is_unborn

    def joins_a_batch(self, entry: Readings, ready: int) -> bool:
        return False

    def render(self, entries: Sequence[Readings]) -> Outgoing | None:
        [readings] = entries
        wire = self._outbox.wire
        tags = self._outbox.tags.get(readings.device) or Tags(())
        payload = historical_data(readings, tags, wire.has_data_types)
        if homeless := len(readings.values) - len(payload.metrics):
            self._dropped += homeless
            self._complaints.warning(
                "sparkplug: %d spooled values dropped so far: their point is gone, or has a new type or unit",
                self._dropped,
            )
        return wire.message("DDATA", readings.device, payload) if payload.metrics else None

    def _reconsider(self, device: str) -> None:
        if device in self._passed_over:
            self._passed_over.remove(device)
            self.backlog.resume()
