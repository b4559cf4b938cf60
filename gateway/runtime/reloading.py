"""Asking a running gateway to reload, and hearing how it went, which a signal cannot tell.

The socket is named after the process, and is no file, so it needs no state folder. To connect is to ask.
The answer is one JSON string: why the files were refused, or empty. It is private to `modbridge reload`.
"""

import json
import logging
import os
import socket
import struct
from collections.abc import Awaitable, Callable
from contextlib import suppress

import trio

from gateway.runtime.sockets import NetworkError, cause_of

log = logging.getLogger("modbridge")

_TIME_TO_RELOAD = 100.0
_TIME_TO_SEND = 5.0
_LONGEST_REFUSAL = 100_000


def _address(process: int) -> str:
    return f"\0modbridge-reload-{process}"


def _peer_of(connection: socket.socket | trio.socket.SocketType) -> tuple[int, int]:
    """Its process and its user."""
    process, user, _ = struct.unpack("iII", connection.getsockopt(socket.SOL_SOCKET, socket.SO_PEERCRED, 12))
    return process, user


async def serve_reloads(
    reload: Callable[[], Awaitable[str]], task_status: trio.TaskStatus[None] = trio.TASK_STATUS_IGNORED
) -> None:
    """`reload` returns why it refused, or nothing. Only those who may send SIGHUP may ask."""
    with trio.socket.socket(socket.AF_UNIX) as listener:
        try:
            await listener.bind(_address(os.getpid()))
            listener.listen()
        except OSError as error:
            log.warning("`modbridge reload` cannot reach this gateway; use SIGHUP: %s", cause_of(error))
            return
        finally:
            task_status.started()
        while True:
            try:
                connection, _ = await listener.accept()
            except OSError:  # out of descriptors
                await trio.sleep(1)
                continue
            with connection:
                _, user = _peer_of(connection)
                if user not in (0, os.geteuid()):
                    continue
                answer = json.dumps((await reload())[:_LONGEST_REFUSAL]).encode()
                with trio.move_on_after(_TIME_TO_SEND), suppress(trio.BrokenResourceError):
                    await trio.SocketStream(connection).send_all(answer)


def ask_to_reload(process: int) -> str:
    """Why the gateway refused its files, or nothing. Raises NetworkError."""
    with socket.socket(socket.AF_UNIX) as connection:
        connection.settimeout(_TIME_TO_RELOAD)
        if connection.connect_ex(_address(process)) or _peer_of(connection)[0] != process:
            raise NetworkError(f"process {process} is not a running gateway")
        try:
            with connection.makefile("rb") as answer:
                return str(json.load(answer))
        except (OSError, ValueError):
            raise NetworkError(
                "the gateway did not answer; see its log. If it belongs to another user, try again with sudo"
            ) from None
