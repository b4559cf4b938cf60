"""The sender on a simulated link to a scriptable broker, under trio's virtual clock."""

import contextlib
import itertools
import math
from collections import deque
from types import SimpleNamespace

import trio

from gateway.mqtt.connection.refusals import BrokerError, HungUp, Refusal
from gateway.mqtt.connection.session import Terms
from gateway.mqtt.messages import Outgoing
from gateway.mqtt.profiles import Limits
from gateway.mqtt.sending import source
from gateway.mqtt.sending.backlog import Backlog
from gateway.mqtt.sending.newest import Newest
from gateway.mqtt.sending.results import Results
from gateway.mqtt.sending.sender import Sender
from gateway.mqtt.sending.subscriptions import Subscriptions
from gateway.runtime.wakeup import Wakeup

ACCEPT, IGNORE, HANG_UP, HANG_UP_FOR_QUOTA = 0, "ignore", "hang up", "hang up, with a reason"
_HANG_UPS = (HANG_UP, HANG_UP_FOR_QUOTA)
QUOTA, DENIED, TOO_LARGE = 0x97, 0x87, 0x95


def limited_to(rate, verdict):
    """A judge that takes `rate` messages in any second."""
    recent = deque()

    def judge(_message):
        while recent and trio.current_time() - recent[0] > 1:
            recent.popleft()
        if len(recent) >= rate:
            return verdict
        recent.append(trio.current_time())
        return ACCEPT

    return judge


class MemorySpool:
    generation = 1
    dropped = 0

    def __init__(self):
        self.on_change, self.records, self._ids = [], {}, itertools.count(1)

    @property
    def waiting(self):
        return len(self.records)

    def append(self, data):
        id = next(self._ids)
        self.records[id] = SimpleNamespace(id=id, data=data)
        for wakeup in self.on_change:
            wakeup.set()

    async def read(self, after, limit):
        await trio.lowlevel.checkpoint()
        return list(itertools.islice((each for id, each in self.records.items() if id > after), limit))

    def remove(self, record):
        self.records.pop(record.id, None)

    def clock_shift(self, _record):
        return 0


class Lines:
    """A record is its topic, a space, and its payload. A batch joins payloads as lines."""

    batches = False

    def decode(self, record, _clock_shift):
        return record.decode().split(" ", 1)

    def must_wait(self, _entry):
        return False

    def joins_a_batch(self, _entry, _ready):
        return self.batches

    def render(self, entries):
        return Outgoing(entries[0][0], "\n".join(text for _, text in entries).encode(), values=len(entries))


class Connection:
    """As much of a session as the sender uses."""

    def __init__(self, uplink):
        self.terms, self.retains, self.end, self.unanswered = uplink.terms, True, None, 0
        self._uplink, self._free_at = uplink, 0
        self._up, self._arriving = trio.open_memory_channel(math.inf)
        self._down, self._returning = trio.open_memory_channel(math.inf)

    def send(self, message, on_answer):
        expects_answer = bool(message.filters or min(message.qos, self.terms.max_qos))
        self.unanswered += expects_answer
        assert self.unanswered <= self.terms.window
        self._transmit(message.size, message, on_answer if expects_answer else None)
        return expects_answer

    def flush(self):
        pass

    def ping(self, on_answer):
        self._transmit(2, None, on_answer)

    def _transmit(self, size, message, on_answer):
        self._free_at = max(self._free_at, trio.current_time()) + size / self._uplink.bytes_a_second
        self._up.send_nowait((self._free_at + self._uplink.round_trip / 2, message, on_answer))

    async def be_the_broker(self):
        uplink = self._uplink
        async for due, message, on_answer in self._arriving:
            await trio.sleep_until(due)
            if uplink.is_dead:
                continue
            verdict = uplink.judge(message) if message else ACCEPT
            for topic in message.filters or [message.topic] if message else ():
                arrival = SimpleNamespace(at=due, topic=topic, text=message.payload.decode())
                uplink.offered.append(arrival)
                if verdict == ACCEPT:
                    uplink.accepted.append(arrival)
            if verdict in _HANG_UPS or (on_answer and verdict != IGNORE):
                self._down.send_nowait((due + uplink.round_trip / 2, message, on_answer, verdict))
            if verdict in _HANG_UPS:
                return

    async def hand_back_answers(self):
        async for due, message, on_answer, verdict in self._returning:
            await trio.sleep_until(due)
            if verdict in _HANG_UPS:
                reason = Refusal.from_code(QUOTA) if verdict == HANG_UP_FOR_QUOTA else None
                self.end = HungUp("the connection was lost", reason)
                raise self.end
            if message:
                self.unanswered -= 1
                on_answer(Refusal.from_code(verdict) if verdict else None)
            else:
                on_answer()


