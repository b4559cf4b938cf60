"""The plain way to build a gateway on pyModbusTCP, as a peer: a lock, a write, a read, and a silence."""

import sys
import threading
import time

import serial
from pyModbusTCP.server import ModbusServer
from pyModbusTCP.utils import crc16

path, baud, timeout, port = sys.argv[1], int(sys.argv[2]), float(sys.argv[3]), int(sys.argv[4])
device, lock = serial.Serial(path, baud, timeout=timeout), threading.Lock()


def forward(session: ModbusServer.SessionData) -> None:
    request = bytes([session.request.mbap.unit_id]) + session.request.pdu.raw
    with lock:
        device.reset_input_buffer()
        device.write(request + crc16(request).to_bytes(2, "little"))
        reply = device.read(5)
        if len(reply) == 5 and reply[1] < 0x80:
            reply += device.read(reply[2] if reply[1] <= 4 else 3)
        time.sleep(max(35 / baud, 0.00175))
    is_intact = len(reply) >= 5 and crc16(reply) == 0 and reply[0] == request[0]
    session.response.pdu.raw = reply[1:-2] if is_intact else bytes([request[1] | 0x80, 0x0B])


ModbusServer("127.0.0.1", port, ext_engine=forward).start()
