"""Masters and pollers on a line that drops, delays, damages and repeats, beside a second master.

Some writes show late, and now and then the whole process stalls. For a longer run, on each framing:
    SIMULATION_TRANSACTIONS=100000 SIMULATION_SEED=7 pytest tests/line/test_simulation.py -s --timeout 0
"""

import itertools
import math
import os
import random
import struct
from collections import Counter, defaultdict, deque
from dataclasses import dataclass, field

import pytest
import trio

from gateway.line.jobs import Client
from gateway.modbus import rtu
from gateway.modbus.dialect import Dialect
from tests.support.master import read_pdu
from tests.support.virtual_wire import VirtualWire

TRANSACTIONS = int(os.environ.get("SIMULATION_TRANSACTIONS", 600))
SEED = int(os.environ.get("SIMULATION_SEED", 1))
TIMEOUT, WRITE_EXPIRY = 0.1, 0.4
UNITS, SLOTS = (1, 2, 3), 4
FAULTS = {"none": 80, "unheard": 2, "lost": 2, "late": 4, "damaged": 3, "cut": 1, "repeated": 4, "noise": 4}
FOREIGN_FAULTS = {"none": 80, "lost": 10, "late": 10}
LATE_SETTINGS = 0.2  # of all writes
STALLS = 0.002  # of all calls to the port
COPY_AGE = 0.03  # one transaction


