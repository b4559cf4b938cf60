"""Numbering a connection's messages, and learning which of them have reached the broker.

Sparkplug's data is QoS 0, and a failing link swallows it without a sign. But a broker takes one
connection's packets in order, so its answer to a repeated subscription vouches for all that went before.
Until then, a live reading is held here, and a spooled one stays in the spool.
"""

import logging

import trio

from gateway.mqtt.session import Session
from gateway.mqtt.sparkplug.messages import Address, Readings, node_death, now_ms
from gateway.mqtt.sparkplug.payload import Payload
from gateway.mqtt.spool import Record, Spool
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

CONFIRM_WITHIN = 0.5
# Of births and history. A link of 1000 bytes a second carries this before the broker's answer is overdue.
_UNCONFIRMED_BYTES = 8000


class Wire:
    def __init__(self, session: Session, address: Address, spool: Spool, on_room: Wakeup) -> None:
        self.session, self._address, self._spool, self._on_room = session, address, spool, on_room
        self.has_sent_birth = False
        self._seq = self._bytes = 0
        self._unconfirmed: list[Readings | Record] = []
        self._has_sent, self._complaints = Wakeup(), BoundedLog(log, 1)
        session.on_room.append(on_room)

    @property
    def is_crowded(self) -> bool:
        return self._bytes >= _UNCONFIRMED_BYTES

    @property
    def unconfirmed_ids(self) -> set[int]:
        return {each.id for each in self._unconfirmed if isinstance(each, Record)}

    def send(
        self, kind: str, device: str | None, payload: Payload, source: Readings | Record | None = None
    ) -> bool:
        """Only while the session has room. False if it is too large for the broker."""
        if kind == "NBIRTH":
            self._seq, self.has_sent_birth = 0, True
        payload.seq, payload.timestamp = self._seq, now_ms()
        topic, data = self._address.topic(kind, device), payload.SerializeToString()
        answers: list[str | None] = []
        self.session.publish(topic, data, qos=0, on_ack=answers.append)
        if any(answers):
            self._complaints.warning("sparkplug: %s is %s; choose points with 'only'", topic, answers[0])
            return False
        self._seq = (self._seq + 1) % 256
        was_idle, self._bytes = not self._bytes, self._bytes + len(topic) + len(data)
        if source:
            self._unconfirmed.append(source)
        if was_idle or self.is_crowded:
            self._has_sent.set()
        return True

    async def keep_confirming(self) -> None:
        while True:
            while not self._bytes:
                await self._has_sent.wait()
            due = trio.current_time() + CONFIRM_WITHIN
            while not self.is_crowded and trio.current_time() < due:
                await self._has_sent.wait(due)
            count, size = len(self._unconfirmed), self._bytes
            await self.session.subscribe([self._address.topic("NCMD")])
            self._bytes -= size
            self._confirm(count)

    async def send_death(self, bd_seq: int, confirms: bool) -> None:
        await self.session.wait_for_room(self._on_room)
        self.session.publish(self._address.topic("NDEATH"), node_death(bd_seq))
        await self.session.drain()
        if confirms:
            self._confirm(len(self._unconfirmed))

    def spool_unconfirmed(self) -> None:
        for each in self._unconfirmed:
            if isinstance(each, Readings):
                self._spool.append(each.to_record())
        self._unconfirmed = []

    def _confirm(self, count: int) -> None:
        for each in self._unconfirmed[:count]:
            if isinstance(each, Record):
                self._spool.remove(each)
        del self._unconfirmed[:count]
        self._on_room.set()