class VirtualUplink:
    """`judge` takes each message, and gives ACCEPT, a reason code, IGNORE or HANG_UP."""

    def __init__(self, round_trip=0.02, bits_a_second=1e8, limits=None, **terms):
        self.round_trip, self.bytes_a_second, self.terms = round_trip, bits_a_second / 8, Terms(**terms)
        self.judge, self.is_dead = lambda _: ACCEPT, False
        self.offered, self.accepted, self.connects = [], [], []
        wakeup = Wakeup()
        self.spool, self.renderer = MemorySpool(), Lines()
        self.backlog = Backlog(self.spool, lambda: self.renderer, wakeup)
        self.subscriptions, self.results = Subscriptions(wakeup), Results(wakeup)
        self.statuses, self.points = Newest(wakeup), Newest(wakeup)
        sources = [
            (self.subscriptions, source.SUBSCRIPTIONS),
            (self.statuses, source.URGENT),
            (self.results, source.URGENT),
            (self.backlog, source.READINGS),
            (self.points, source.POINTS),
        ]
        link = SimpleNamespace(name="mqtt", retry_soon=lambda: None)
        self.sender = Sender(link, limits or Limits(), wakeup, sources)

    def state(self, lane, topic, text="1"):
        lane.put(Outgoing(topic, str(text).encode(), retain=True))

    def store(self, numbers, topic="d/telemetry", size=0):
        for number in numbers:
            self.spool.append(f"{topic} {number:<{size}}".encode())

    def numbers(self, topic="d/telemetry"):
        return [int(line) for each in self.accepted if each.topic == topic for line in each.text.split("\n")]

    def newest(self):
        return {each.topic: each.text for each in self.accepted}

    def most_in(self, seconds, arrivals=None):
        times = [each.at for each in (self.offered if arrivals is None else arrivals)]
        return max(sum(at <= other < at + seconds for other in times[n:]) for n, at in enumerate(times))

    @contextlib.asynccontextmanager
    async def running(self):
        async with trio.open_nursery() as nursery:
            nursery.start_soon(self.backlog.run)
            nursery.start_soon(self._stay_connected)
            yield nursery
            nursery.cancel_scope.cancel()

    async def until(self, condition, seconds):
        """Runs until then, and returns the time that it took."""
        began = trio.current_time()
        async with self.running():
            while not condition() and trio.current_time() < began + seconds:
                await trio.sleep(0.25)
        assert condition(), f"not within {seconds} s"
        return trio.current_time() - began

    async def _stay_connected(self):
        while True:
            self.connects.append(trio.current_time())
            connection = Connection(self)
            self.subscriptions.start_over()
            self.statuses.send_all_again()
            try:
                async with trio.open_nursery() as nursery:
                    nursery.start_soon(connection.be_the_broker)
                    nursery.start_soon(connection.hand_back_answers)
                    async with self.sender.sending(connection):
                        await trio.sleep_forever()
            except* BrokerError:
                pass
            await trio.sleep(0.5)
