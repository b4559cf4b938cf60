"""Simulated slaves on a pseudo-terminal, with the timing of a real wire.

A pty moves bytes at once and at any setting, so each byte is given its time here, and a master whose
speed or stop bits differ gets no answer. The kernel drops a pty's parity and data bits: they count for
the timing only.
"""

import fcntl
import os
import struct
import termios
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import serial
import trio

from gateway.files.problems import file_error
from gateway.line.settings import LineSettings
from gateway.line.timer import PreciseTimer
from gateway.mapping.model import Mapping
from gateway.modbus.ascii import AsciiFraming
from gateway.modbus.checks import ascii_frame, crc_holds, rtu_frame
from gateway.modbus.framing import Kind
from gateway.modbus.pdu import only_reads
from gateway.modbus.rtu import MAX_FRAME
from gateway.runtime.sockets import cause_of
from gateway.sim.slave import SimulatedSlave

_TCGETS2 = 0x802C542A  # unlike tcgetattr, it gives any speed as a number
_TERMIOS2 = struct.Struct("4I20x2I")
_BURST = 8  # bytes, as a UART's FIFO hands them over
_MOST_HELD = 4 * MAX_FRAME


class SimulatedBus:
    def __init__(self, settings: LineSettings, mappings: dict[int, Mapping], near: int, far: int) -> None:
        self._settings, self._timing, self._near, self._far = settings, settings.timing, near, far
        self._slaves = {
            unit: SimulatedSlave(mapping, _own_settings(unit, settings)) for unit, mapping in mappings.items()
        }
        self._ascii = AsciiFraming() if settings.framing == "ascii" else None

    async def serve(self) -> None:
        switched_on = trio.current_time()
        with closing(PreciseTimer()) as timer:
            while True:
                for unit, request in await self._receive(timer):
                    now = trio.current_time()
                    if unit == 0 and not only_reads(request):
                        for slave in self._slaves.values():
                            slave.answer(request, now - switched_on)
                    elif unit in self._slaves:
                        reply = self._slaves[unit].answer(request, now - switched_on)
                        await self._send((ascii_frame if self._ascii else rtu_frame)(unit, reply), now, timer)

    async def _receive(self, timer: PreciseTimer) -> list[tuple[int, bytes]]:
        """What came before the next silence, once it would have crossed the wire."""
        await trio.lowlevel.wait_readable(self._near)
        began, data, is_understood = trio.current_time(), b"", self._master_agrees()
        while len(data) < _MOST_HELD and (more := self._read()):
            data += more
            silent_at = began + len(data) * self._timing.character + self._timing.silence
            await timer.sleep(silent_at - trio.current_time())
        if not is_understood:
            return []
        if self._ascii:
            return [(heard.unit, heard.pdu) for heard in self._ascii.feed(data) if heard.kind is Kind.FRAME]
        return list(_rtu_requests(data))

    def _read(self) -> bytes:
        try:
            return os.read(self._near, _MOST_HELD)
        except BlockingIOError:
            return b""

    async def _send(self, frame: bytes, start: float, timer: PreciseTimer) -> None:
        for at in range(0, len(frame), _BURST):
            burst = frame[at : at + _BURST]
            await timer.sleep(start + (at + len(burst)) * self._timing.character - trio.current_time())
            if self._master_agrees():
                with suppress(BlockingIOError):  # nobody is listening, and a wire does not wait
                    os.write(self._near, burst)

    def _master_agrees(self) -> bool:
        _, _, flags, _, _, speed = _TERMIOS2.unpack(fcntl.ioctl(self._far, _TCGETS2, bytes(_TERMIOS2.size)))
        stop_bits = "2" if flags & termios.CSTOPB else "1"
        return (speed, stop_bits) == (self._settings.baud, self._settings.format[2])


def _own_settings(unit: int, settings: LineSettings) -> dict[str, int]:
    """An instrument that shows its serial settings starts with the true ones."""
    return {
        **dict.fromkeys(("address", "unit_id", "slave_id", "slave_address", "modbus_address"), unit),
        **dict.fromkeys(("baud", "baud_rate", "baudrate"), settings.baud),
        "data_bits": int(settings.format[0]),
        "stop_bits": int(settings.format[2]),
    }


def _rtu_requests(data: bytes) -> Iterator[tuple[int, bytes]]:
    """By CRC alone, since quirks change sizes. There are several if this process woke up late."""
    while size := next((n for n in range(min(len(data), MAX_FRAME), 3, -1) if crc_holds(data[:n])), 0):
        yield data[0], data[1 : size - 2]
        data = data[size:]


@contextmanager
def open_bus(settings: LineSettings, mappings: dict[int, Mapping]) -> Iterator[SimulatedBus]:
    """Makes `settings.port` a link to a new pty, for as long as this lasts. Raises FileError."""
    link = Path(settings.port)
    with ExitStack() as stack:
        try:
            near, far = os.openpty()
            stack.callback(os.close, near)
            stack.callback(os.close, far)  # held open, so that masters can come and go
            os.set_blocking(near, False)
            serial.Serial(os.ttyname(far), settings.baud, stopbits=int(settings.format[2])).close()
            bus = SimulatedBus(settings, mappings, near, far)
            if link.is_symlink() and not link.exists() and str(link.readlink()).startswith("/proc/"):
                link.unlink()
            # After a kill -9 this link leads nowhere. One to /dev/pts would lead to somebody's next terminal.
            link.symlink_to(f"/proc/{os.getpid()}/fd/{far}")
        except FileExistsError:
            raise file_error(
                link, None, "already exists; stop the simulator that made it, or choose another --link"
            ) from None
        except OSError as error:
            raise file_error(link, None, f"cannot be made: {cause_of(error)}") from None
        stack.callback(link.unlink, missing_ok=True)
        yield bus
