"""The least that a gateway on trio can do: one master, register reads, and no faults.

bare_trio.py SERIAL BAUD PORT
"""

import os
import socket
import sys
import time
import tty

import trio
from trio.lowlevel import wait_readable

from gateway.modbus.checks import crc_holds, rtu_frame


async def relay(master: socket.socket, wire: int, silence: float) -> None:
    quiet_at = 0.0
    while True:
        await wait_readable(master)
        request = master.recv(12)
        if not request:
            return
        frame = rtu_frame(request[6], request[7:])
        time.sleep(max(0.0, quiet_at - time.monotonic()))
        os.write(wire, frame)
        reply = b""
        while len(reply) < 3 or len(reply) < 5 + reply[2]:
            await wait_readable(wire)
            reply += os.read(wire, 256)
        quiet_at = time.monotonic() + silence
        if crc_holds(reply):
            master.send(request[:4] + (len(reply) - 2).to_bytes(2) + reply[:-2])


async def serve(path: str, baud: int, port: int) -> None:
    wire = os.open(path, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)
    tty.setraw(wire)
    with socket.create_server(("127.0.0.1", port)) as listener:
        while True:
            await wait_readable(listener)
            with listener.accept()[0] as master:
                master.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
                await relay(master, wire, max(35 / baud, 0.00175))


trio.run(serve, sys.argv[1], int(sys.argv[2]), int(sys.argv[3]))
