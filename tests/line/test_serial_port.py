"""Setting up a port. A pty stands in for a UART that drops what it cannot do."""

import errno
import fcntl
import grp
import os
import struct
import termios
from types import SimpleNamespace

import pytest
import serial
import trio

from gateway.line.direction import ENABLED, RTS_AFTER_SEND, RTS_ON_SEND, RX_DURING_TX, TIOCGRS485, TIOCSRS485
from gateway.line.port import PortError
from gateway.line.serial_port import open_serial_port
from gateway.line.settings import LineSettings


@pytest.fixture
def pty():
    near, far = os.openpty()
    yield os.ttyname(far)
    os.close(near)
    os.close(far)


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"format": "8E1"}, "runs as 8N1, not 8E1"),
        ({"direction": "kernel"}, "did not take the kernel's RS-485"),
    ],
)
async def test_a_setting_that_the_driver_drops_is_reported(pty, keys, warning, caplog):
    (await open_serial_port(LineSettings(port=pty, **keys))).close()
    assert warning in caplog.text


async def test_low_latency_is_asked_for_at_every_opening(pty, monkeypatch):
    asked = []
    monkeypatch.setattr(serial.Serial, "set_low_latency_mode", lambda _, on: asked.append(on))
    for _ in range(2):
        (await open_serial_port(LineSettings(port=pty))).close()
    assert asked == [True, True]


async def test_a_port_that_cannot_be_used_says_why_and_leaks_nothing(pty, tmp_path):
    (file := tmp_path / "file").touch()
    descriptors = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    with pytest.raises(PortError, match="cannot be set up"):
        await open_serial_port(LineSettings(port=pty, direction="rts"))
    taken = await open_serial_port(LineSettings(port=pty))
    for path, cause in ((pty, "another program"), (file, "cannot be set up"), (tmp_path / "no", "not exist")):
        with pytest.raises(PortError, match=cause):
            await open_serial_port(LineSettings(port=str(path)))
    taken.close()
    assert len(os.listdir("/proc/self/fd")) <= descriptors  # noqa: PTH208


async def test_a_frame_never_leaves_before_its_moment(pty):
    port = await open_serial_port(LineSettings(port=pty))
    for pause in (0, 0.0001, 0.002):
        await port.sleep_until(moment := trio.current_time() + pause)
        await port.send_and_wait(b"\1", moment)
        assert trio.current_time() >= moment
    port.close()


@pytest.fixture
def uart(monkeypatch):
    """What a UART's driver has, and a pty lacks: the RS-485 mode, with a delay set at boot, and RTS."""
    uart, real = SimpleNamespace(flags=0, rest=struct.pack("I24x", 7), rts=None), fcntl.ioctl

    def ioctl(fd, request, *arguments):
        if request == TIOCGRS485:
            return struct.pack("I", uart.flags) + uart.rest
        if request == TIOCSRS485:
            uart.flags, uart.rest = struct.unpack("I28s", arguments[0])
        elif request not in (termios.TIOCMBIS, termios.TIOCMBIC):
            return real(fd, request, *arguments)
        elif arguments[0] == struct.pack("I", termios.TIOCM_RTS):
            uart.rts = request == termios.TIOCMBIS
        return 0

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    return uart


@pytest.mark.parametrize(
    ("found", "keys", "flags"),
    [
        (0, {"direction": "kernel"}, ENABLED | RTS_ON_SEND),
        (0, {"direction": "kernel", "invert_rts": True}, ENABLED | RTS_AFTER_SEND),
        (0, {"direction": "kernel", "echo": True}, ENABLED | RTS_ON_SEND | RX_DURING_TX),
        (ENABLED | RX_DURING_TX, {"direction": "kernel"}, ENABLED | RTS_ON_SEND),
        (ENABLED | RTS_ON_SEND, {"direction": "rts"}, 0),
        (ENABLED | RTS_ON_SEND, {}, ENABLED | RTS_ON_SEND),
    ],
)
async def test_the_kernels_mode_is_set_and_then_left_as_it_was_found(pty, uart, found, keys, flags, caplog):
    uart.flags = found
    port = await open_serial_port(LineSettings(port=pty, **keys))
    assert (uart.flags, uart.rest[0], caplog.text) == (flags, 7, "")
    port.close()
    assert uart.flags == found


async def test_a_port_is_opened_again_once_the_kernels_mode_is_off(pty, uart, monkeypatch):
    real, flags_at_opening = serial.Serial.open, []
    monkeypatch.setattr(serial.Serial, "open", lambda self: flags_at_opening.append(uart.flags) or real(self))
    uart.flags = ENABLED
    (await open_serial_port(LineSettings(port=pty, direction="rts"))).close()
    assert flags_at_opening == [ENABLED, 0]


def attributes_of(pty):
    fd = os.open(pty, os.O_RDWR | os.O_NOCTTY)
    try:
        return termios.tcgetattr(fd)
    finally:
        os.close(fd)


def turn_on(pty, index, flag):
    attributes = attributes_of(pty)
    attributes[index] |= flag
    with os.fdopen(os.open(pty, os.O_RDWR | os.O_NOCTTY), "rb") as file:
        termios.tcsetattr(file, termios.TCSANOW, attributes)


@pytest.mark.parametrize("keys", [{"direction": "kernel"}, {"direction": "rts", "invert_rts": True}])
async def test_a_closed_port_on_a_pi_leaves_the_bus_free(pty, uart, keys, monkeypatch):
    """An asserted RTS is low on the pin, which turns the driver off."""
    settings = LineSettings(port=pty, **keys)
    turn_on(pty, 2, termios.HUPCL)
    with monkeypatch.context() as patch:
        patch.setattr(os.path, "realpath", lambda _: "/dev/ttyAMA0")
        (await open_serial_port(settings)).close()
    assert uart.rts is True and not attributes_of(pty)[2] & termios.HUPCL


@pytest.mark.parametrize(
    "keys",
    [
        {"format": "8E1"},
        {"format": "7O1", "framing": "ascii"},
        {"format": "8E1", "baud": 14400},
        {"format": "8E1", "direction": "kernel"},
        {"format": "8E1", "direction": "rts"},
    ],
)
async def test_received_parity_is_checked_and_a_damaged_byte_is_not_left_out(pty, uart, keys):
    turn_on(pty, 0, termios.IGNPAR | termios.PARMRK)  # as another program may leave it
    port = await open_serial_port(LineSettings(port=pty, **keys))
    await port.send_and_wait(b"\1", 0)
    assert attributes_of(pty)[0] & (termios.INPCK | termios.IGNPAR | termios.PARMRK) == termios.INPCK
    port.close()


@pytest.mark.parametrize(
    ("mode", "advice"), [(0o660, "add this user to the group 'plugdev'"), (0o620, "'plugdev' and mode 620")]
)
async def test_a_port_that_is_denied_names_its_real_group(monkeypatch, mode, advice):
    def deny(_):
        raise serial.SerialException(errno.EACCES, "denied")

    settings = LineSettings(port="/nowhere/ttyUSB0")
    status = SimpleNamespace(st_gid=46, st_mode=mode)
    monkeypatch.setattr(serial.Serial, "open", deny)
    monkeypatch.setattr("gateway.line.serial_port.Path", lambda _: SimpleNamespace(stat=lambda: status))
    monkeypatch.setattr(grp, "getgrgid", {46: SimpleNamespace(gr_name="plugdev")}.get)
    with pytest.raises(PortError, match=advice):
        await open_serial_port(settings)
