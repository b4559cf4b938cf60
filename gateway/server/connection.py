"""One SCADA connection.

Requests go to their lines as they arrive, and replies leave in the same order. A client that floods, or
never reads, fills only its own window, and is then simply not read from.

Without transaction ids, a master takes any reply for the answer to its last request. So when it speaks
again, it has given up on all that it asked before, and those requests get no reply. Only requests that
come back to back are all answered: no master gives up that fast.
"""

import logging
import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import trio

from gateway.line.jobs import Client
from gateway.modbus.checks import rtu_frame
from gateway.modbus.framing import FramingError
from gateway.modbus.mbap import MbapReader, mbap_frame
from gateway.modbus.rtu import RtuRequestReader
from gateway.runtime.arrival import Arrival
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup
from gateway.server.dated import DatedStream
from gateway.server.router import Answer, Router

log = logging.getLogger("modbridge")

WINDOW = 16
_SEND_TIMEOUT = 30.0
_RTU_FRAME_TIMEOUT = 1.0
_HALF_CLOSE_GRACE = 0.05
_BACK_TO_BACK = 0.03
_CLOSED = (trio.BrokenResourceError, trio.ClosedResourceError)


@dataclass(slots=True)
class _Pending:
    transaction: int
    unit: int
    answer: Answer
    is_given_up: bool = False


class Connection:
    def __init__(
        self,
        stream: trio.abc.Stream,
        socket: DatedStream,
        who: str,
        router: Callable[[], Router],
        complaints: BoundedLog,
    ) -> None:
        self.who, self.requests = who, 0
        self.connected_at = time.time()
        self.active_at = trio.current_time()
        self._stream, self._router, self._complaints = stream, router, complaints
        self._socket, self._settings = socket, router().settings
        self._client = Client(scada=True)
        self._mbap, self._rtu = MbapReader(), RtuRequestReader()
        self._pending: deque[_Pending] = deque()
        self._has_ids = self._settings.framing == "tcp"
        self._last_spoke_at = -math.inf
        self._has_work, self._has_room = Wakeup(), Wakeup()
        self._is_reading = True
        self._scope = trio.CancelScope()

    @property
    def awaits_the_wire(self) -> bool:
        return any(job.reply is None for pending in self._pending for job in pending.answer.jobs)

    def close(self) -> None:
        self._scope.cancel()

    async def finish(self) -> None:
        """Returns when every request so far has had its reply."""
        while self._pending and not self._scope.cancel_called:
            await trio.sleep(0.01)

    async def serve(self) -> None:
        try:
            with self._scope:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(self._read_requests)
                    await self._send_replies()
                    self.close()
        finally:
            self._client.gone = True

    async def _read_requests(self) -> None:
        try:
            while True:
                waiting_since = trio.current_time()
                data = bytes(await self._stream.receive_some())
                if not data:
                    break
                now = trio.current_time()
                arrival = self._socket.arrival
                if now - waiting_since > _RTU_FRAME_TIMEOUT:
                    self._rtu.discard()
                self._note_speech(arrival)
                for transaction, unit, request in self._requests_in(data):
                    while len(self._pending) >= WINDOW:
                        await self._has_room.wait()
                    self._note_speech(arrival)  # requests that are read together may have come far apart
                    self.requests += 1
                    self.active_at = now
                    answer = self._router().forward(self._client, self.who, unit, request, arrival.earliest)
                    self._pending.append(_Pending(transaction, unit, answer))
                    self._has_work.set()
                if self._rtu.pending:  # the start of yet another
                    self._note_speech(arrival)
        except FramingError as error:
            self._complaints.warning("closed the connection of %s: %s", self.who, error)
        except _CLOSED:
            self.close()
        self._is_reading = False
        self._has_work.set()
        # A client that only closed its sending side looks like one that left, so its reads get a moment.
        await trio.sleep(_HALF_CLOSE_GRACE)
        self._client.gone = True

    def _note_speech(self, arrival: Arrival) -> None:
        pause = arrival.latest - self._last_spoke_at
        self._last_spoke_at = arrival.earliest
        if self._has_ids or pause <= _BACK_TO_BACK or not self._pending:
            return
        for pending in self._pending:
            pending.is_given_up = True
        # The line drops the reads of a client that is gone. But nothing may overtake a write.
        jobs = (job for pending in self._pending for job in pending.answer.jobs)
        if not any(job.is_write and job.reply is None for job in jobs):
            self._client.gone = True
            self._client = Client(scada=True)

    def _requests_in(self, data: bytes) -> Iterator[tuple[int, int, bytes]]:
        if self._settings.framing == "rtu":
            return ((0, unit, request) for unit, request in self._rtu.feed(data))
        return ((frame.transaction, frame.unit, frame.pdu) for frame in self._mbap.feed(data))

    async def _send_replies(self) -> None:
        dial_out = self._settings.dial_out
        while self._pending or self._is_reading:
            if self._pending:
                await self._answer(self._pending[0])
                self._pending.popleft()
                self._has_room.set()
            elif not (dial_out and dial_out.heartbeat):
                await self._has_work.wait()
            elif trio.current_time() < self.active_at + dial_out.every:
                await self._has_work.wait(self.active_at + dial_out.every)
            else:
                await self._send(dial_out.heartbeat)

    async def _answer(self, pending: _Pending) -> None:
        reply = await pending.answer.wait()
        if not reply:
            return
        if self._has_ids:
            await self._send(mbap_frame(pending.transaction, pending.unit, reply))
            return
        # The master's next request may have come, and not have been read yet.
        while self._is_reading and len(self._pending) < WINDOW and not self._socket.is_drained:
            await trio.sleep(0.001)
        if not pending.is_given_up:
            await self._send(rtu_frame(pending.unit, reply))

    async def _send(self, data: bytes) -> None:
        self._scope.relative_deadline = _SEND_TIMEOUT
        try:
            await self._stream.send_all(data)
        except _CLOSED:
            self.close()
            await trio.lowlevel.checkpoint()
        self._scope.deadline = float("inf")
        self.active_at = trio.current_time()
