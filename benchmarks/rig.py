"""What every benchmark stands on: a wire with real timing, hammering masters, and a process's costs."""

import contextlib
import os
import select
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from tests.support.bus import Bus, Slave, with_crc
from tests.support.master import Master, reply_with
from tests.support.site import Site

Figures = dict[str, object]
Slaves = dict[int, Slave]

REGISTERS = {address: address for address in range(200)}


class PacedBus(Bus):
    """Each byte takes its time. It notes how long the master paused after each reply."""

    burst = 8  # bytes that arrive together, as from a UART's FIFO

    def __init__(self, path: Path, slaves: Slaves, baud: int) -> None:
        self.character = 10 / baud
        self.silence = 3.5 * self.character if baud <= 19200 else 0.00175
        self.pauses = []  # each with the least time that its transaction needed, the pause aside
        self._reply_ended = self._reply_bytes = None
        super().__init__(path, slaves)

    def _serve(self) -> None:
        while self._is_plugged:
            if not select.select([self._near], [], [], 0.05)[0]:
                continue
            began, previous_end = time.perf_counter(), self._reply_ended
            request = os.read(self._near, 4096)
            self._reply_ended = None
            sleep_until(began + len(request) * self.character + self.silence)
            if with_crc(request[:-2]) == request:
                self._answer(request[0], request[1:-2])
            self.requests.clear()
            if previous_end and self._reply_ended:
                needed = (len(request) + self._reply_bytes) * self.character + self.silence
                self.pauses.append((began - previous_end, needed))

    def send(self, data: bytes) -> None:
        began, self._reply_bytes = time.perf_counter(), len(data)
        for at in range(0, len(data), self.burst):
            sleep_until(began + min(at + self.burst, len(data)) * self.character)
            self._reply_ended = time.perf_counter()
            os.write(self._near, data[at : at + self.burst])

    def share_of_limit(self) -> float:
        """Only the master's pauses count against it, and not this process's late wake-ups."""
        pauses = list(self.pauses)
        needed = sum(time for _, time in pauses)
        return (needed + len(pauses) * self.silence) / (needed + sum(pause for pause, _ in pauses))

    def silences_cut_short(self) -> int:
        return sum(pause < self.silence for pause, _ in list(self.pauses))


class Numbering(Slave):
    """Each read gives the next number, as a uint32, so a lost reading shows."""

    def __init__(self) -> None:
        self.read_at: list[float] = []

    def answer(self, pdu: bytes) -> bytes:
        self.read_at.append(time.monotonic())
        return b"\x03\x04" + (len(self.read_at) - 1).to_bytes(4)


def sleep_until(moment: float) -> None:
    time.sleep(max(0.0, moment - time.perf_counter()))


@contextlib.contextmanager
def new_site() -> Iterator[Site]:
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:  # on a disk, which /tmp need not be
        site = Site(Path(folder))
        with site.cleanup:
            yield site


def add_paced_bus(
    site: Site, baud: int, slaves: Slaves | None = None, name: str = "bus", **options: object
) -> PacedBus:
    bus = PacedBus(site.folder / f"tty-{name}", slaves or {1: Slave(REGISTERS)}, baud)
    site.cleanup.callback(bus.unplug)
    site.config["lines"][name] = {"port": str(bus.path), "baud": baud, **options}
    return bus


def hammer(
    port: int, units: list[int], seconds: float, keep_on: Callable[[], object] = lambda: True
) -> list[float]:
    """One master for each of `units` reads ten registers without pause. Right answers a second, for each."""
    rates, expected = [0.0] * len(units), reply_with(*range(10))

    def ask(index: int) -> None:
        master, began, right = Master(port), time.perf_counter(), 0
        with master.socket, contextlib.suppress(OSError):
            while time.perf_counter() < began + seconds and keep_on():
                if master.read(units[index], 0, 10) == expected:
                    right += 1
                else:
                    time.sleep(0.01)
        rates[index] = right / (time.perf_counter() - began)

    threads = [threading.Thread(target=ask, args=[index]) for index in range(len(units))]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    return rates


def _field(pid: int, file: str, name: str) -> int:
    lines = Path(f"/proc/{pid}/{file}").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def megabytes(pid: int, peak: bool = False) -> float:
    """Resident memory."""
    return _field(pid, "status", "VmHWM" if peak else "VmRSS") / 1024


def bytes_written(pid: int) -> int:
    return _field(pid, "io", "write_bytes")


def cpu_seconds(pid: int) -> float:
    """Of all its threads, in the kernel's clock for the process."""
    return time.clock_gettime(~pid << 3 | 2)


def cpu_share(pid: int, seconds: float) -> float:
    before = cpu_seconds(pid)
    time.sleep(seconds)
    return (cpu_seconds(pid) - before) / seconds


def stolen_seconds() -> float:
    return int(Path("/proc/stat").read_text().split()[8]) / os.sysconf("SC_CLK_TCK")


def print_table(columns: dict[str, Figures]) -> None:
    """`columns` maps each heading to its figures by row."""
    rows = list(dict.fromkeys(row for figures in columns.values() for row in figures))
    table = [
        ["", *columns],
        *([row, *(str(figures.get(row, "")) for figures in columns.values())] for row in rows),
    ]
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    table.insert(1, ["-" * width for width in widths])
    for cells in table:
        print(
            "|",
            " | ".join(cell.ljust(width) for cell, width in zip(cells, widths, strict=True)),
            "|",
            flush=True,
        )


def peer_program(peer: str, program: str) -> str:
    path = Path(sys.prefix, "peers", peer, "bin", program)
    if not path.exists():
        sys.exit(f"{peer} is not installed; scripts/bench installs it")
    return str(path)
