"""Lines whose far end is a DTU that dials in.

Several lines can share one listening port. Each DTU is known by the registration packet that it sends
first, and a newer connection replaces an older one, which a cellular network may have dropped unseen.
"""

import logging
from dataclasses import dataclass, field
from functools import partial

import trio

from gateway.files.fields import Endpoint
from gateway.line.port import PortError
from gateway.line.settings import DialIn
from gateway.line.socket_port import SocketPort
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Part
from gateway.runtime.sockets import Doorway, NetworkError, accept_forever, is_allowed, listen_on
from gateway.runtime.wakeup import Wakeup

log = logging.getLogger("modbridge")

_WAIT_FOR_CALL = 1.0
_TIME_TO_REGISTER = 10.0


@dataclass
class _Extension:
    settings: DialIn
    waiting: SocketPort | None = None
    in_use: SocketPort | None = None
    rang: Wakeup = field(default_factory=Wakeup)


class Switchboard:
    def __init__(self, nursery: trio.Nursery) -> None:
        self._nursery = nursery
        self._extensions: dict[Endpoint, dict[bytes, _Extension]] = {}
        self._listeners: dict[Endpoint, Part] = {}
        self._doorway = Doorway(patience=_TIME_TO_REGISTER)
        self._refusals = BoundedLog(log)

    async def answer(self, endpoint: Endpoint, settings: DialIn) -> SocketPort:
        """The DTU's connection. Raises PortError if it has not dialled in."""
        extensions = self._extensions.setdefault(endpoint, {})
        extension = extensions.setdefault(settings.registration, _Extension(settings))
        if endpoint not in self._listeners:
            self._listen(endpoint)
        if extension.waiting is None:
            await extension.rang.wait(trio.current_time() + _WAIT_FOR_CALL)
        extension.in_use, extension.waiting = extension.waiting, None
        if extension.in_use is None:
            raise PortError(f"no DTU has dialled in at {endpoint} with this line's registration")
        return extension.in_use

    async def release(self, endpoint: Endpoint, settings: DialIn) -> None:
        extension = self._extensions.get(endpoint, {}).pop(settings.registration, None)
        if extension and extension.waiting:
            extension.waiting.close()
        if not self._extensions.get(endpoint) and (listener := self._listeners.pop(endpoint, None)):
            await listener.stop()

    def _listen(self, endpoint: Endpoint) -> None:
        try:
            listening = listen_on(endpoint)
        except NetworkError as error:
            raise PortError(str(error)) from None

        async def accept() -> None:
            try:
                await accept_forever(listening, partial(self._take_call, endpoint))
            finally:
                if trio.current_effective_deadline() == float("-inf"):
                    listening.close()

        self._listeners[endpoint] = Part(self._nursery, f"the listener at {endpoint}", accept)

    async def _take_call(self, endpoint: Endpoint, stream: trio.SocketStream, peer: Endpoint) -> None:
        greeting = bytearray()

        def candidates() -> dict[bytes, _Extension]:
            return {
                registration: extension
                for registration, extension in self._extensions[endpoint].items()
                if registration.startswith(greeting) and is_allowed(peer, extension.settings.allow)
            }

        async def hear_registration() -> None:
            while (left := candidates()) and bytes(greeting) not in left:
                try:
                    data = await stream.receive_some(min(map(len, left)) - len(greeting))
                except trio.BrokenResourceError:
                    return
                if not data:
                    return
                greeting.extend(data)

        with stream.socket:
            await self._doorway.admit(hear_registration)
            extension = candidates().get(bytes(greeting))
            if extension is None:
                self._refusals.warning(
                    "%s: refused %s: not allowed, or no known registration", endpoint, peer
                )
                return
            if extension.waiting:
                extension.waiting.close()
            if extension.in_use:
                extension.in_use.hang_up()
            extension.waiting = SocketPort(stream, peer)
            extension.rang.set()
