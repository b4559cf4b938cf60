"""Store and forward: draining a backlog, wearing the disk, and surviving abuse."""

import contextlib
import random
import time
from collections import Counter

from gateway.mqtt.spool_file import SpoolFile

from benchmarks.points import Restless
from benchmarks.rig import Figures, add_paced_bus, bytes_written, hammer, megabytes, new_site, print_table
from benchmarks.subscriber import Subscriber, add_lasting_broker, restart_broker
from gateway.mqtt.payloads import pack
from tests.support.bus import Slave
from tests.support.ports import until


def backlog() -> list[str]:
    columns = {f"{count:,} messages": _drain(count) for count in (100_000, 1_000_000)}
    print_table(columns)
    return [f"{name}: some are missing" for name, figures in columns.items() if figures["missing"]]


def _drain(count: int) -> Figures:
    with new_site() as site:
        add_paced_bus(site, 115200)
        site.add_broker(spool={"max_size": "1GB"}).close()
        subscriber = Subscriber(site, "d/telemetry")
        site.start()
        [normal_rate], normal_memory = hammer(site.port, [1], 10), megabytes(site.gateway.pid)
        site.stop()
        content = {
            "ts": 1766200000123,
            "run": "0" * 16,
            "values": {"x": 1.25, "y": 20.38, "z": -3.5},
            "errors": {},
        }
        with contextlib.closing(SpoolFile(site.folder / "state" / "spool.db")) as spool:
            spool.commit(
                [(n, pack(["d/telemetry", content | {"seq": n}])) for n in range(1, count + 1)], set(), 10**9
            )
        site.start()
        began, lines = time.perf_counter(), []
        # The master stops with the last message, so its rate is that of the drain alone.
        [rate] = hammer(
            site.port, [1], count / 200, lambda: lines.extend(subscriber.new_lines()) or len(lines) < count
        )
        seconds, peak = time.perf_counter() - began, megabytes(site.gateway.pid, peak=True)
    arrived = {int(line.rpartition(b":")[2][:-1]) for line in lines}
    return {
        "messages a second": round(len(lines) / seconds),
        "missing": count - len(arrived),
        "peak memory, beside normal": f"{peak:.1f} MB ({peak - normal_memory:+.1f})",
        "SCADA's rate at 115200, of normal": f"{100 * rate / normal_rate:.1f} %",
    }


def disk_wear() -> None:
    """64 changing channels, polled once a second."""
    figures = {}
    with new_site() as site:
        site.add_bus({1: Restless()})
        site.add_broker()
        uplink = site.add_uplink()
        site.add_device("r", "firstrate-fst500", poll="1s")
        site.start()
        for label, uplink.state in (("connected", "up"), ("not connected", "down")):
            time.sleep(5)
            before = bytes_written(site.gateway.pid)
            time.sleep(60)
            figures[f"written an hour, {label}"] = (
                f"{(bytes_written(site.gateway.pid) - before) * 60 / 1e6:.1f} MB"
            )
    print_table({"modbridge": figures})


class _Numbering(Slave):
    """Each read gives the next number."""

    def __init__(self) -> None:
        self.read_at = []

    def answer(self, pdu: bytes) -> bytes:
        self.read_at.append(time.monotonic())
        return b"\x03\x04" + (len(self.read_at) - 1).to_bytes(4)


def chaos(rounds: int = 50) -> list[str]:
    generator, slave, kills, done = random.Random(1), _Numbering(), [], Counter()
    with new_site() as site:
        site.add_bus({1: slave})
        add_lasting_broker(site)
        uplink, subscriber = site.add_uplink(), Subscriber(site, "d/telemetry")
        site.add_device("d", {"n": {"address": 0, "type": "uint32"}}, poll="20ms")
        site.start()
        for _ in range(rounds):
            uplink.state = generator.choice(["up", "down", "void"])
            time.sleep(generator.uniform(0.2, 2.5))
            event = generator.choice(["kill -9", "kill -9", "broker restarts", "quiet rounds"])
            done.update([event, f"rounds with the uplink {uplink.state}"])
            if event == "kill -9":
                site.kill()
                kills.append(time.monotonic())
                site.start()
            elif event == "broker restarts":
                restart_broker(site, generator.uniform(0, 1))
        uplink.state, last, received = "up", len(slave.read_at), Counter()

        def has_caught_up() -> bool:
            received.update(message["values"]["n"] for _, message in subscriber.new_messages())
            return any(number and number > last + 1000 for number in received)

        until(has_caught_up, seconds=180)
    missing = [slave.read_at[number] for number in range(last) if number not in received]
    oldest = max(
        (min((kill - at for kill in kills if kill > at - 0.05), default=999) for at in missing), default=0
    )
    figures = {
        "readings": last,
        "missing": len(missing),
        "the oldest of them, at the kill": f"{oldest:.2f} s",
        "duplicates": sum(count - 1 for number, count in received.items() if number is not None),
    }
    print_table({"modbridge": dict(sorted(done.items())) | figures})
    return ["a reading older than a second is missing"] * (oldest > 1)
