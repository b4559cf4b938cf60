"""Frames built without the gateway's code, and the ways a stream can be cut."""

from itertools import pairwise

from gateway.modbus.dialect import STANDARD
from gateway.modbus.exchange import Exchange
from gateway.modbus.framing import Kind
from tests.support.bus import with_crc


def rtu(text):
    return with_crc(bytes.fromhex(text) if isinstance(text, str) else text)


def in_ascii(body):
    return b":%s%02X\r\n" % (body.hex().upper().encode(), -sum(body) % 256)


def cut(stream, places):
    ends = sorted({0, len(stream), *(place % (len(stream) + 1) for place in places)})
    return [stream[start:end] for start, end in pairwise(ends)]


def byte_by_byte(stream):
    return cut(stream, range(len(stream)))


def ask(framing, request, unit=1, dialect=STANDARD, echo=False, **options):
    """The exchange, and the frame that goes out."""
    exchange = Exchange(
        unit, bytes.fromhex(request) if isinstance(request, str) else request, dialect, **options
    )
    return exchange, framing.begin(exchange, {unit: exchange}, echo)


def hear(framing, chunks):
    heard = [each for chunk in chunks for each in framing.feed(chunk)]
    return heard + framing.settle(False) + framing.settle(True)


def answers(exchange, heard):
    frames = [each for each in heard if each.kind is Kind.FRAME and each.unit == exchange.unit]
    return [answer for each in frames if (answer := exchange.standard_reply(each.pdu))]
