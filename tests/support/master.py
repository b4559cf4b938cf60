"""A bare Modbus TCP master, for tests that need to see the exact bytes."""

import socket
import struct


def frame(transaction, unit, pdu):
    return struct.pack(">3HB", transaction, 0, 1 + len(pdu), unit) + pdu


def read_pdu(address, count=1, function=3):
    return struct.pack(">B2H", function, address, count)


def reply_with(*registers, function=3):
    return bytes([function, 2 * len(registers)]) + b"".join(value.to_bytes(2) for value in registers)


class Master:
    def __init__(self, port_or_socket, host="127.0.0.1"):
        is_port = isinstance(port_or_socket, int)
        self.socket = socket.create_connection((host, port_or_socket), 20) if is_port else port_or_socket
        self._transaction = 0

    def take(self, size):
        data = b""
        while len(data) < size:
            if not (more := self.socket.recv(size - len(data))):
                raise ConnectionError("closed by the gateway")
            data += more
        return data

    def next_reply(self):
        """The transaction id, the unit and the PDU."""
        transaction, _, length, unit = struct.unpack(">3HB", self.take(7))
        return transaction, unit, self.take(length - 1)

    def ask(self, unit, pdu):
        self._transaction = self._transaction + 1 & 0xFFFF
        self.socket.sendall(
            frame(self._transaction, unit, bytes.fromhex(pdu) if isinstance(pdu, str) else pdu)
        )
        transaction, replier, reply = self.next_reply()
        assert (transaction, replier) == (self._transaction, unit)
        return reply

    def read(self, unit, address, count=1, function=3):
        return self.ask(unit, read_pdu(address, count, function))
