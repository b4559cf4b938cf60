"""One transaction at a time on an open port.

Silence is kept before every frame. Only the reply that belongs to the request is handed back, and all
else is counted and dropped. RTU and ASCII have no transaction id, so after a timeout a unit rests until
its late reply has been dropped or one more timeout has passed. Every wait is bounded.
"""

import logging
import math

import trio

from gateway.line.counters import LineCounters
from gateway.line.jobs import Failure, Reply
from gateway.line.port import Port, PortError
from gateway.line.repeats import Repeats
from gateway.line.settings import LineSettings
from gateway.line.trace import Trace
from gateway.modbus.ascii import AsciiFraming
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Framing, Heard, Kind
from gateway.modbus.heartbeats import WithoutHeartbeats
from gateway.modbus.mbap import MbapFraming
from gateway.modbus.pdu import MAX_PDU
from gateway.modbus.rtu import RtuFraming

log = logging.getLogger("modbridge")

LONGEST_WAIT = 1.0  # so that a waiting line still shows progress
_USB_LATENCY = 0.016
_FIFO_BYTES = 16
_DOZE_BYTES = 2048  # half of what the kernel holds for us
_MERE_NOISE = 3  # bytes; more may be the remains of a frame
_ASCII_PAUSE = 1.0  # between two characters, by the specification


def _new_framing(settings: LineSettings) -> Framing:
    heartbeat = (settings.dial_in and settings.dial_in.heartbeat) or b""
    if settings.protocol == "tcp":
        return MbapFraming(settings.trailing_crc, settings.strict, heartbeat)

    def serial_framing() -> Framing:
        return RtuFraming() if settings.protocol == "rtu" else AsciiFraming(settings.reply_start.encode())

    return WithoutHeartbeats(serial_framing, heartbeat) if heartbeat else serial_framing()


