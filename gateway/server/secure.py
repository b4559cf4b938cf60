"""The server's side of TLS, with the fatal alert that Modbus/TCP Security asks for."""

import ssl
from contextlib import suppress
from typing import Any, cast

import trio

from gateway.runtime.sockets import cause_of
from gateway.server.dated import DatedStream

_TIME_TO_TAKE_ALERT = 1.0


class SecureSession:
    def __init__(self, transport: DatedStream, context: ssl.SSLContext) -> None:
        self._transport = transport
        self._context = context
        self.refusal: str | None = None  # why the handshake failed
        self.stream = trio.SSLStream(
            transport, cast(ssl.SSLContext, self), server_side=True, https_compatible=True
        )

    def wrap_bio(self, incoming: ssl.MemoryBIO, outgoing: ssl.MemoryBIO, **options: Any) -> ssl.SSLObject:
        """trio calls this as it would the context. After an error, it leaves the alert in `outgoing`."""
        self._outgoing = outgoing
        return self._context.wrap_bio(incoming, outgoing, **options)

    @property
    def subject(self) -> str:
        certificate = cast(dict[str, Any], self.stream.getpeercert())
        names = [value for part in certificate["subject"] for key, value in part if key == "commonName"]
        names += [value for _, value in certificate.get("subjectAltName", ())]
        return str(names[0])[:64] if names else "unnamed certificate"

    async def shake_hands(self) -> None:
        try:
            await self.stream.do_handshake()
        except trio.BrokenResourceError as error:
            self.refusal = cause_of(error)
            await self.send_alert()

    async def send_alert(self) -> None:
        """If TLS has failed, and has one to send."""
        if not self._outgoing.pending:
            return
        with trio.move_on_after(_TIME_TO_TAKE_ALERT), suppress(trio.BrokenResourceError):
            await self._transport.send_all(self._outgoing.read())
            await self._transport.send_eof()
            # Closing with bytes unread would reset the connection, and the client could lose the alert.
            while await self._transport.receive_some():
                pass
