"""Modbus peers on loopback: the pymodbus servers, and scripts on a plain socket."""

import asyncio
import contextlib
import os
import select
import socket
import threading
import tty

from pymodbus import FramerType
from pymodbus.server import ModbusSerialServer, ModbusTcpServer
from pymodbus.simulator import DataType, SimData, SimDevice

from tests.support.ports import free_port


def _in_thread(site, target):
    thread = threading.Thread(target=target, daemon=True)
    thread.start()
    site.cleanup.callback(thread.join, 20)


def null_modem(site):
    """The paths of two ptys whose bytes are relayed to each other."""
    (one, one_far), (other, other_far), stopped = os.openpty(), os.openpty(), threading.Event()
    for fd in (one, one_far, other, other_far):
        tty.setraw(fd)
        site.cleanup.callback(os.close, fd)

    def relay():
        while not stopped.is_set():
            for fd in select.select([one, other], [], [], 0.02)[0]:
                os.write(one + other - fd, os.read(fd, 4096))

    _in_thread(site, relay)
    site.cleanup.callback(stopped.set)
    return os.ttyname(one_far), os.ttyname(other_far)


def pymodbus_slave(site, framing, serial_port=None):
    """Unit 1, whose first hundred registers hold their addresses. Returns its TCP port, if it has one."""
    loop, port = asyncio.new_event_loop(), free_port()
    framer = {"rtu": FramerType.RTU, "ascii": FramerType.ASCII, "tcp": FramerType.SOCKET}[framing]
    device = SimDevice(1, [SimData(0, values=list(range(100)), datatype=DataType.REGISTERS)])

    async def start():
        if serial_port:
            server = ModbusSerialServer(device, framer=framer, port=serial_port, baudrate=115200)
        else:
            server = ModbusTcpServer(device, framer=framer, address=("127.0.0.1", port))
        await server.serve_forever(background=True)
        return server

    site.cleanup.callback(loop.close)
    _in_thread(site, loop.run_forever)
    site.cleanup.callback(loop.call_soon_threadsafe, loop.stop)
    server = asyncio.run_coroutine_threadsafe(start(), loop).result(20)
    site.cleanup.callback(lambda: asyncio.run_coroutine_threadsafe(server.shutdown(), loop).result(20))
    return port


class Listener:
    """The test itself plays the far end, one connection at a time."""

    def __init__(self, site, port=None):
        self.port, self._site = port or free_port(), site
        self._socket = site.cleanup.enter_context(socket.create_server(("127.0.0.1", self.port)))
        self._socket.settimeout(20)

    def accept(self):
        connection = self._site.cleanup.enter_context(self._socket.accept()[0])
        connection.settimeout(20)
        return connection


def is_closed(connection):
    """Waits until the other end closes it, or sends something."""
    with contextlib.suppress(ConnectionError):
        return connection.recv(1) == b""
    return True