class Wire:
    """Outlives its ports, since a late reply can outlive a connection. Raises PortError or FramingError."""

    port: Port

    def __init__(self, name: str, settings: LineSettings, counters: LineCounters, trace: Trace) -> None:
        self._name, self._settings, self._counters, self._trace = name, settings, counters, trace
        self._timing, self._has_ids = settings.timing, settings.protocol == "tcp"
        self._is_network = settings.endpoint is not None
        # Bytes come in bursts, so only a pause longer than this proves that the sender has stopped.
        self._gap = max(0.1 if self._is_network else 0.025, (_FIFO_BYTES + 4) * self._timing.character)
        self._patience = max(settings.timeout, self._gap, _ASCII_PAUSE if self._timing.ascii else 0.0)
        self._awaited: dict[int, Exchange] = {}
        self._rests_until: dict[int, float] = {}
        self._last_byte_at = self._reserved_until = self._secret_until = -math.inf
        self._hears_echo = self._warned_of_echo = False
        self._framing, self._repeats = _new_framing(settings), Repeats(not self._is_network)
        self.dropped_repeat = False
        self.progress_at = -math.inf

    def attach(self, port: Port) -> None:
        self.port, self._last_byte_at = port, trio.current_time()
        self._framing.discard()

    def rests_until(self, unit: int) -> float:
        return self._rests_until.get(unit, -math.inf)

    async def listen(self, deadline: float) -> None:
        """Drops what comes while nothing is asked. Returns after one read, or at the deadline."""
        for heard in await self._hear(deadline) or ():
            self._drop(heard, None)

    async def wait_out_late_replies(self) -> None:
        """Whoever opens the port next knows nothing of them, nor of a broadcast that is still leaving."""
        while (until := max([self._reserved_until, *self._rests_until.values()])) > trio.current_time():
            await self.listen(until)

    async def wait_for_silence(self, least: float = 0.0) -> bool:
        """False if the bus babbles on."""
        silence = max(least, self._timing.silence)
        longest_frame = self._framing.wire_bytes(MAX_PDU) * self._timing.character
        give_up = max(trio.current_time(), self._reserved_until) + self._patience + longest_frame + silence
        while True:
            unfinished = self._framing.pending
            quiet_at = max(self._reserved_until, self._last_byte_at + max(silence, self._gap * unfinished))
            if quiet_at - self.port.lead > trio.current_time():
                await self.port.sleep_until(quiet_at)
            self.progress_at = now = trio.current_time()
            data = self.port.read()
            if not data and not unfinished:
                return True
            for heard in self._feed(data) if data else self._framing.settle(True):
                self._drop(heard, None)
            if now > give_up:
                return False
            await trio.lowlevel.checkpoint()

    async def broadcast(self, request: bytes, secret: bool, silence: float) -> None:
        started, ends = await self._send(Exchange(0, request), secret, silence)
        self._awaited.pop(0, None)
        self._reserved_until = ends + max(self._settings.turnaround, self._timing.silence)
        self._counters.add_busy(0, self._reserved_until - started, started)

    async def transact(self, exchange: Exchange, secret: bool = False, silence: float = 0.0) -> Reply:
        """Call it right after `wait_for_silence`."""
        unit, counters = exchange.unit, self._counters.units[exchange.unit]
        started, request_ends = await self._send(exchange, secret, silence)
        reply_time = self._framing.wire_bytes(exchange.longest_reply) * self._timing.character
        first_burst = max(_USB_LATENCY, min(reply_time, _FIFO_BYTES * self._timing.character))
        # A device server may pass the reply on only when it is whole.
        begin_by = request_ends + self._settings.timeout + (reply_time if self._is_network else first_burst)
        end_by = begin_by + 2 * reply_time + 3 * self._patience
        if not self._has_ids:  # set now, so that it holds if the port is lost on the way
            self._rests_until[unit] = begin_by + self._settings.timeout
        try:
            answer, heard_junk = await self._await_reply(exchange, request_ends, begin_by, end_by)
        finally:
            now = trio.current_time()
            self._counters.add_busy(unit, now - started + self._timing.silence, now)
        if answer is not None:
            counters.replies += 1
            counters.exceptions += answer[0] >> 7
            counters.latency_seconds += now - started
            return Reply(answer)
        if not self._has_ids:
            self._rests_until[unit] = now + self._settings.timeout
        failure = Failure.DAMAGED if heard_junk else Failure.SILENT
        counters.timeouts += 1
        self._trace.add(False, b"", unit, fault=failure.value)
        if self.port.is_stalled():
            raise PortError(f"{self._settings.port} does not take what is sent to it")
        return Reply.failed(exchange.request, failure, sent=True)

    async def _send(self, exchange: Exchange, secret: bool, silence: float) -> tuple[float, float]:
        """When the frame starts, and the soonest that it can end."""
        now = trio.current_time()
        for unit in [unit for unit in self._awaited if self.rests_until(unit) <= now]:
            self._forget(unit)
        self._awaited[exchange.unit] = exchange
        frame = self._framing.begin(exchange, self._awaited, self._settings.echo or self._hears_echo)
        not_before = max(self._reserved_until, self._last_byte_at + max(silence, self._timing.silence))
        started = max(now, not_before)
        await self.port.send(frame, not_before)
        self._last_byte_at = ends = started + len(frame) * self._timing.character
        self._counters.units[exchange.unit].requests += 1
        if secret:  # its echo or its late reply would show it too
            self._secret_until = ends + 3 * self._patience
        self._trace.hiding = now < self._secret_until
        self._trace.add(True, frame, exchange.unit, exchange.request)
        return started, ends

    async def _await_reply(
        self, exchange: Exchange, request_ends: float, begin_by: float, end_by: float
    ) -> tuple[bytes | None, bool]:
        """The reply if it came, and whether damaged bytes did."""
        answer: bytes | None = None
        heard_echo = is_settled = has_dozed = self.dropped_repeat = False
        junk_bytes, frame_began = 0, math.inf
        while True:
            is_pending = self._framing.pending
            deadline = max(begin_by, min(end_by, self._last_byte_at + self._patience * is_pending))
            settle_at = self._last_byte_at + self._gap if is_pending and not is_settled else math.inf
            if is_pending and not has_dozed:
                has_dozed = await self._doze_through_reply()
            batch = await self._hear(min(deadline, settle_at))
            now = trio.current_time()
            is_over = now >= (deadline if batch is None else end_by)
            if batch is not None:
                frame_began, is_settled = frame_began if is_pending else now, False
            elif now >= settle_at:
                batch, is_settled = self._framing.settle(False), True
            batch = batch or []
            if is_over and not (self._has_ids and batch):  # a broken stream must not cost a good reply
                batch += self._framing.settle(True)
            for heard in batch:
                if answer is None and (answer := self._accept(exchange, heard, frame_began < request_ends)):
                    continue
                frame_began = now
                heard_echo |= heard.kind is Kind.ECHO
                if heard.kind in (Kind.DAMAGED, Kind.NOISE):
                    junk_bytes += len(heard.raw) + _MERE_NOISE * (heard.kind is Kind.DAMAGED)
                self._drop(heard, exchange)
            if answer is not None or is_over:
                heard_junk = junk_bytes > _MERE_NOISE  # which may have been the echo
                if heard_echo or (answer and not heard_junk and not exchange.reply_repeats_request):
                    self._note_echo(heard_echo)
                return answer, heard_junk

    async def _doze_through_reply(self) -> bool:
        """Until just before its end, since a USB adapter would wake us for every byte.

        Only once: bytes that are found after a doze may lag behind the wire, and would misplace the end.
        """
        unread = min(self._framing.missing, _DOZE_BYTES) if self._repeats.is_paced else 0
        # A slave's clock may run a few percent fast, and trio's sleep a millisecond or two long.
        seconds = 0.95 * unread * self._timing.character - 0.003
        if seconds > 0.001:
            await trio.sleep_until(self._last_byte_at + min(seconds, LONGEST_WAIT))
        return unread > 0

    def _accept(self, exchange: Exchange, heard: Heard, is_early: bool) -> bytes | None:
        is_ours = heard.kind is Kind.FRAME and heard.unit == exchange.unit
        if not is_ours or (answer := exchange.standard_reply(heard.pdu)) is None:
            return None
        if self._repeats.is_repeat(exchange.request, heard.raw, answer, is_early):
            self.dropped_repeat = True
            return None
        self._forget(exchange.unit)
        self._trace.add(False, heard.raw, heard.unit, answer)
        return answer

    async def _hear(self, deadline: float) -> list[Heard] | None:
        """None if nothing came."""
        with trio.move_on_at(min(deadline, trio.current_time() + LONGEST_WAIT)):
            await self.port.wait_readable()
        self.progress_at = trio.current_time()
        # Read even at the deadline: the process may have been held up while the reply came in time.
        data = self.port.read()
        return self._feed(data) if data else None

    def _feed(self, data: bytes) -> list[Heard]:
        # Taken after the read, or a byte that came in between would cut the next silence short.
        self._last_byte_at = trio.current_time()
        return self._framing.feed(data)

    def _drop(self, heard: Heard, asked: Exchange | None) -> None:
        counters = self._counters.units[asked.unit] if asked else self._counters.unowned
        fault, is_intact = heard.kind.value, heard.kind in (Kind.FRAME, Kind.STALE)
        if heard.kind is Kind.NOISE:
            counters.noise_bytes += len(heard.raw)
        elif heard.kind is Kind.DAMAGED:
            counters.damaged += 1
        elif is_intact:
            late = self._awaited.get(heard.unit)
            if heard.kind is Kind.STALE or (late and late is not asked and late.standard_reply(heard.pdu)):
                fault = "late"
                self._counters.units[heard.unit].late += 1
                if heard.kind is Kind.FRAME:
                    self._forget(heard.unit)
            else:
                fault = "stray"
                counters.stray += 1
        self._trace.add(False, heard.raw, heard.unit if is_intact else None, heard.pdu, fault)

    def _forget(self, unit: int) -> None:
        self._awaited.pop(unit, None)
        self._rests_until.pop(unit, None)

    def _note_echo(self, heard: bool) -> None:
        self._hears_echo = heard
        if heard != self._settings.echo and not self._warned_of_echo:
            self._warned_of_echo = True
            mend = (
                "hears itself; set 'echo: true'"
                if heard
                else "did not echo a request; is 'echo: true' right?"
            )
            log.warning("line %s: the adapter %s", self._name, mend)
