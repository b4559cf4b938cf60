"""The DTU role, beside other gateways."""

import contextlib
import shlex
import subprocess
import time
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from benchmarks.rig import (
    REGISTERS,
    Figures,
    PacedBus,
    Slaves,
    add_paced_bus,
    cpu_seconds,
    cpu_share,
    hammer,
    megabytes,
    new_site,
    peer_program,
    print_table,
    stolen_seconds,
)
from tests.support.bus import Slave
from tests.support.master import reply_with
from tests.support.ports import is_listening, until
from tests.support.site import MODBRIDGE, Site

BAUDS = (9600, 19200, 115200)
FLAGS = "--serial {serial} --baud {baud} --timeout {timeout} --listen 127.0.0.1:{port}"


def compare(others: dict[str, str]) -> None:
    peer = shlex.join(
        [peer_program("pymodbustcp", "python"), str(Path(__file__).with_name("pymodbustcp_gateway.py"))]
    )
    gateways = {
        "modbridge": f"{shlex.join(MODBRIDGE)} run {FLAGS}",
        "pyModbusTCP": peer + " {serial} {baud} {timeout} {port}",
        **others,
    }
    scenarios = (_one_master, _byte_by_byte, _eight_masters, _beside_a_dead_unit, _late_replies)
    print_table(
        {
            name: {k: v for run in scenarios for k, v in run(command).items()}
            for name, command in gateways.items()
        }
    )


@contextlib.contextmanager
def running(
    command: str, baud: int, slaves: Slaves | None = None, timeout: float = 0.5
) -> Iterator[tuple[Site, PacedBus]]:
    with new_site() as site:
        bus = add_paced_bus(site, baud, slaves)
        fields = {"serial": bus.path, "baud": baud, "port": site.port, "timeout": timeout}
        words = shlex.split(command.format(**fields, timeout_ms=round(timeout * 1000)))
        site.gateway = site.spawn(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        until(lambda: is_listening(site.port), command)
        time.sleep(0.5)
        yield site, bus


def hammer_undisturbed(site: Site, buses: list[PacedBus]) -> tuple[float, float]:
    """Answers a second, and the share of a core. A run that the host interrupts is repeated, a few times."""
    for _ in range(5):
        for bus in buses:
            bus.pauses.clear()
        stolen, before = stolen_seconds(), cpu_seconds(site.gateway.pid)
        rates = hammer(site.port, list(range(1, len(buses) + 1)), 5)
        if stolen_seconds() - stolen < 0.025:
            break
    return sum(rates), (cpu_seconds(site.gateway.pid) - before) / 5


def _one_master(command: str) -> Figures:
    shares, cut_short = [], 0
    for baud in BAUDS:
        with running(command, baud) as (site, bus):
            pid = site.gateway.pid
            rate, cpu_used = hammer_undisturbed(site, [bus])
            cpu, memory = cpu_used / rate, megabytes(pid)
            shares.append(f"{100 * bus.share_of_limit():.1f}")
            cut_short += bus.silences_cut_short()
            idle = cpu_share(pid, 5) if baud == BAUDS[-1] else None
    return {
        "share of the wire's limit at 9600 / 19200 / 115200": " / ".join(shares) + " %",
        "silences cut short": cut_short,
        "CPU for a transaction at 115200": f"{cpu * 1e3:.2f} ms",
        "CPU when idle": f"{100 * idle:.2f} %",
        "memory": f"{memory:.1f} MB",
    }


def _byte_by_byte(command: str) -> Figures:
    """A USB adapter at low latency hands over each byte alone at 9600 baud."""
    with running(command, 9600) as (site, bus):
        bus.burst, before = 1, cpu_seconds(site.gateway.pid)
        hammer(site.port, [1], 4)
        share = (cpu_seconds(site.gateway.pid) - before) / 4
        return {"CPU at 9600, when bytes come one by one": f"{100 * share:.1f} %"}


def _eight_masters(command: str) -> Figures:
    with running(command, 9600) as (site, _):
        return {"8 masters on one block at 9600, answers a second": round(sum(hammer(site.port, [1] * 8, 5)))}


def _beside_a_dead_unit(command: str) -> Figures:
    with running(command, 19200) as (site, _):
        [alone] = hammer(site.port, [1], 3)
        hammer(site.port, [1, 9], 5)
        kept = hammer(site.port, [1, 9], 20)[0] / alone
        return {"rate that a healthy unit keeps beside a dead one": f"{100 * kept:.0f} %"}


class _Tardy(Slave):
    def answer(self, pdu: bytes) -> bytes:
        time.sleep(0.26 if pdu[2] % 4 == 0 else 0)
        return super().answer(pdu)


def _late_replies(command: str) -> Figures:
    tally = Counter()
    with running(command, 19200, {1: _Tardy(REGISTERS)}, timeout=0.2) as (site, _):
        master = site.master()
        for address in range(40):
            try:
                reply = master.read(1, address)
            except OSError:
                master = site.master()
            else:
                tally["right"] += reply == reply_with(address)
                tally["wrong"] += reply != reply_with(address) and reply[0] < 0x80
    return {"wrong values in 40 reads, a quarter answered late": f"{tally['wrong']} ({tally['right']} right)"}


def four_lines() -> None:
    """One gateway, with a master hammering each of four lines."""
    columns = {}
    for baud in BAUDS:
        with new_site() as site:
            buses = [add_paced_bus(site, baud, name=f"line{n}") for n in range(4)]
            site.config["servers"][0]["routes"] = {
                n + 1: {"line": f"line{n}", "unit_id": 1} for n in range(4)
            }
            site.start()
            rate, cpu = hammer_undisturbed(site, buses)
            worst = min(bus.share_of_limit() for bus in buses)
            columns[f"{baud} baud"] = {
                "share of the limit, on the worst line": f"{100 * worst:.1f} %",
                "silences cut short": sum(bus.silences_cut_short() for bus in buses),
                "CPU, of one core": f"{100 * cpu:.0f} %",
                "CPU for a transaction": f"{cpu / rate * 1e3:.2f} ms",
            }
    print_table(columns)
