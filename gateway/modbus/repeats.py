"""Telling a slave's repeated reply from the answer to the next request.

A repeat is the previous reply once more, begun before our request can have left the wire. A pty or a
device with its own USB port answers that soon in earnest, so the first proof of that ends the suspicion.
"""

from gateway.modbus.request import parse_request


class Repeats:
    def __init__(self, is_paced: bool) -> None:
        self.is_paced = is_paced
        self._request = b""  # the last that was answered
        self._frame = b""  # its answer
        self._doubted = b""  # the request whose reply was last taken for a repeat

    def is_repeat(self, request: bytes, frame: bytes, reply: bytes, is_early: bool) -> bool:
        if is_early and self.is_paced:
            if frame != self._frame or request == self._doubted:
                self.is_paced = False
            elif request != self._request and _may_be_doubted(request, reply):
                self._doubted = request
                return True
        self._request = request
        self._frame = frame
        self._doubted = b""
        return False


def _may_be_doubted(request: bytes, reply: bytes) -> bool:
    """A write cannot be asked again, so only a reply that carries another value is doubted."""
    return parse_request(request).is_read or (reply[0] in (5, 6) and reply != request)
