"""From the spool to the broker, in order. A record leaves the spool only on a PUBACK that accepts it.

What the broker refuses stays, and is offered again later, behind all that is new. So does a record that
keeps killing the connection, which is how MQTT 3.1.1 refuses one that is too large.
"""

import logging
import math
from collections.abc import Callable
from functools import partial

import trio

from gateway.mqtt.session import Session
from gateway.mqtt.spool import Record, Spool
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

_BATCH = 250
_LEFT_FOR_LIVE_TOPICS = 4
_SUSPECT_AFTER, _SET_ASIDE_AFTER = 2, 4  # connections that ended on the same record
_MAX_SET_ASIDE = 1000


class Forwarder:
    def __init__(self, spool: Spool, render: Callable[[bytes], tuple[str, bytes]]) -> None:
        self._spool, self._render = spool, render
        self.refused = 0
        self._wakeup = Wakeup()
        spool.on_change.append(self._wakeup)
        self._in_flight: dict[Record, None] = {}
        self._retry_at, self._retry_backoff = math.inf, Backoff(5.0, 300.0)
        self._suspect = self._strikes = self._careful_up_to = 0
        self._set_aside: set[int] = set()
        self._complaints = BoundedLog(log, 1)

    async def run(self, session: Session) -> None:
        session.on_room.append(self._wakeup)
        try:
            while True:
                await self._forward(session, self._spool.generation)
        finally:
            self._note_end(session)

    async def _forward(self, session: Session, generation: int) -> None:
        sent_up_to = retried_up_to = retry_ends = 0
        while generation == self._spool.generation:
            if records := await self._spool.read(sent_up_to, _BATCH):
                sent_up_to = records[-1].id
                if self._set_aside:
                    self._retry_later()
                records = [record for record in records if record.id not in self._set_aside]
            elif retried_up_to < retry_ends:
                records = [r for r in await self._spool.read(retried_up_to, 10) if r.id <= retry_ends]
                retried_up_to = records[-1].id if records else retry_ends
                # On a busy, slow link something is always in flight, so a retry cannot wait for none.
                in_flight = {record.id for record in self._in_flight}
                records = [record for record in records if record.id not in in_flight]
            elif trio.current_time() < self._retry_at:
                await self._wakeup.wait(self._retry_at)
            else:
                retried_up_to, retry_ends, self._retry_at = 0, sent_up_to, math.inf
            for record in records:
                await self._send(session, record)

    async def _send(self, session: Session, record: Record) -> None:
        is_careful = record.id <= self._careful_up_to
        while is_careful and self._in_flight:
            await self._wakeup.wait()
        await trio.lowlevel.checkpoint()
        await session.wait_for_room(self._wakeup, _LEFT_FOR_LIVE_TOPICS)
        try:
            topic, payload = self._render(record.data)
        except (ValueError, TypeError):
            self._complaints.warning("spool %s: record %d is damaged, and stays", self._spool.path, record.id)
            return
        self._in_flight[record] = None
        session.publish(topic, payload, on_ack=partial(self._on_ack, record, topic))

    def _on_ack(self, record: Record, topic: str, refusal: str | None) -> None:
        self._in_flight.pop(record, None)
        if refusal is None:
            self._set_aside.discard(record.id)
            self._spool.remove(record)
            if not self._spool.waiting:
                self._retry_backoff.reset()
        else:
            self.refused += 1
            self._complaints.warning("the broker refuses %s (%s); it stays in the spool", topic, refusal)
            self._retry_later()

    def _retry_later(self) -> None:
        if self._retry_at == math.inf:
            self._retry_at = trio.current_time() + self._retry_backoff.pause()

    def _note_end(self, session: Session) -> None:
        """A connection that carried other messages, and ended on the same record as the last, blames it."""
        unanswered, self._in_flight = [record.id for record in self._in_flight], {}
        if not unanswered or not session.acknowledged:
            return
        self._strikes = self._strikes + 1 if unanswered[0] == self._suspect else 1
        self._suspect = unanswered[0]
        if self._strikes >= _SUSPECT_AFTER:
            self._careful_up_to = max(self._careful_up_to, *unanswered)
        if self._strikes >= _SET_ASIDE_AFTER and len(self._set_aside) < _MAX_SET_ASIDE:
            self._set_aside.add(self._suspect)
            log.warning("the broker keeps hanging up on one spooled record; is it past its size limit?")
