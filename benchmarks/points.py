"""From registers to the broker."""

import json
import random
import struct
import subprocess
import time
from collections.abc import Callable
from typing import Any

from benchmarks.rig import add_paced_bus, new_site, peer_program, print_table
from gateway.mapping.load import load_mapping
from gateway.mapping.planner import Planner
from gateway.modbus.timing import WireTiming
from tests.support.broker import Cloud
from tests.support.bus import Slave
from tests.support.ports import until
from tests.support.site import Site

_SECONDS = 10


class Restless(Slave):
    """Float channels that all differ at every read, with as many digits as a real measurement."""

    def __init__(self) -> None:
        generator = random.Random(1)
        self._noise = struct.pack(">1063f", *(generator.uniform(0, 500) for _ in range(1063)))
        self._reads = {}

    def answer(self, pdu: bytes) -> bytes:
        size = 2 * int.from_bytes(pdu[3:5])
        self._reads[pdu] = reads = self._reads.get(pdu, 0) + 1
        return bytes([pdu[0], size]) + self._noise[4 * ((reads + pdu[2]) % 1000) :][:size]


def _points_a_second(cloud: Cloud, topic: str, count: Callable[[Any], int]) -> float:
    """Between the first and the last message of a window."""
    until(lambda: cloud.payloads(topic))
    time.sleep(_SECONDS)
    messages = [message for message in list(cloud.messages) if message.topic.endswith(topic)][1:]
    return sum(count(json.loads(m.payload)) for m in messages[1:]) / (
        messages[-1].timestamp - messages[0].timestamp
    )


def recorder() -> None:
    """64 channels at 19200 baud, polled without pause, with every default topic."""
    limit = 64 / ((256 + 2 * (8 + 5 + 7)) * 10 / 19200)
    with new_site() as site:
        add_paced_bus(site, 19200, {1: Restless()})
        cloud = site.add_broker()
        site.add_device(
            "r", "firstrate-fst500", poll="10ms", only=["ch0*", *(f"ch{n}*" for n in range(1, 7))]
        )
        site.start()
        rates = {"modbridge": _points_a_second(cloud, "r/telemetry", lambda message: len(message["values"]))}
    with new_site() as site:
        bus, cloud = add_paced_bus(site, 19200, {1: Restless()}), site.add_broker()
        rows = ["device,r,1"]
        for start in (0, 64):
            rows.append(f"poll,holding_register,{start},64,BE_BE")
            rows += [f"ref,ch{address},{address},float32,r" for address in range(start, start + 64, 2)]
        words = [peer_program("modpoll", "modpoll"), "-d", "-f", site.write("r.csv", "\n".join(rows))]
        words += ["--serial", bus.path, "--serial-baud", "19200", "--rate", "0.01", "--interval", "0"]
        words += ["--mqtt-host", "127.0.0.1", "--mqtt-port", str(site.broker.port), "--mqtt-version", "5.0"]
        site.spawn(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        rates["modpoll"] = _points_a_second(cloud, "modpoll/r/data", len)
    print_table(
        {
            name: {"points a second": round(rate), "share of the wire's limit": f"{100 * rate / limit:.1f} %"}
            for name, rate in rates.items()
        }
    )


def channels(count: int) -> dict[str, object]:
    return {"points": {"p#": {"address": 0, "type": "float32", "repeat": count}}}


def loading() -> None:
    with new_site() as site:
        small, large = (min(_seconds_to_load(site, count) for _ in range(5)) for count in (1000, 10_000))
    times = f"{small:.2f} / {large:.2f} s ({large / small:.1f} times)"
    print_table({"modbridge": {"loading and planning 1,000 / 10,000 points": times}})


def _seconds_to_load(site: Site, count: int) -> float:
    rows = "".join(
        f"  p{n}: {{address: {3 * n}, type: float32, scale: 0.1, unit: V}}\n" for n in range(count)
    )
    path = site.write("large.yaml", f"points:\n{rows}")
    began = time.process_time()
    mapping = load_mapping(path)
    Planner(mapping, WireTiming.serial(9600)).plan(mapping.points.values())
    return time.process_time() - began
