"""Seeded rounds of abuse. No reading may be wrong, and none may be lost without a count."""

import json
import random
import re
import resource
import time
from collections import Counter, deque
from types import SimpleNamespace

from benchmarks.rig import Numbering, new_site, print_table
from tests.support.broker import Uplink
from tests.support.mock_broker import ACCEPT, HANG_UP, IGNORE, MockBroker
from tests.support.ports import until
from tests.support.site import Site

_MOODS = (
    "accepts",
    "accepts",
    "refuses",
    "denies",
    "throttles",
    "ignores the excess",
    "hangs up on the excess",
)
_EXCESS = {"throttles": 0x97, "ignores the excess": IGNORE, "hangs up on the excess": HANG_UP}
_RATE_LIMIT = 30
_EVENTS = ("kill -9", "kill -9", "a bit flips", "a bit flips, stopped", "the disk is full", "nothing")


class _MoodyBroker(MockBroker):
    def __init__(self, site: Site) -> None:
        self.mood = "accepts"
        self._generator = random.Random(2)
        self._recent: deque[float] = deque(maxlen=_RATE_LIMIT)
        super().__init__(site)

    def on_publish(self, message: SimpleNamespace) -> int | str:
        if self.mood == "denies":
            return 0x87
        if self.mood == "refuses" and self._generator.random() < 0.5:
            return 0x80
        if self.mood in _EXCESS and len(self._recent) == _RATE_LIMIT and message.at - self._recent[0] < 1:
            return _EXCESS[self.mood]
        self._recent.append(message.at)
        return ACCEPT


def _flip_a_bit(site: Site, generator: random.Random) -> None:
    if files := [path for path in sorted((site.folder / "state").glob("spool.db*")) if path.stat().st_size]:
        with generator.choice(files).open("r+b") as file:
            data = file.read()
            # Most of a small file is empty, where a flip does nothing.
            at = generator.choice([at for at, byte in enumerate(data) if byte] or [0])
            file.seek(at)
            file.write(bytes([data[at] ^ 1 << generator.randrange(8)]))


def _limit_files(site: Site, size: int) -> None:
    resource.prlimit(site.gateway.pid, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def chaos(rounds: int = 50) -> list[str]:
    generator = random.Random(1)
    slave = Numbering()
    kills: list[float] = []
    done: Counter[str] = Counter()
    with new_site() as site:
        site.add_bus({1: slave})
        broker = _MoodyBroker(site)
        uplink = Uplink(broker.port)
        site.cleanup.callback(uplink.close)
        site.config["mqtt"] = {"url": f"mqtt://127.0.0.1:{uplink.port}", "version": 5}
        site.add_device("d", {"n": {"address": 0, "type": "uint32"}}, poll="20ms")
        site.start()
        for _ in range(rounds):
            uplink.state = generator.choice(["up", "up", "up", "down", "void"])
            broker.mood = generator.choice(_MOODS)
            event = generator.choice(_EVENTS)
            done.update([event, f"the broker {broker.mood}", f"the uplink is {uplink.state}"])
            time.sleep(generator.uniform(1, 5))
            if event == "kill -9":
                site.kill()
                kills.append(time.monotonic())
                site.start()
            elif event == "a bit flips":
                _flip_a_bit(site, generator)
            elif event == "a bit flips, stopped":
                site.stop()
                _flip_a_bit(site, generator)
                site.start()
            elif event == "the disk is full":
                _limit_files(site, 0)
                time.sleep(2)
                _limit_files(site, resource.RLIM_INFINITY)
                time.sleep(11)  # until it has tried the disk again
        uplink.state = "up"
        broker.mood = "accepts"
        last = len(slave.read_at)
        site.stop()  # which logs the count of all that was lost
        site.start()
        until(lambda: _numbers(broker)[-1:] > [last + 1000], seconds=180)
        site.stop()
        counted = _counted_as_lost(site.log)
        readings = [json.loads(payload) for payload in broker.payloads("d/telemetry")]
    return _judge(readings, slave.read_at, last, kills, counted, dict(sorted(done.items())))


def _numbers(broker: MockBroker) -> list[int]:
    newest = [json.loads(payload)["values"]["n"] for payload in broker.payloads("d/telemetry")[-5:]]
    return [number for number in newest if number is not None]


def _counted_as_lost(log: str) -> int:
    """The log gives each run's total so far."""
    runs = [re.findall(r"records dropped.*?(\d+)(?: so far\))?\n", run) for run in log.split("is running")]
    return sum(max(map(int, counts), default=0) for counts in runs)


def _judge(
    readings: list[dict],
    read_at: list[float],
    last: int,
    kills: list[float],
    counted: int,
    done: dict[str, int],
) -> list[str]:
    clock = time.time() - time.monotonic()
    timed = [(each["values"]["n"], each["ts"] / 1000 - clock) for each in readings if not each["errors"]]
    wrong = sum(not 0 <= number < len(read_at) or abs(read_at[number] - at) > 0.5 for number, at in timed)
    received = Counter(number for number, _ in timed)
    missing = [read_at[number] for number in range(last) if number not in received]
    ages = [min((kill - at for kill in kills if kill > at - 0.05), default=999) for at in missing]
    at_a_kill = [age for age in ages if age <= 1]
    figures = {
        "readings": last,
        "wrong": wrong,
        "lost at a kill": len(at_a_kill),
        "the oldest of them, at the kill": f"{max(at_a_kill, default=0):.2f} s",
        "lost otherwise": len(missing) - len(at_a_kill),
        "counted as lost": counted,
        "duplicates": received.total() - len(received),
    }
    print_table({"modbridge": done | figures})
    faults = ["a reading is wrong"] if wrong else []
    return faults + (["a reading was lost without a count"] if figures["lost otherwise"] > counted else [])
