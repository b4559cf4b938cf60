"""A real Line on a simulated port, for trio's virtual clock. Bytes take their time on the wire."""

import heapq
import itertools
import math
from typing import NamedTuple

import trio

from gateway.line.jobs import Client, Job
from gateway.line.line import Line
from gateway.line.port import PortError
from gateway.line.settings import LineSettings
from tests.support.bus import Slave
from tests.support.clocked_port import ClockedPort
from tests.support.master import frame as mbap
from tests.support.master import read_pdu
from tests.support.receiving import in_ascii, rtu


def counting():
    """Each register holds its address, and every third coil is on."""
    return Slave({n: n for n in range(300)}, coils={n: n % 3 == 0 for n in range(300)})


class Sent(NamedTuple):
    at: float
    unit: int
    pdu: bytes
    frame: bytes


class VirtualWire(ClockedPort):
    """`faults` holds a function for each coming reply: it takes the frame, and returns what is heard."""

    def __init__(self, nursery, slaves=None, **settings):
        self.settings = LineSettings(**{"port": "/dev/virtual", **settings})
        self.slaves = {1: counting(), 2: counting()} if slaves is None else slaves
        self.character, self.silence = self.settings.timing.character, self.settings.timing.silence
        self.sent, self.faults, self.openings = [], [], []
        self.burst, self.echoes, self.is_plugged, self.is_open, self.stalled = 1, False, True, False, False
        self.request_ends = self.last_heard_at = -math.inf
        self._coming, self._order, self._changed = [], itertools.count(), trio.Event()
        self.line = Line("wire", self.settings, self._open)
        nursery.start_soon(self.line.run)

    @property
    def requests(self):
        return [sent.pdu.hex() for sent in self.sent]

    def submit(self, work, unit=1, client=None, **options):
        work = bytes.fromhex(work) if isinstance(work, str) else work
        return self.line.submit(Job(client or Client(), unit, work, **options))

    async def ask(self, work, unit=1, **options):
        return (await self.submit(work, unit, **options).wait()).pdu

    async def get(self, address, count=1, unit=1, **options):
        return await self.ask(read_pdu(address, count), unit, **options)

    def wrap(self, unit, pdu):
        if self.settings.protocol == "tcp":
            return mbap(int.from_bytes(self.sent[-1].frame[:2]), unit, pdu)
        return (rtu if self.settings.protocol == "rtu" else in_ascii)(bytes([unit]) + pdu)

    def transmit(self, data, start):
        """Returns when it ends. The first byte comes alone, and the rest in bursts."""
        burst = self.burst if self.character else len(data)
        for begin, end in itertools.pairwise([0, *range(1, len(data), burst), len(data)]):
            chunk = data[begin:end] if self.character else data * (begin == 0)
            if chunk:
                heapq.heappush(self._coming, (start + end * self.character, next(self._order), chunk))
        self._changed.set()
        return start + len(data) * self.character

    def unplug(self):
        self.is_plugged = False
        self.hang_up()

    def hang_up(self):
        self.is_open = False
        self._changed.set()

    def respond(self, unit, pdu):
        """A fault returns bytes, or a list of bytes and pauses in seconds."""
        for slave in self.slaves.values() if unit == 0 else ():
            slave.answer(pdu)
        if unit in self.slaves and (reply := self.slaves[unit].answer(pdu)):
            heard = self.faults.pop(0)(self.wrap(unit, reply)) if self.faults else self.wrap(unit, reply)
            self.play(heard or [])

    def play(self, heard):
        at = self.request_ends + max(self.silence, 0.001)
        for part in heard if isinstance(heard, list) else [heard]:
            at = self.transmit(part, at) if isinstance(part, bytes) else at + part

    async def _open(self):
        await trio.lowlevel.checkpoint()
        self.openings.append(trio.current_time())
        if not self.is_plugged:
            raise PortError("it does not exist")
        self.is_open = True
        return self

    def read(self):
        if not self.is_open:
            raise PortError("it was unplugged")
        data = b""
        while self._coming and self._coming[0][0] <= trio.current_time():
            self.last_heard_at, _, chunk = heapq.heappop(self._coming)
            data += chunk
        return data

    async def wait_readable(self):
        await trio.lowlevel.checkpoint()
        while (
            self.is_open and (due := self._coming[0][0] if self._coming else math.inf) > trio.current_time()
        ):
            self._changed = trio.Event()
            with trio.move_on_at(due):
                await self._changed.wait()

    def has_news(self):
        return not self.is_open or bool(self._coming and self._coming[0][0] <= trio.current_time())

    def send(self, frame, not_before):
        now, protocol = trio.current_time(), self.settings.protocol
        assert now >= not_before
        body = (
            frame[:-2]
            if protocol == "rtu"
            else frame[6:]
            if protocol == "tcp"
            else bytes.fromhex(frame[1:-4].decode())
        )
        self.sent.append(Sent(now, body[0], body[1:], frame))
        assert frame == self.wrap(body[0], body[1:])
        self.request_ends = now + len(frame) * self.character
        if self.echoes:
            self.transmit(self.echoes(frame) if callable(self.echoes) else frame, now)
        self.respond(body[0], body[1:])

    def is_stalled(self):
        return self.stalled

    def close(self):
        self.is_open = False
