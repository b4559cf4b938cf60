"""What polling costs, beside release 1.0.0."""

import itertools
import json
import threading
import time

from benchmarks.points import Restless, channels
from benchmarks.rig import (
    REGISTERS,
    Figures,
    add_paced_bus,
    cpu_seconds,
    megabytes,
    new_site,
    peer_program,
    print_table,
)
from tests.support.broker import Cloud
from tests.support.bus import Slave
from tests.support.master import reply_with
from tests.support.ports import until
from tests.support.site import MODBRIDGE, Site

_SECONDS = 5
_ROUNDS = 3  # a busy host only ever slows, so the best one counts


def beside_the_release() -> None:
    programs = {"modbridge": MODBRIDGE, "release 1.0.0": [peer_program("release", "modbridge")]}
    loads = {
        "60 floats without pause": (60, "1ms", ["telemetry"]),
        "the same, with point topics": (60, "1ms", ["telemetry", "points"]),
        "1,000 floats every 100 ms": (1000, "100ms", ["telemetry"]),
    }
    columns: dict[str, Figures] = {name: {} for name in (*programs, "ratio")}
    for load, settings in loads.items():
        rounds = [[_poll(program, *settings) for program in programs.values()] for _ in range(_ROUNDS)]
        costs = []
        for name, runs in zip(programs, zip(*rounds, strict=True), strict=True):
            rates, shares, cpus = zip(*runs, strict=True)
            costs.append(min(cpus))
            columns[name][f"{load}: points a second"] = round(max(rates))
            if max(shares):
                columns[name][f"{load}: share of the wire's limit"] = f"{100 * max(shares):.1f} %"
            columns[name][f"{load}: CPU, of one core"] = f"{100 * min(cpus):.1f} %"
        columns["ratio"][f"{load}: CPU, of one core"] = f"{costs[0] / costs[1]:.2f}"
    for name, program in programs.items():
        columns[name] |= _memory(program) | _reloads(program)
    print_table(columns)


def _poll(program: list[str], count: int, poll: str, publish: list[str]) -> tuple[float, float, float]:
    """Points a second, the share of the limit at 115200, and CPU. Many points need a wire with no limit."""
    with new_site() as site:
        site.program = program
        is_paced = count < 100
        bus = add_paced_bus(site, 115200, {1: Restless()}) if is_paced else site.add_bus({1: Restless()})
        cloud = site.add_broker(publish=publish)
        # This process also plays the wire, and must not be kept busy.
        cloud.client.unsubscribe("#")
        cloud.client.subscribe("+/+/d/telemetry")
        site.add_device("d", channels(count), poll=poll)
        site.start()
        time.sleep(2)
        first = len(cloud.messages)
        if is_paced:
            bus.pauses.clear()
        before = cpu_seconds(site.gateway.pid)
        time.sleep(_SECONDS)
        cpu = (cpu_seconds(site.gateway.pid) - before) / _SECONDS
        assert cloud.messages[first:], site.log
        return _points_a_second(cloud, first), bus.share_of_limit() if is_paced else 0, cpu


def _points_a_second(cloud: Cloud, first: int) -> float:
    messages = cloud.messages[first:]
    points = sum(len(json.loads(message.payload)["values"]) for message in messages[1:])
    return points / (messages[-1].timestamp - messages[0].timestamp)


def _memory(program: list[str]) -> Figures:
    with new_site() as site:
        site.program = program
        site.add_bus({1: Restless()})
        site.add_broker()
        site.add_device("d", {f"p{n}": {"address": 2 * n, "type": "float32"} for n in range(1000)}, poll="1s")
        site.start()
        time.sleep(2 * _SECONDS)
        return {"memory with 1,000 points, and every default topic": f"{megabytes(site.gateway.pid):.1f} MB"}


def _reloads(program: list[str]) -> Figures:
    """SCADA reads one line without pause. The 10,000 points are on another, with every default topic."""
    with new_site() as site:
        site.program = program
        add_paced_bus(site, 115200, {1: Slave(REGISTERS)})
        site.add_bus({2: Restless()}, "other")
        site.config["servers"][0]["routes"] = {1: "bus"}
        cloud = site.add_broker()
        cloud.client.unsubscribe("#")
        points = {f"p{n}": {"address": 2 * n, "type": "float32", "unit": "V"} for n in range(10_000)}
        device = site.add_device("d", points, 2, line="other", poll="60s")
        site.start()
        time.sleep(_SECONDS)
        unchanged = [_hold_up(site) for _ in range(_ROUNDS)]
        changed = []
        for minutes in range(2, 2 + _ROUNDS):
            device["poll"] = f"{minutes}m"
            changed.append(_hold_up(site))
    return {
        f"SCADA's longest wait in a reload at 10,000 points, {kind}": " / ".join(map(str, waits)) + " ms"
        for kind, waits in (("unchanged", unchanged), ("changed", changed))
    }


def _hold_up(site: Site) -> int:
    """In ms, from the signal until the device has been read and published again."""
    master = site.master()
    answered_at = []
    is_over = threading.Event()

    def ask() -> None:
        while not is_over.is_set() and master.read(1, 0, 10) == reply_with(*range(10)):
            answered_at.append(time.perf_counter())

    site.save()
    thread = threading.Thread(target=ask)
    thread.start()
    until(lambda: answered_at)
    site.reload(save=False)
    time.sleep(3)
    assert thread.is_alive(), "SCADA got no right answer"
    is_over.set()
    thread.join()
    return round(1000 * max(then - at for at, then in itertools.pairwise(answered_at)))
