"""A Modbus TCP server that listens, or dials out: who gets a connection, and for how long."""

import logging
import socket
import ssl
from typing import Any, cast

import trio

from gateway.files.fields import Endpoint
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff
from gateway.runtime.sockets import (
    Doorway,
    NetworkError,
    accept_forever,
    cause_of,
    dial,
    is_allowed,
    listen_on,
)
from gateway.server.connection import Connection
from gateway.server.dated import DatedStream
from gateway.server.router import Router, Routes
from gateway.server.settings import DialOut, ServerSettings

log = logging.getLogger("modbridge")

_STEADY_AFTER = 10.0


class Server:
    def __init__(self, settings: ServerSettings, routes: Routes) -> None:
        self.connections: dict[Connection, Endpoint] = {}
        self.fault: str | None = None
        self._refusals, self._complaints = BoundedLog(), BoundedLog(log)
        self._doorway = Doorway()
        self._listening: socket.socket | None = None
        self._tls: ssl.SSLContext | None = None
        self.configure(settings, routes)

    def can_become(self, settings: ServerSettings) -> bool:
        """Whether its connections can live on under these settings."""
        keys = ("listen", "dial_out", "framing", "tls")
        return all(getattr(settings, key) == getattr(self.settings, key) for key in keys)

    def configure(self, settings: ServerSettings, routes: Routes) -> None:
        self.settings = settings
        self._router = Router(settings, routes, self._refusals)
        self._tls = settings.tls.context() if settings.tls else None  # a renewed certificate counts at once
        for connection, peer in self.connections.items():
            if not is_allowed(peer, settings.allow):
                connection.close()

    def bind(self) -> None:
        """Raises NetworkError."""
        if self._listening is None and self.settings.dial_out is None:
            self._listening = listen_on(self.settings.listen)
            log.info("serving Modbus TCP on %s", self.settings.listen)

    async def run(self) -> None:
        backoff = Backoff(1.0, 30.0)
        while True:
            began = trio.current_time()
            try:
                if self.settings.dial_out:
                    await self._dial_out(self.settings.dial_out)
                else:
                    await self._listen()
            except NetworkError as error:
                if str(error) != self.fault:
                    self._complaints.warning("server %s: %s", self.settings.name, error)
                self.fault = str(error)
            if trio.current_time() - began > _STEADY_AFTER:
                backoff.reset()
            await trio.sleep(backoff.pause())

    async def finish(self) -> None:
        for connection in list(self.connections):
            await connection.finish()

    async def _listen(self) -> None:
        self.bind()
        assert self._listening is not None
        listening, self._listening, self.fault = self._listening, None, None
        with listening:
            await accept_forever(listening, self._take)

    async def _dial_out(self, settings: DialOut) -> None:
        stream = await dial(settings.to)
        with stream.socket:
            try:
                await stream.send_all(settings.registration or b"")
            except trio.BrokenResourceError as error:
                raise NetworkError(f"cannot register: {cause_of(error)}") from None
            self.fault = None
            log.info("server %s: connected", self.settings.name)
            await self._take(stream, settings.to)
        raise NetworkError("the connection ended")

    async def _take(self, plain: trio.SocketStream, peer: Endpoint) -> None:
        with plain.socket:
            if not is_allowed(peer, self.settings.allow):
                self._refusals.refusal(f"scada {peer}", f"connect to {self.settings.name}", "not in 'allow'")
                return
            dated = DatedStream(plain)
            stream: trio.abc.Stream = dated
            who = f"scada {peer}"
            if self._tls:
                stream = secure = trio.SSLStream(dated, self._tls, server_side=True, https_compatible=True)
                if cause := await self._shake_hands(secure):
                    self._refusals.refusal(who, f"connect to {self.settings.name}", cause)
                    return
                who += f" ({_subject_of(secure)})"
            self._make_room()
            connection = Connection(stream, dated, who, lambda: self._router, self._complaints)
            self.connections[connection] = peer
            try:
                await connection.serve()
            finally:
                self.connections.pop(connection, None)

    async def _shake_hands(self, stream: trio.SSLStream[DatedStream]) -> str | None:
        try:
            return None if await self._doorway.admit(stream.do_handshake) else "the TLS handshake stalled"
        except trio.BrokenResourceError as error:
            return cause_of(error)

    def _make_room(self) -> None:
        while len(self.connections) >= self.settings.max_connections:
            idlest = min(self.connections, key=lambda each: (each.awaits_the_wire, each.active_at))
            self._complaints.warning(
                "server %s is full; closed %s, the longest idle", self.settings.name, idlest.who
            )
            del self.connections[idlest]
            idlest.close()


def _subject_of(stream: trio.SSLStream[DatedStream]) -> str:
    certificate = cast(dict[str, Any], stream.getpeercert())
    names = [value for part in certificate["subject"] for key, value in part if key == "commonName"]
    names += [value for _, value in certificate.get("subjectAltName", ())]
    return str(names[0])[:64] if names else "unnamed certificate"
