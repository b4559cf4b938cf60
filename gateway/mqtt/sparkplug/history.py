"""Replaying the spool as historical data, on one connection.

Data may only follow its device's birth, so a dead device's records stay where they are, and the spool is
read from its start again when that device is born.
"""

import logging
from collections import deque
from collections.abc import Container

from gateway.mqtt.sparkplug.messages import Readings, historical_data
from gateway.mqtt.sparkplug.tags import Tags
from gateway.mqtt.sparkplug.wire import Wire
from gateway.mqtt.spool import Record, Spool
from gateway.runtime.logs import BoundedLog

log = logging.getLogger("modbridge")

_BATCH = 250


class History:
    def __init__(self, spool: Spool, wire: Wire) -> None:
        self._spool, self._wire = spool, wire
        self._generation, self._read_up_to = spool.generation, 0
        self._batch: deque[Record] = deque()
        self._passed_over: set[str] = set()
        self._must_rewind = False
        self._dropped, self._complaints = 0, BoundedLog(log, 1)

    def reconsider(self, device: str) -> None:
        """It has been born, or has left the configuration."""
        self._must_rewind |= device in self._passed_over

    async def advance(self, tags: dict[str, Tags], born: Container[str]) -> bool:
        """Sends a record or reads some, but never both, since much can change during a read.

        False if there is nothing to do.
        """
        if self._must_rewind or self._generation != self._spool.generation:
            self._must_rewind, self._generation, self._read_up_to = False, self._spool.generation, 0
            self._batch.clear()
            self._passed_over.clear()
        if self._batch:
            self._replay(self._batch.popleft(), tags, born)
            return True
        on_their_way = self._wire.unconfirmed_ids
        records = await self._spool.read(self._read_up_to, _BATCH)
        if records:
            self._read_up_to = records[-1].id
            self._batch.extend(record for record in records if record.id not in on_their_way)
        return bool(records)

    def _replay(self, record: Record, tags: dict[str, Tags], born: Container[str]) -> None:
        try:
            readings = Readings.from_record(record.data)
            if readings.device in tags and readings.device not in born:
                self._passed_over.add(readings.device)
                return
            payload = historical_data(readings, tags.get(readings.device) or Tags(()))
        except (ValueError, TypeError):
            self._complaints.warning("spool %s: record %d is damaged, and stays", self._spool.path, record.id)
            return
        if homeless := len(readings.values) - len(payload.metrics):
            self._dropped += homeless
            self._complaints.warning(
                "sparkplug: %d spooled values dropped so far: their point is gone, or has a new type or unit",
                self._dropped,
            )
        if payload.metrics:
            self._wire.send("DDATA", readings.device, payload, record)
        else:
            self._spool.remove(record)
