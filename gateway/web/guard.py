"""Who is answered, and what a browser may do with the answer.

A hostile site can point a name of its own at this gateway (DNS rebinding), so only names that are known
to be ours are served. An address cannot be rebound.
"""

import base64
import hashlib
import hmac
import ipaddress
import re
import socket

from starlette.datastructures import Headers
from starlette.responses import PlainTextResponse, Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gateway.runtime.logs import BoundedLog
from gateway.web.settings import WebSettings

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([\w.-]+?)\.?)(?::[0-9]{0,5})?", re.ASCII)
_UNKNOWN_NAME = "Unknown host name. Use the gateway's address, or list the name in 'hosts' under 'web'.\n"
_CHALLENGE = {"www-authenticate": 'Basic realm="modbridge", charset="UTF-8"'}
_SAFETY_HEADERS = [
    (
        b"content-security-policy",
        b"default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        b"base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'",
    ),
    (b"x-content-type-options", b"nosniff"),
    (b"cross-origin-resource-policy", b"same-origin"),
    (b"referrer-policy", b"no-referrer"),
    (b"cache-control", b"no-store"),
]


def _digest(password: bytes) -> bytes:
    """Digests are compared, so that the time taken does not tell the password's length either."""
    return hashlib.sha256(password).digest()


class Guard:
    def __init__(self, app: ASGIApp, settings: WebSettings) -> None:
        self._app, self._refusals = app, BoundedLog()
        machine = socket.gethostname().lower()
        short = machine.partition(".")[0]
        self._names = {"localhost", machine, short, f"{short}.local", settings.listen.host.lower()}
        self._names.update(settings.hosts)
        password = settings.password.get_secret_value() if settings.password else None
        self._password = password and _digest(password.encode(errors="surrogateescape"))

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_safely(message: Message) -> None:
            if message["type"] == "http.response.start":
                message["headers"] = [*message["headers"], *_SAFETY_HEADERS]
            await send(message)

        if scope["type"] == "http":
            await (self._refusal(scope) or self._app)(scope, receive, send_safely)
        else:
            await send({"type": "websocket.close"})

    def _refusal(self, scope: Scope) -> Response | None:
        headers, who = Headers(scope=scope), f"web {scope['client'][0]}"
        # Every browser sends a Host. A load balancer's health check may not.
        if not self._is_ours(host := headers.get("host", "localhost")):
            self._refusals.refusal(who, f"open {host[:100]}", "the name is not in the web part's 'hosts'")
            return PlainTextResponse(_UNKNOWN_NAME, 421)
        authorization = headers.get("authorization")
        if self._password and not hmac.compare_digest(_digest(_password_in(authorization)), self._password):
            if authorization:  # a browser always asks once without
                self._refusals.refusal(who, "log in", "wrong password")
            return PlainTextResponse("This needs the password, with any user name.\n", 401, _CHALLENGE)
        return None

    def _is_ours(self, host: str) -> bool:
        if not (match := _HOST.fullmatch(host.lower())):
            return False
        try:
            ipaddress.ip_address(match[1] or match[2])
        except ValueError:
            return match[2] in self._names
        return True


def _password_in(authorization: str | None) -> bytes:
    scheme, _, credentials = (authorization or "").partition(" ")
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == "basic" else b""
    except ValueError:
        return b""
