"""PUBLISH and PUBACK, which are nearly all that crosses a connection.

paho takes 100 µs for the two, with objects for their reasons and properties, and a system call for each part.
"""

from paho.mqtt.exception import MalformedPacket
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from gateway.mqtt.messages import Outgoing

_PUBLISH = 0x30
_PUBACK = 0x40
_CORRELATION_DATA = b"\x09"
_NO_SUBSCRIBERS = 0x10


def publish_packet(message: Outgoing, packet_id: int | None, retain: bool, is_v5: bool) -> bytes:
    """With no id, it has QoS 0."""
    topic = message.topic.encode()
    head = len(topic).to_bytes(2) + topic
    first = _PUBLISH | retain
    if packet_id is not None:
        head += packet_id.to_bytes(2)
        first |= 2
    if is_v5 and message.correlation is not None:
        properties = _CORRELATION_DATA + len(message.correlation).to_bytes(2) + message.correlation
        head += _length(len(properties)) + properties
    elif is_v5:
        head += b"\0"
    return first.to_bytes() + _length(len(head) + len(message.payload)) + head + message.payload


def _length(number: int) -> bytes:
    if number < 0x80:
        return number.to_bytes()
    return (number & 0x7F | 0x80).to_bytes() + _length(number >> 7)


def plain_acceptances(data: bytes) -> tuple[list[int], int]:
    """The ids of the PUBACKs at its start that accept and say no more, and where they end."""
    ids = []
    at = 0
    while len(data) - at >= 4 and data[at] == _PUBACK:
        end = at + 2 + data[at + 1]
        if not at + 4 <= end <= min(at + 6, len(data)):
            break
        if end > at + 4 and (data[at + 4] not in (0, _NO_SUBSCRIBERS) or any(data[at + 5 : end])):
            break
        ids.append(data[at + 2] << 8 | data[at + 3])
        at = end
    return ids, at


def parse_puback(body: bytes) -> tuple[int, int, str]:
    """Its id, its reason code and the broker's words. Raises one of several errors if it is malformed."""
    if len(body) < 2:
        raise MalformedPacket("a PUBACK has no id")
    comment = ""
    if body[3:] not in (b"", b"\0"):
        properties = Properties(PacketTypes.PUBACK)  # type: ignore[no-untyped-call]
        properties.unpack(body[3:])  # type: ignore[no-untyped-call]
        comment = str(getattr(properties, "ReasonString", ""))
    return int.from_bytes(body[:2]), body[2] if len(body) > 2 else 0, comment
