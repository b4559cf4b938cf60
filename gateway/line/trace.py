"""The last frames on a line, for `run --trace` and the status page."""

import logging
import time
from collections import deque
from typing import NamedTuple

from gateway.modbus.describe import describe_reply, describe_request

log = logging.getLogger("modbridge.trace")

_KEPT_FRAMES = 50
_KEPT_BYTES = 600


class TracedFrame(NamedTuple):
    at: float  # Unix seconds
    outgoing: bool
    raw: bytes | None  # None where it may hold a secret
    unit: int | None
    pdu: bytes
    fault: str  # empty for a request and for its reply

    @property
    def meaning(self) -> str:
        words = describe_request(self.pdu) if self.outgoing else describe_reply(self.pdu) if self.pdu else ""
        unit = "" if self.unit is None else f"unit {self.unit}"
        return ": ".join(part for part in (unit, self.fault, words) if part)

    @property
    def text(self) -> str:
        if self.raw is None:
            return "(secret)"
        if self.raw.startswith((b":", b">")) and self.raw[1:].rstrip().isalnum():
            return self.raw.decode().rstrip()
        return self.raw.hex(" ").upper()


_Fields = tuple[float, bool, bytes | None, int | None, bytes, str]


class Trace:
    def __init__(self, line: str) -> None:
        self.hiding = False
        self._line = line
        self._frames: deque[_Fields] = deque(maxlen=_KEPT_FRAMES)  # plain, since most are never looked at

    @property
    def frames(self) -> list[TracedFrame]:
        return [TracedFrame(*frame) for frame in self._frames]

    def clear(self) -> None:
        self._frames.clear()

    def add(self, outgoing: bool, raw: bytes, unit: int | None, pdu: bytes = b"", fault: str = "") -> None:
        shown = None if self.hiding and raw else raw[:_KEPT_BYTES]
        self._frames.append((time.time(), outgoing, shown, unit, pdu, fault))
        if log.isEnabledFor(logging.DEBUG):
            frame = TracedFrame(*self._frames[-1])
            log.debug("%s %s %s  [%s]", self._line, "->" if outgoing else "<-", frame.text, frame.meaning)
