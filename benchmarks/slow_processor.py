"""What a transaction costs where the processor is the limit."""

import shlex
import statistics
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.emulation import PROCESSORS, ROOT, emulated_python
from benchmarks.line import BAUDS, FLAGS, hammer_undisturbed, running
from benchmarks.rig import Figures, add_paced_bus, hammer, new_site, peer_program, print_table
from tests.support.bus import Slave, words
from tests.support.master import reply_with

_BARE = "benchmarks.bare_trio {serial} {baud} {port}"
_ROUNDS = 3  # the host's speed changes, so the two take turns, and the median counts


def beside_a_bare_loop() -> list[str]:
    python = shlex.join(emulated_python("arm64"))
    commands = {"modbridge": f"{python} -m gateway run {FLAGS}", "a bare loop": f"{python} -m {_BARE}"}
    columns: dict[str, Figures] = {}
    cut_short = 0
    for baud in BAUDS:
        rounds = [[_one_master(command, baud) for command in commands.values()] for _ in range(_ROUNDS)]
        ours, bare = zip(*rounds, strict=True)
        share, bare_share = (statistics.median(share for share, _, _ in runs) for runs in (ours, bare))
        cpu = statistics.median(cpu for _, cpu, _ in ours)
        cpu_ratio = statistics.median(one[1] / other[1] for one, other in rounds)
        cut_short += sum(count for _, _, count in ours)
        columns[str(baud)] = {
            "share of the wire's limit": f"{100 * share:.1f} %",
            "the bare loop's": f"{100 * bare_share:.1f} %",
            "ratio of the shares": f"{share / bare_share:.2f}",
            "CPU for a transaction": f"{1000 * cpu:.1f} ms",
            "ratio to the bare loop's CPU": f"{cpu_ratio:.1f}",
        }
    print_table(columns)
    return ["a silence was cut short"] if cut_short else []


def _one_master(command: str, baud: int) -> tuple[float, float, int]:
    with running(command, baud) as (site, bus):
        rate, cpu = hammer_undisturbed(site, [bus])
        return bus.share_of_limit(), cpu / rate, bus.silences_cut_short()


def calls() -> None:
    """The commonest counts in 200 transactions, so that a busy host does not change them."""
    programs = {
        "modbridge": (sys.executable, f"gateway run {FLAGS}"),
        "release 1.0.0": (peer_program("release", "python"), f"gateway run {FLAGS}"),
        "a bare loop": (f"env PYTHONPATH={shlex.quote(str(ROOT))} {sys.executable}", _BARE),
    }
    print_table({name: _count(*program) for name, program in programs.items()})


def _count(python: str, module: str) -> Figures:
    with tempfile.TemporaryDirectory() as folder:
        noted = Path(folder, "noted")
        counter = shlex.join([str(ROOT / "benchmarks/counting.py"), str(noted)])
        with running(f"{python} {counter} {module}", 19200) as (site, _):
            hammer(site.port, [1], 60, lambda: not noted.exists())
        called, passes = statistics.mode(noted.read_text().splitlines()).split()
    return {"function calls": called, "passes through trio's loop": passes}


def main_job() -> None:
    """A SCADA read, telemetry and an MQTT write. It raises if one of them fails."""
    print_table({architecture: _main_job(emulated_python(architecture)) for architecture in PROCESSORS})


def _main_job(python: list[str]) -> Figures:
    with new_site() as site:
        site.program = [*python, "-m", "gateway"]
        slave = Slave({0: 7} | words(1, ">f", 230.1) | words(3, ">Q", 2**63 + 1))
        add_paced_bus(site, 19200, {1: slave})
        cloud = site.add_broker()
        points = {
            "speed": {"address": 0, "access": "rw", "scale": 0.1},
            "voltage": {"address": 1, "type": "float32"},
            "energy": {"address": 3, "type": "uint64"},
        }
        site.add_device("d", points, poll="1s")
        began = time.monotonic()
        site.start()
        started_in = time.monotonic() - began
        assert site.master().read(1, 0) == reply_with(7)
        assert cloud.values("d", *points) == [0.7, 230.1, 2**63 + 1]
        assert cloud.set("d", "speed", 12.5)["outcome"] == "done" and slave.holding[0] == 125
        site.reload()
        site.stop()
        assert "Traceback" not in site.log and "WARNING" not in site.log, site.log
    return {"SCADA read, telemetry, MQTT write, reload, stop": "right", "start": f"{started_in:.1f} s"}