class Ledger:
    """A slave whose 32-bit values say where they belong, and which write made them."""

    def __init__(self, unit, chance=None):
        self.unit, self.history = unit, [[0] for _ in range(SLOTS)]
        self.chance = chance
        self.place = {}  # of each write's serial number in its slot's history
        self.ran_at = {}
        self.shows_at = {}  # for the writes that show late
        self.last_shown = defaultdict(lambda: -math.inf)  # by slot and serial number

    def show(self, slot, now):
        serial = next(each for each in reversed(self.history[slot]) if self.shows_at.get(each, 0) <= now)
        self.last_shown[slot, serial] = now
        return self.unit << 28 | slot << 24 | serial

    def answer(self, pdu):
        function, address, count = struct.unpack_from(">BHH", pdu)
        slots, now = range(address // 2, (address + count) // 2), trio.current_time()
        if function == 3:
            return struct.pack(f">BB{len(slots)}I", 3, 2 * count, *(self.show(slot, now) for slot in slots))
        serial = int.from_bytes(pdu[6:])
        assert serial not in self.place, "a write ran twice"
        self.place[serial] = len(self.history[slots[0]])
        self.history[slots[0]].append(serial)
        self.ran_at[serial] = now
        if self.chance.random() < LATE_SETTINGS:
            self.shows_at[serial] = now + self.chance.uniform(0.05, 1)
        return pdu[:5]


def write_pdu(slot, serial):
    return read_pdu(2 * slot, 2, 0x10) + b"\x04" + serial.to_bytes(4)


class BadWire(VirtualWire):
    def __init__(self, nursery, chance, clock, **settings):
        super().__init__(nursery, {unit: Ledger(unit, chance) for unit in UNITS}, **settings)
        self.chance, self.burst, self.tally, self._talking = chance, 3, Counter(), []
        self.serials = itertools.count(1)
        self.handed_over_at = {}  # when each write reached the port
        self.garbled_with_a_right_crc = set()
        self.repeated_at = deque(maxlen=3)
        self._transmitted = deque(maxlen=100)
        self._clock = clock
        self._repeat_ends = 0
        self._foreign_at = math.inf if self.settings.protocol == "tcp" else 1.0

    def transmit(self, data, start):
        end = super().transmit(data, start)
        self._talking.append((start, end))
        self._transmitted.append(data)
        return end

    def without_luck(self, find_reply):
        """One in 65,536 garbled frames has a right CRC, and no master can tell. These are counted apart."""

        def find(raw, exchange):
            found = find_reply(raw, exchange)
            if found and not any(raw.rstrip(b"\0") in frame for frame in reversed(self._transmitted)):
                self.garbled_with_a_right_crc.add(raw)
                return None
            return found

        return find

    def stall(self):
        """The process stands still, and the wire does not. A stall can hide when a repeat began."""
        if self.chance.random() < STALLS and trio.current_time() > self._repeat_ends + TIMEOUT:
            self.tally["stall"] += 1
            self._clock.jump(self.chance.choice([0.3, 3, 30]) * TIMEOUT * self.chance.random())
            self.run_other_master()

    def read(self):
        self.run_other_master()
        self.stall()
        data = super().read()
        self.stall()
        return data

    async def wait_readable(self):
        with trio.move_on_at(self._foreign_at):
            return await super().wait_readable()
        self.run_other_master()
        return await self.wait_readable()

    def has_news(self):
        self.run_other_master()
        self.stall()
        has_news = super().has_news()
        self.stall()
        return has_news

    def send(self, frame, not_before):
        handed_over_at = trio.current_time()
        self.stall()
        super().send(frame, not_before)
        if self.sent[-1].pdu[0] == 0x10:
            self.handed_over_at[int.from_bytes(self.sent[-1].pdu[6:])] = handed_over_at
        self.stall()

    def run_other_master(self):
        """It waits for silence, but not for the replies that we wait for."""
        chance = self.chance
        while (start := self._foreign_at) <= trio.current_time():
            unit, slot = chance.choice([*UNITS, 9]), chance.randrange(SLOTS - 1)
            pdu = read_pdu(2 * slot, chance.choice([2, 2, 4]))
            if chance.random() < 0.2:
                pdu = write_pdu(slot, next(self.serials))
            request = self.wrap(unit, pdu)
            end = start + len(request) * self.character
            busy = [(0, self.request_ends), *self._talking]
            if ends := [until for since, until in busy if since < end and start < until + self.silence]:
                self._foreign_at = max(ends) + 1.01 * self.silence
                continue
            self.tally["other master"] += 1
            end = self.transmit(request, start)
            (fault,) = chance.choices(list(FOREIGN_FAULTS), list(FOREIGN_FAULTS.values()))
            gives_up = end + TIMEOUT
            if unit in self.slaves and fault != "lost":
                delay = TIMEOUT * (chance.uniform(1, 1.9) if fault == "late" else chance.random() ** 3)
                end = self.transmit(
                    self.wrap(unit, self.slaves[unit].answer(pdu)), end + self.silence + delay
                )
            else:
                end = gives_up
            self._foreign_at = end + self.silence + (0 if chance.random() < 0.3 else chance.uniform(0, 3))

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
        if fault == "repeated" and not has_ids:
            self._repeat_ends = self._talking[-1][1]
            self.repeated_at.append(now)
        if fault == "hung up":
            self.hang_up()


@dataclass(slots=True)
class Request:
    unit: int
    slots: range
    serial: int  # 0 for a read
    must_see: list  # the writes that were acknowledged before it, or sent before it by its client
    at: float = field(default_factory=trio.current_time)
    oldest: float = 0.0  # of the data that may answer it
    endings: list = field(default_factory=list)


class Simulation:
    def __init__(self, wire, chance):
        self.wire, self.chance = wire, chance
        self.requests, self.acknowledged = [], {}
        self.stale = []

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
            request = Request(unit, range(slot, slot + 1), next(self.wire.serials), [])
            pdu = write_pdu(slot, request.serial)
            own[unit, slot] = request
        else:
            slots = range(slot, slot + chance.choice([1, 1, 2]))
            before = [
                known[unit, n] for n in slots for known in (own, self.acknowledged) if (unit, n) in known
            ]
            request, pdu = Request(unit, slots, 0, before), read_pdu(2 * slot, 2 * len(slots))
            # It may share the reply to a read that is under way, and that may have two parts.
            under_way = [sent.at for sent in self.wire.sent[-2:] if sent.unit == unit and sent.pdu[0] == 3]
            request.oldest = min([request.at - max_age, *under_way])

        def end(reply):
            request.endings.append(reply)
            if reply.ok and not request.serial:
                self.check_age(request, reply)
            if request.serial and reply.ok:
                self.acknowledged[unit, slot] = request

        self.requests.append(request)
        return self.wire.submit(pdu, unit, client, max_age=max_age, on_done=end)

    def check_age(self, request, reply):
        """When it ends, since the slave may show the same value again later."""
        slave = self.wire.slaves[request.unit]
        for n, slot in enumerate(request.slots):
            shown_at = slave.last_shown[slot, int.from_bytes(reply.pdu[3 + 4 * n : 6 + 4 * n])]
            writes = [slave.ran_at.get(write.serial, 0) for write in request.must_see if slot in write.slots]
            # A copy of the last reply passes for the answer to the very same read, as docs/lines.md says.
            oldest = request.oldest - (COPY_AGE if shown_at in self.wire.repeated_at else 0)
            if shown_at < max([oldest, *writes]):
                self.stale.append(request)

    def check(self, request):
        (reply,) = request.endings
        handed_over_at = self.wire.handed_over_at.get(request.serial, 0)
        assert handed_over_at < request.at + WRITE_EXPIRY, "a write went out after it had expired"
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
                prompt = [write for write in request.must_see if write.serial not in slave.shows_at]
                due = [slave.place.get(write.serial, 0) for write in prompt if slot in write.slots]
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
    wire = BadWire(
        nursery,
        chance,
        autojump_clock,
        baud=19200,
        timeout=TIMEOUT,
        retries=1,
        write_expiry=WRITE_EXPIRY,
        **settings,
    )
    monkeypatch.setattr(rtu, "_reply", wire.without_luck(rtu._reply))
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
    print("garbled, with a right CRC:", [raw.hex() for raw in wire.garbled_with_a_right_crc])
    assert len(wire.garbled_with_a_right_crc) <= TRANSACTIONS // 100_000
    assert endings["answered"] > 0.7 * endings.total() and total.late and total.shared and total.cached
    assert wire.line.turns.size == 0
    assert simulation.stale == [], "a value that the slave had not shown lately"
    assert wire.tally["stall"] and any(slave.shows_at for slave in wire.slaves.values())
    assert wire.line.has_other_master == (wire.settings.protocol != "tcp")
