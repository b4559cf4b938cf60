"""A TCP relay on loopback that acts as a slow link, or as a cluster's load balancer."""

import contextlib
import itertools
import queue
import socket
import struct
import threading
import time
from collections.abc import Callable

from benchmarks.rig import sleep_until
from tests.support.ports import free_port
from tests.support.site import Site

_SEGMENT = 1400
_HEADERS = 52  # IPv4, and TCP with time stamps
# From Linux's tcp_info: bytes_acked, bytes_received, segs_out and segs_in.
_TCP_INFO = struct.Struct("=120xQQII")


def _in_thread(task: Callable[..., None], *arguments: object) -> None:
    def quietly() -> None:
        with contextlib.suppress(OSError):
            task(*arguments)

    threading.Thread(target=quietly, daemon=True).start()


class Relay:
    """Each connection goes to the next of `ports` that takes it. Bytes queue without limit, as in a modem."""

    def __init__(
        self, site: Site, ports: list[int], round_trip: float = 0, bits_a_second: float = 1e12
    ) -> None:
        self.port = free_port()
        self._ports = itertools.cycle(ports)
        self._tries = len(ports)
        self._delay = round_trip / 2
        self._byte_time = 8 / bits_a_second
        self._clients: list[socket.socket] = []
        listener = site.cleanup.enter_context(socket.create_server(("127.0.0.1", self.port)))
        site.cleanup.callback(listener.shutdown, socket.SHUT_RDWR)
        _in_thread(self._accept, listener)

    def ip_bytes(self) -> int:
        """Both ways, with the headers of every segment."""
        total = 0
        for client in self._clients:
            info = client.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            sent, received, segments_out, segments_in = _TCP_INFO.unpack(info)
            total += sent + received + _HEADERS * (segments_out + segments_in)
        return total

    def _accept(self, listener: socket.socket) -> None:
        while True:
            client = listener.accept()[0]
            if (server := self._next_server()) is None:
                client.close()
                continue
            self._clients.append(client)
            for source, sink in ((client, server), (server, client)):
                sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                held: queue.Queue[tuple[float, bytes]] = queue.Queue()
                _in_thread(self._take, source, held)
                _in_thread(self._give, held, sink)

    def _next_server(self) -> socket.socket | None:
        for port in itertools.islice(self._ports, self._tries):
            with contextlib.suppress(OSError):
                return socket.create_connection(("127.0.0.1", port))
        return None

    def _take(self, source: socket.socket, held: queue.Queue[tuple[float, bytes]]) -> None:
        free_at = 0.0
        with contextlib.suppress(OSError):
            while data := source.recv(_SEGMENT):
                free_at = max(free_at, time.perf_counter()) + len(data) * self._byte_time
                held.put((free_at + self._delay, data))
        held.put((0, b""))

    def _give(self, held: queue.Queue[tuple[float, bytes]], sink: socket.socket) -> None:
        while (part := held.get())[1]:
            sleep_until(part[0])
            sink.sendall(part[1])
        sink.shutdown(socket.SHUT_RDWR)
