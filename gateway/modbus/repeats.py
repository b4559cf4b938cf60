"""Telling a slave's repeated reply from the answer to the next request.

A repeat is the previous reply once more, begun before our request can have left the wire. A pty or a
device with its own USB port answers that soon in earnest, so the first proof of that ends the suspicion.
"""

from gateway.modbus.pdu import only_reads


class Repeats:
    def __init__(self, is_paced: bool) -> None:
        self.is_paced = is_paced
        self._request = self._frame = b""  # the last that were answered
        self._doubted = b""  # the request whose reply was last taken for a repeat

    def is_repeat(self, request: bytes, frame: bytes, reply: bytes, is_early: bool) -> bool:
        if is_early and self.is_paced:
            if frame != self._frame or request == self._doubted:
                self.is_paced = False
            elif request != self._request and (only_reads(request) or _acknowledges_another(request, reply)):
                self._doubted = request
                return True
        self._request, self._frame, self._doubted = request, frame, b""
        return False


def _acknowledges_another(write: bytes, reply: bytes) -> bool:
    """A write cannot be asked again, so only a reply that carries another value is doubted."""
    return reply[0] in (5, 6) and reply != write
