"""Telling systemd how the service is: readiness, reloads and the watchdog."""

import logging
import os
import socket
import time
from collections.abc import Callable
from contextlib import suppress

import trio

log = logging.getLogger("modbridge")


def notify(*fields: str) -> None:
    address = os.environ.get("NOTIFY_SOCKET")
    if not address:
        return
    with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
        channel.setblocking(False)
        channel.sendto("\n".join(fields).encode(), "\0" + address[1:] if address[0] == "@" else address)


def notify_reloading() -> None:
    notify("RELOADING=1", f"MONOTONIC_USEC={time.monotonic_ns() // 1000}")


async def feed_watchdog(stuck: Callable[[], list[str]]) -> None:
    """Feeds it only while `stuck` names nothing."""
    microseconds = os.environ.get("WATCHDOG_USEC", "")
    own = str(os.getpid())
    if not microseconds.isdigit() or not int(microseconds) or os.environ.get("WATCHDOG_PID", own) != own:
        return
    while True:
        if names := stuck():
            log.error("no progress in %s; the watchdog goes unfed", ", ".join(names))
        else:
            notify("WATCHDOG=1")
        await trio.sleep(int(microseconds) / 3e6)
