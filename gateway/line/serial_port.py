"""A serial port: pyserial opens it and sets it up, and trio reads its descriptor."""

import errno
import fcntl
import logging
import os
import struct
import termios
import time
from contextlib import suppress

import serial
import serial.rs485
import trio

from gateway.line.port import Port, PortError, has_unsent_bytes
from gateway.line.settings import LineSettings
from gateway.line.timer import PreciseTimer

log = logging.getLogger("modbridge")

# termios.error is no OSError, and pyserial turns some failed ioctls into ValueError.
_SETUP_ERRORS = (OSError, termios.error, ValueError, NotImplementedError)
_TIOCGRS485, _RS485_ENABLED = 0x542E, 1
_IN_USE = "another program has it open"
_MENDS = {
    errno.ENOENT: "it does not exist; is the adapter plugged in? See ls /dev/serial/by-id",
    errno.EACCES: "permission denied; add this user to the group 'dialout'",
    errno.EBUSY: _IN_USE,
    errno.EAGAIN: _IN_USE,
}


class SerialPort(Port):
    lead = 0.00015

    def __init__(self, device: serial.Serial, settings: LineSettings) -> None:
        self._device, self._fd, self._settings = device, device.fileno(), settings
        self._timer = PreciseTimer()
        self._was_readable = False

    def read(self) -> bytes:
        was_readable, self._was_readable = self._was_readable, False
        try:
            data = os.read(self._fd, 4096)
        except BlockingIOError:
            return b""
        except OSError as error:
            raise self._lost(error.strerror) from None
        # With VMIN=0 an idle read gives nothing too. Only after "readable" does it mean a hang-up.
        if was_readable and not data:
            raise self._lost("it was unplugged, or another program is reading it")
        return data

    async def wait_readable(self) -> None:
        await trio.lowlevel.wait_readable(self._fd)
        self._was_readable = True

    async def sleep_until(self, moment: float) -> None:
        await self._timer.sleep(moment - self.lead - trio.current_time())

    async def send(self, frame: bytes, not_before: float) -> None:
        if (rest := not_before - trio.current_time()) > 0:
            time.sleep(rest)
        try:
            if self._settings.direction == "rts":
                await trio.to_thread.run_sync(self._send_with_rts, frame, abandon_on_cancel=True)
            else:
                self._write(frame)
        except _SETUP_ERRORS as error:
            raise self._lost(error) from None

    def is_stalled(self) -> bool:
        return has_unsent_bytes(self._fd)

    def close(self) -> None:
        trio.lowlevel.notify_closing(self._fd)
        self._timer.close()
        # What a hung adapter holds must not go out later, and close() would wait 30 s for it.
        with suppress(*_SETUP_ERRORS):
            if self.is_stalled():
                termios.tcflush(self._fd, termios.TCOFLUSH)
        with suppress(*_SETUP_ERRORS):
            fcntl.ioctl(self._fd, termios.TIOCNXCL)
        with suppress(*_SETUP_ERRORS):
            self._device.close()

    def _write(self, frame: bytes) -> None:
        # The kernel's buffer holds many frames. If it is full, the rest must not go out later.
        with suppress(BlockingIOError):
            if os.write(self._fd, frame) == len(frame):
                return
        termios.tcflush(self._fd, termios.TCOFLUSH)
        raise self._lost("it takes no more bytes")

    def _send_with_rts(self, frame: bytes) -> None:
        self._device.rts = not self._settings.invert_rts
        try:
            ends = time.monotonic() + len(frame) * self._settings.timing.character
            self._write(frame)
            # tcdrain can return milliseconds late, when the reply has begun, or early on USB.
            time.sleep(max(0.0, ends - time.monotonic()) + self._settings.timing.character / 2)
        finally:
            self._device.rts = self._settings.invert_rts

    def _lost(self, cause: object) -> PortError:
        return PortError(f"lost {self._settings.port}: {cause}")


async def open_serial_port(settings: LineSettings) -> SerialPort:
    # A sick USB adapter can hold open() for seconds.
    device = await trio.to_thread.run_sync(_open, settings)
    try:
        return SerialPort(device, settings)
    except OSError as error:
        device.close()
        raise PortError(f"cannot open {settings.port}: {error.strerror}") from None


def _open(settings: LineSettings) -> serial.Serial:
    device = serial.Serial(None, settings.baud, stopbits=int(settings.format[2]), timeout=0, exclusive=True)
    device.port = settings.port
    if settings.direction == "rts":
        device.rts = settings.invert_rts
    try:
        device.open()
        _set_up(device, settings)
    except _SETUP_ERRORS as error:
        device.close()
        cause = _MENDS.get(getattr(error, "errno", 0)) or f"it cannot be set up as a serial port ({error})"
        raise PortError(f"cannot open {settings.port}: {cause}") from None
    return device


def _set_up(device: serial.Serial, settings: LineSettings) -> None:
    """Drivers drop what they cannot do, with an error or without, so each setting is read back."""
    fd = device.fileno()
    # pyserial's lock is only an flock. On a pty TIOCEXCL outlives close(), and locks out all but root.
    if not os.ttyname(fd).startswith("/dev/pts/"):
        fcntl.ioctl(fd, termios.TIOCEXCL)
    with suppress(*_SETUP_ERRORS):
        device.set_low_latency_mode(True)
    if settings.direction == "rts":
        device.rts = settings.invert_rts  # fails now, rather than in the middle of a write
    if settings.direction == "kernel" and not _enable_rs485(device, settings.invert_rts):
        log.warning("%s did not take the kernel's RS-485 mode; try 'direction: rts'", settings.port)
    for name, value in (("bytesize", int(settings.format[0])), ("parity", settings.format[1])):
        with suppress(*_SETUP_ERRORS):
            setattr(device, name, value)
    if (actual := _format_of(fd)) != settings.format:
        log.warning(
            "%s runs as %s, not %s: it cannot do that parity or size, as the Pi's mini-UART cannot",
            settings.port,
            actual,
            settings.format,
        )
    if termios.tcgetattr(fd)[5] != getattr(termios, f"B{settings.baud}", termios.tcgetattr(fd)[5]):
        log.warning("%s did not take %d baud", settings.port, settings.baud)


def _enable_rs485(device: serial.Serial, invert: bool) -> bool:
    try:
        device.rs485_mode = serial.rs485.RS485Settings(rts_level_for_tx=not invert, rts_level_for_rx=invert)
        flags: int = struct.unpack_from("I", fcntl.ioctl(device.fileno(), _TIOCGRS485, bytes(32)))[0]
    except _SETUP_ERRORS:
        with suppress(*_SETUP_ERRORS):
            device.rs485_mode = None
        return False
    return bool(flags & _RS485_ENABLED)


def _format_of(fd: int) -> str:
    flags = termios.tcgetattr(fd)[2]
    parity = "N" if not flags & termios.PARENB else "O" if flags & termios.PARODD else "E"
    return f"{7 if flags & termios.CSIZE == termios.CS7 else 8}{parity}{2 if flags & termios.CSTOPB else 1}"
