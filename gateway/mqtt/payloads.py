"""Objects as JSON or msgpack."""

import json
from typing import Any

import msgpack

_JSON = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":"), check_circular=False)


def _as_float(value: object) -> float:
    """msgpack asks for help with an integer past 64 bits, which scaling can produce."""
    if isinstance(value, int):
        return float(value)
    raise TypeError(f"{type(value).__name__} is no payload")


def pack(content: Any) -> bytes:
    data: bytes = msgpack.packb(content, default=_as_float, unicode_errors="replace")
    return data


def pack_and_tell(content: Any) -> tuple[bytes, bool]:
    """Also whether unpacking gives the same again."""
    try:
        return msgpack.packb(content), True
    except (OverflowError, UnicodeError):
        return pack(content), False


def unpack(data: bytes) -> Any:
    """Raises ValueError."""
    try:
        return msgpack.unpackb(data)
    except (msgpack.UnpackException, TypeError) as error:
        raise ValueError(str(error)) from None


def render(content: Any, format: str) -> bytes:
    return pack(content) if format == "msgpack" else _JSON.encode(content).encode(errors="replace")
