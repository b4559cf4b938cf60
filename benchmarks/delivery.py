"""Store and forward: draining a backlog, and wearing the disk."""

import time

from benchmarks.points import Restless
from benchmarks.rig import Figures, add_paced_bus, bytes_written, hammer, megabytes, new_site, print_table
from benchmarks.subscriber import Subscriber
from gateway.mqtt.payloads import pack
from tests.support.spools import write_spool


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
        records = [pack(["d/telemetry", content | {"seq": n}]) for n in range(1, count + 1)]
        for path in (site.folder / "state").glob("spool.db*"):
            path.unlink()
        write_spool(site.folder / "state" / "spool.db", records)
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
