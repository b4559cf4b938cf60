"""The demo's own MQTT broker: amqtt, on loopback, in a thread with its own event loop."""

import asyncio
import logging
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress

from amqtt.broker import Broker  # type: ignore[import-untyped]
from amqtt.errors import BrokerError  # type: ignore[import-untyped]
from amqtt.session import Session  # type: ignore[import-untyped]

from gateway.files.fields import Endpoint
from gateway.runtime.sockets import NetworkError, cause_of

_TIME_TO_START, _TIME_TO_STOP = 30.0, 2.0


class _Broker(Broker):  # type: ignore[misc]
    async def _publish_retained_messages_for_subscription(
        self, subscription: tuple[str, int], session: Session
    ) -> None:
        # amqtt offers each new client the retained messages of everybody's subscriptions.
        if any(subscriber is session for subscriber, _ in self.subscriptions.get(subscription[0], ())):
            await super()._publish_retained_messages_for_subscription(subscription, session)


@contextmanager
def run_broker(endpoint: Endpoint) -> Iterator[None]:
    """Raises NetworkError."""
    # It logs a traceback for every client that hangs up.
    for name in ("amqtt", "asyncio", "transitions"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    started: Future[None] = Future()
    stop: Future[None] = Future()

    async def serve() -> None:
        try:
            broker = _Broker(
                {
                    "listeners": {"default": {"type": "tcp", "bind": str(endpoint), "max_connections": 100}},
                    "plugins": {
                        "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
                    },
                }
            )
            await broker.start()
        except Exception as error:
            started.set_exception(error)
            return
        started.set_result(None)
        await asyncio.wrap_future(stop)
        with suppress(BrokerError):
            await broker.shutdown()

    thread = threading.Thread(target=lambda: asyncio.run(serve()), name="broker", daemon=True)
    thread.start()
    try:
        started.result(_TIME_TO_START)
    except Exception as error:
        raise NetworkError(f"cannot start a broker on {endpoint}: {cause_of(error)}") from None
    try:
        yield
    finally:
        stop.set_result(None)
        thread.join(_TIME_TO_STOP)
