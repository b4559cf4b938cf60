"""Staying connected: back-off with jitter, the choice of MQTT version, and one log line for each cause."""

import logging
from collections.abc import Awaitable, Callable

import trio

from gateway.mqtt.denials import Denials
from gateway.mqtt.session import (
    BrokerError,
    ClosedAtConnect,
    Session,
    Unreachable,
    VersionRefused,
    Will,
    open_session,
)
from gateway.mqtt.settings import MqttSettings
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff

log = logging.getLogger("modbridge")

_STEADY_AFTER = 2.0


class Link:
    def __init__(self, label: str, settings: MqttSettings, client_id: str) -> None:
        self._label, self._settings, self._client_id = label, settings, client_id
        self.session: Session | None = None
        self.fault: str | None = None
        self.is_unreachable = False  # the last attempt sent no CONNECT
        self._speaks_v5, self._denials = False, Denials()
        self._connected_at: float | None = None
        self._complaints = BoundedLog(log)

    async def run(
        self, new_will: Callable[[], Awaitable[Will]], serve: Callable[[Session], Awaitable[None]]
    ) -> None:
        """Calls `serve` for each connection, until it returns. `new_will` is called before each CONNECT."""
        backoff = Backoff(0.5, 30.0)
        while True:
            self._connected_at = None
            try:
                await self._connect_and_serve(new_will, serve)
                return
            except BrokerError as error:
                if str(error) != self.fault:
                    self._complaints.warning("%s %s: %s", self._label, self._settings.broker, error)
                self.fault, self.is_unreachable = str(error), isinstance(error, Unreachable)
            if self._connected_at is not None and trio.current_time() - self._connected_at > _STEADY_AFTER:
                backoff.reset()
            await trio.sleep(backoff.pause())

    async def _connect_and_serve(
        self, new_will: Callable[[], Awaitable[Will]], serve: Callable[[Session], Awaitable[None]]
    ) -> None:
        async def attempt(is_v5: bool, only_probing: bool = False) -> None:
            will, self.is_unreachable = await new_will(), False
            async with open_session(self._settings, self._client_id, will, is_v5) as session:
                if not only_probing:
                    await self._serve(session, serve)

        if self._settings.version != "auto":
            return await attempt(self._settings.version == "5")
        try:
            return await attempt(True)
        except VersionRefused:
            return await attempt(False)
        except ClosedAtConnect:
            if self._speaks_v5:
                raise
        # MQTT 5 is safer, so a link that has just come back must not pass for a broker without it.
        await attempt(False, only_probing=True)
        try:
            await attempt(True)
        except (VersionRefused, ClosedAtConnect):
            await attempt(False)

    async def _serve(self, session: Session, serve: Callable[[Session], Awaitable[None]]) -> None:
        self._speaks_v5, self._connected_at = session.is_v5, trio.current_time()
        self.session, self.fault, session.denials = session, None, self._denials
        if not self._complaints.is_holding_back:
            version = "5" if session.is_v5 else "3.1.1"
            log.info("%s %s: connected, MQTT %s", self._label, self._settings.broker, version)
        try:
            await serve(session)
        finally:
            self.session = None
