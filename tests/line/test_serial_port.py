"""Setting up a port. A pty stands in for a UART that drops what it cannot do."""

import os

import pytest
import serial
import trio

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
        await port.send(b"\1", moment)
        assert trio.current_time() >= moment
    port.close()
