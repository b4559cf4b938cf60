import socket

import pytest

from gateway import control
from tests.support.spools import until


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    monkeypatch.setattr(control, "_RETRY_AFTER", 0.01)
    monkeypatch.setattr(control, "_LOOK_EVERY", 0.01)


def is_listening(folder):
    with control._socket_path(folder) as path, socket.socket(socket.AF_UNIX) as client:
        client.setblocking(False)
        return client.connect_ex(path) == 0


async def test_the_socket_comes_back_with_its_folder(tmp_path, nursery, caplog):
    folder = tmp_path / "state"
    nursery.start_soon(control.serve_control, folder, tmp_path / "gateway.yaml", None)
    await until(lambda: "cannot go through" in caplog.text)
    folder.mkdir()
    await until(lambda: is_listening(folder))
    (folder / "control").unlink()
    await until(lambda: is_listening(folder))
    assert caplog.text.count("cannot go through") == 1


async def test_another_gateway_keeps_its_socket(tmp_path, nursery, caplog):
    with control._socket_path(tmp_path) as path, socket.socket(socket.AF_UNIX) as other:
        other.bind(path)
        other.listen()
        inode = (tmp_path / "control").stat().st_ino
        nursery.start_soon(control.serve_control, tmp_path, tmp_path / "gateway.yaml", None)
        await until(lambda: "another gateway" in caplog.text)
        assert (tmp_path / "control").stat().st_ino == inode
    await until(lambda: is_listening(tmp_path))
