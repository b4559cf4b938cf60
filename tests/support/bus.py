"""Scriptable slaves on a pty. They share no code with the gateway, and answer at once."""

import os
import select
import struct
import threading
import tty
from pathlib import Path


def with_crc(body):
    register = 0xFFFF
    for bit in (byte >> n & 1 for byte in body for n in range(8)):
        register = register >> 1 ^ (0xA001 if (register ^ bit) & 1 else 0)
    return body + struct.pack("<H", register)


def words(start, layout, *values):
    """Registers from `start` that hold `values`, packed by a struct layout."""
    data = struct.pack(layout, *values)
    return {start + n: int.from_bytes(data[2 * n : 2 * n + 2]) for n in range(len(data) // 2)}


class Slave:
    """Override or replace `answer`; None is silence. A missing address gives exception 02."""

    def __init__(self, holding=(), inputs=(), coils=(), discrete=()):
        self.holding, self.inputs, self.coils, self.discrete = map(dict, (holding, inputs, coils, discrete))

    def answer(self, pdu):
        function = pdu[0]
        tables = {1: self.coils, 2: self.discrete, 3: self.holding, 4: self.inputs}
        table = (tables | {5: self.coils, 6: self.holding, 15: self.coils, 16: self.holding}).get(function)
        if table is None or len(pdu) < 5:
            return bytes([function | 0x80, 1])
        start, operand = struct.unpack_from(">HH", pdu, 1)
        addresses = range(start, start + (1 if function in (5, 6) else operand))
        if not addresses or any(address not in table for address in addresses):
            return bytes([function | 0x80, 2])
        if function in (1, 2):
            bits = sum(bool(table[address]) << n for n, address in enumerate(addresses))
            data = bits.to_bytes(-(-operand // 8), "little")
        elif function in (3, 4):
            data = b"".join(table[address].to_bytes(2) for address in addresses)
        else:
            table.update(zip(addresses, _written(pdu, operand), strict=False))
            return pdu[:5]
        return bytes([function, len(data)]) + data


def _written(pdu, operand):
    if pdu[0] == 15:
        return [pdu[6 + n // 8] >> n % 8 & 1 for n in range(operand)]
    if pdu[0] == 16:
        return struct.unpack(f">{len(pdu[6:]) // 2}H", pdu[6:])
    return [operand if pdu[0] == 6 else int(operand == 0xFF00)]


class Bus:
    """An RTU line at `path`. `requests` holds each (unit, pdu) that went over it."""

    def __init__(self, path, slaves):
        self.path, self.slaves, self.requests = Path(path), slaves, []
        self.mangle = lambda frame: frame  # applied to each reply
        self.plug()

    @property
    def writes(self):
        return [pdu.hex() for _, pdu in list(self.requests) if pdu[0] in (5, 6, 15, 16, 22, 23)]

    def plug(self):
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.path.symlink_to(os.ttyname(self._far))
        self._is_plugged = True
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def unplug(self):
        if self._is_plugged:
            self._is_plugged = False
            self._thread.join()
            self.path.unlink()
            os.close(self._near)
            os.close(self._far)

    def send(self, data):
        while data and select.select([], [self._near], [], 5)[1]:
            data = data[os.write(self._near, data[:1024]) :]

    def _serve(self):
        held = b""
        while self._is_plugged:
            if not select.select([self._near], [], [], 0.02)[0]:
                held = b""
                continue
            held += os.read(self._near, 4096)
            # A late wake-up can find several requests, so take the longest that ends in its CRC.
            while size := next(
                (n for n in range(len(held), 3, -1) if with_crc(held[: n - 2]) == held[:n]), 0
            ):
                self._answer(held[0], held[1 : size - 2])
                held = held[size:]

    def _answer(self, unit, pdu):
        self.requests.append((unit, pdu))
        for slave in self.slaves.values() if unit == 0 else ():
            slave.answer(pdu)
        if unit in self.slaves and (reply := self.slaves[unit].answer(pdu)) is not None:
            self.send(self.mangle(with_crc(bytes([unit]) + reply)))
