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
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import trio

from gateway.line.jobs import Client
from gateway.modbus.checks import rtu_frame
from gateway.modbus.framing import FramingError
from gateway.modbus.mbap import MbapReader, mbap_frame
from gateway.modbus.request import parse_request
from gateway.modbus.rtu import RtuRequestReader
from gateway.runtime.clock import clock
from gateway.runtime.logs import BoundedLog
from gateway.runtime.wakeup import Wakeup
from gateway.server.dated import DatedStream
from gateway.server.router import Router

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
    is_write: bool
    reply: bytes | None = None  # empty where none is due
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
        self._now = clock()
        self.who = who
        self.requests = 0
        self.connected_at = time.time()
        self.active_at = self._now()
        self._stream = stream
        self._socket = socket
        self._router = router
        self._complaints = complaints
        self._settings = router().settings
        self._client = Client(scada=True)
        self._mbap = MbapReader()
        self._rtu = RtuRequestReader()
        self._pending: deque[_Pending] = deque()
        self._has_ids = self._settings.framing == "tcp"
        # Then a reply leaves straight from its line's task, unless the socket is full.
        self._is_direct = self._has_ids and stream is socket
        self._unsent = b""  # what the sending task has, or is about to take
        self._last_spoke_at = -math.inf
        self._has_work = Wakeup()
        self._has_room = Wakeup()
        self._is_reading = True
        self._scope = trio.CancelScope()

    @property
    def awaits_the_wire(self) -> bool:
        return any(pending.reply is None for pending in self._pending)

    def close(self) -> None:
        self._scope.cancel()

    async def finish(self) -> None:
        """Returns when every request so far has had its reply."""
        while (self._pending or self._unsent) and not self._scope.cancel_called:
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
            await (self._read_with_ids() if self._has_ids else self._read_without_ids())
        except FramingError as error:
            self._complaints.warning("closed the connection of %s: %s", self.who, error)
        except _CLOSED:
            self.close()
        self._is_reading = False
        self._has_work.set()
        # A client that only closed its sending side looks like one that left, so its reads get a moment.
        await trio.sleep(_HALF_CLOSE_GRACE)
        self._client.gone = True

    async def _read_with_ids(self) -> None:
        while data := await self._stream.receive_some():
            for count, frame in enumerate(self._mbap.feed(bytes(data)), 1):
                # Requests that are answered at once never fill the window, and must not hold up a line.
                if len(self._pending) >= WINDOW or count % WINDOW == 0:
                    await self._wait_for_room()
                self._forward(frame.transaction, frame.unit, frame.pdu)

    async def _read_without_ids(self) -> None:
        waiting_since = self._now()
        while data := await self._stream.receive_some():
            if self._now() - waiting_since > _RTU_FRAME_TIMEOUT:
                self._rtu.discard()
            self._note_speech()
            for unit, request in self._rtu.feed(bytes(data)):
                if len(self._pending) >= WINDOW:
                    await self._wait_for_room()
                self._note_speech()  # requests that are read together may have come far apart
                self._forward(0, unit, request)
            if self._rtu.pending:  # the start of yet another
                self._note_speech()
            waiting_since = self._now()

    async def _wait_for_room(self) -> None:
        await trio.lowlevel.checkpoint()
        while len(self._pending) >= WINDOW:
            await self._has_room.wait()

    def _forward(self, transaction: int, unit: int, pdu: bytes) -> None:
        self.requests += 1
        self.active_at = self._now()
        request = parse_request(pdu)
        pending = _Pending(transaction, unit, not request.is_read)
        self._pending.append(pending)
        asked_at = self._socket.arrival.earliest if pending.is_write else self.active_at
        self._router().forward(self._client, self.who, unit, request, asked_at, partial(self._take, pending))

    def _note_speech(self) -> None:
        arrival = self._socket.arrival
        pause = arrival.latest - self._last_spoke_at
        self._last_spoke_at = arrival.earliest
        if pause <= _BACK_TO_BACK or not self._pending:
            return
        for pending in self._pending:
            pending.is_given_up = True
        # The line drops the reads of a client that is gone. But nothing may overtake a write.
        if not any(pending.is_write and pending.reply is None for pending in self._pending):
            self._client.gone = True
            self._client = Client(scada=True)

    def _take(self, answered: _Pending, reply: bytes) -> None:
        answered.reply = reply
        while self._is_direct and not self._unsent and self._pending and self._pending[0].reply is not None:
            self._unsent = self._socket.send_at_once(self._next_frame())
            self.active_at = self._now()
        if self._unsent or not self._is_direct or not self._is_reading:
            self._has_work.set()

    def _next_frame(self) -> bytes:
        if len(self._pending) >= WINDOW:
            self._has_room.set()
        pending = self._pending.popleft()
        if not pending.reply or pending.is_given_up:
            return b""
        if self._has_ids:
            return mbap_frame(pending.transaction, pending.unit, pending.reply)
        return rtu_frame(pending.unit, pending.reply)

    async def _send_replies(self) -> None:
        dial_out = self._settings.dial_out
        while self._unsent or self._pending or self._is_reading:
            if self._unsent:
                await self._send_unsent()
            elif self._pending and self._pending[0].reply is not None:
                await self._hear_the_master_out()
                self._unsent = self._next_frame()
            elif not (dial_out and dial_out.heartbeat):
                await self._has_work.wait()
            elif self._now() < self.active_at + dial_out.every:
                await self._has_work.wait(self.active_at + dial_out.every)
            elif self._pending:
                await self._has_work.wait(self._now() + dial_out.every)
            else:
                self._unsent = dial_out.heartbeat

    async def _hear_the_master_out(self) -> None:
        """Without ids, its next request may have come, and not have been read yet."""
        while not self._has_ids and self._is_reading and len(self._pending) < WINDOW:
            if self._socket.is_drained:
                return
            await trio.sleep(0.001)

    async def _send_unsent(self) -> None:
        self._scope.relative_deadline = _SEND_TIMEOUT
        try:
            await self._stream.send_all(self._unsent)
        except _CLOSED:
            self.close()
            await trio.lowlevel.checkpoint()
        self._unsent = b""
        self._scope.deadline = math.inf
        self.active_at = self._now()
