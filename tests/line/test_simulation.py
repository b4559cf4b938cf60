"""Masters and pollers on a line that drops, delays, damages and repeats.

For a longer run:
    SIMULATION_TRANSACTIONS=100000 SIMULATION_SEED=7 pytest tests/line/test_simulation.py -s --timeout 0
"""

import itertools
import os
import random
import struct
from collections import Counter
from dataclasses import dataclass, field

import pytest
import trio

from gateway.line.jobs import Client
from gateway.modbus.dialect import Dialect
from tests.support.master import read_pdu
from tests.support.virtual_wire import VirtualWire

TRANSACTIONS = int(os.environ.get("SIMULATION_TRANSACTIONS", 600))
SEED = int(os.environ.get("SIMULATION_SEED", 1))
TIMEOUT = 0.1
UNITS, SLOTS = (1, 2, 3), 4
FAULTS = {"none": 80, "unheard": 2, "lost": 2, "late": 4, "damaged": 3, "cut": 1, "repeated": 4, "noise": 4}


class Ledger:
    """A slave whose 32-bit values say where they belong, and which write made them."""

    def __init__(self, unit):
        self.unit, self.history = unit, [[0] for _ in range(SLOTS)]
        self.place = {}  # of each write's serial number in its slot's history

    def answer(self, pdu):
        function, address, count = struct.unpack_from(">BHH", pdu)
        slots = range(address // 2, (address + count) // 2)
        if function == 3:
            values = [self.unit << 28 | slot << 24 | self.history[slot][-1] for slot in slots]
            return struct.pack(f">BB{len(slots)}I", 3, 2 * count, *values)
        serial = int.from_bytes(pdu[6:])
        assert serial not in self.place, "a write ran twice"
        self.place[serial] = len(self.history[slots[0]])
        self.history[slots[0]].append(serial)
        return pdu[:5]


class BadWire(VirtualWire):
    def __init__(self, nursery, chance, **settings):
        super().__init__(nursery, {unit: Ledger(unit) for unit in UNITS}, **settings)
        self.chance, self.burst, self.tally, self._talking = chance, 3, Counter(), []

    def transmit(self, data, start):
        end = super().transmit(data, start)
        self._talking.append((start, end))
        return end

    def respond(self, unit, pdu):
        chance, now, has_ids = self.chance, trio.current_time(), self.settings.protocol == "tcp"
        self._talking = [(start, end) for start, end in self._talking if end > now]
        (fault,) = chance.choices(list(FAULTS), list(FAULTS.values()))
        if any(start < self.request_ends for start, _ in self._talking):
            fault = "collided"
        elif has_ids and fault in ("damaged", "noise", "cut"):
            fault = "hung up" if fault == "cut" else "none"
        self.tally[fault] += 1
        if fault in ("unheard", "collided") or unit not in self.slaves:
            return
        frame = self.wrap(unit, self.slaves[unit].answer(pdu))
        at = chance.randrange(len(frame))
        # Without transaction ids, delays and repeats stay within the limits that docs/lines.md states.
        delay = TIMEOUT * chance.uniform(1, 9 if has_ids else 1.9)
        pause = delay if has_ids else self.character * chance.uniform(0, 8 if pdu[0] == 3 else 2)
        heard = {
            "none": frame,
            "late": [delay, frame],
            "damaged": frame[:at] + bytes([frame[at] ^ 1 << chance.randrange(8)]) + frame[at + 1 :],
            "cut": frame[: at or 1],
            "repeated": [frame, pause, frame],
            "noise": chance.randbytes(3) + frame + chance.randbytes(2),
        }
        self.play(heard.get(fault, []))
        if fault == "hung up":
            self.hang_up()


@dataclass
class Request:
    unit: int
    slots: range
    serial: int  # 0 for a read
    must_see: list  # the writes that were acknowledged before it, or sent before it by its client
    endings: list = field(default_factory=list)


class Simulation:
    def __init__(self, wire, chance):
        self.wire, self.chance, self.serials = wire, chance, itertools.count(1)
        self.requests, self.acknowledged = [], {}

    async def run_client(self, client, writes, max_age):
        chance, own = self.chance, {}
        while len(self.wire.sent) < TRANSACTIONS:
            jobs = [self.submit(client, own, writes, max_age) for _ in range(chance.randint(1, 3))]
            if chance.random() < 0.02:
                client.gone, client, own = True, Client(polling=client.polling), {}
            for job in jobs:
                await job.wait()
            await trio.sleep(chance.uniform(0, 0.2))

    def submit(self, client, own, writes, max_age):
        chance = self.chance
        unit, slot = 9 if chance.random() < 0.02 else chance.choice(UNITS), chance.randrange(SLOTS - 1)
        if chance.random() < writes:
            request = Request(unit, range(slot, slot + 1), next(self.serials), [])
            pdu = read_pdu(2 * slot, 2, 0x10) + b"\x04" + request.serial.to_bytes(4)
            own[unit, slot] = request
        else:
            slots = range(slot, slot + chance.choice([1, 1, 2]))
            before = [
                known[unit, n] for n in slots for known in (own, self.acknowledged) if (unit, n) in known
            ]
            request, pdu = Request(unit, slots, 0, before), read_pdu(2 * slot, 2 * len(slots))

        def end(reply):
            request.endings.append(reply)
            if request.serial and reply.ok:
                self.acknowledged[unit, slot] = request

        self.requests.append(request)
        return self.wire.submit(pdu, unit, client, max_age=max_age, on_done=end)

    def check(self, request):
        (reply,) = request.endings
        slave = self.wire.slaves.get(request.unit) or Ledger(0)
        if not reply.ok:
            assert reply.failure and (reply.pdu[1] == 0x0B or request.serial not in slave.place)
        elif request.serial:
            assert request.serial in slave.place and reply.pdu == read_pdu(2 * request.slots[0], 2, 0x10)
        else:
            values = struct.unpack(f">{len(request.slots)}I", reply.pdu[2:])
            for slot, value in zip(request.slots, values, strict=True):
                assert value >> 24 == request.unit << 4 | slot, "the answer to another request"
                seen = slave.place[value & 0xFFFFFF] if value & 0xFFFFFF else 0
                due = [slave.place.get(write.serial, 0) for write in request.must_see if slot in write.slots]
                assert seen >= max(due, default=0), "a value from before a write"
        return "answered" if reply.ok else reply.failure.name.lower()


@pytest.mark.parametrize(
    "settings", [{}, {"framing": "ascii"}, {"port": "tcp://x:1"}], ids=["rtu", "ascii", "tcp"]
)
async def test_every_request_ends_once_with_its_own_answer(settings, autojump_clock, nursery, monkeypatch):
    chance = random.Random(SEED)
    # trio shuffles its tasks, and the pauses before reconnecting have jitter.
    monkeypatch.setattr("trio._core._run._ALLOW_DETERMINISTIC_SCHEDULING", True)
    monkeypatch.setattr("trio._core._run._r", random.Random(SEED))
    monkeypatch.setattr("gateway.runtime.retry.random", random.Random(SEED))
    wire = BadWire(nursery, chance, baud=19200, timeout=TIMEOUT, retries=1, write_expiry="400ms", **settings)
    wire.line.set_dialects({3: Dialect(max_read=2)})
    simulation = Simulation(wire, chance)
    async with trio.open_nursery() as clients:
        for n in range(5):
            clients.start_soon(simulation.run_client, Client(scada=True), 0.25, 0.5 * (n % 2))
        for _ in range(2):
            clients.start_soon(simulation.run_client, Client(polling=True), 0, 0)
    await trio.sleep(10)
    endings = Counter(map(simulation.check, simulation.requests))
    total = wire.line.counters.total()
    print(f"\n{len(wire.sent)} transactions: {dict(wire.tally)}\n{endings.total()} requests: {dict(endings)}")
    assert endings["answered"] > 0.7 * endings.total() and total.late and total.shared and total.cached
    assert wire.line.turns.size == 0
