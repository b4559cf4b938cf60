"""A request, parsed once. This is the only place that decides whether it is a write."""

from functools import lru_cache
from typing import NamedTuple

from gateway.modbus.pdu import Span, only_reads, read_span, write_span


class Request(NamedTuple):
    pdu: bytes
    is_read: bool  # it is known to change nothing
    read_span: Span | None  # of functions 01 to 04
    write_span: Span | None  # None for a write: it may change anything


# Masters and pollers ask the same few things over and over.
@lru_cache(maxsize=512)
def parse_request(pdu: bytes) -> Request:
    return Request(pdu, only_reads(pdu), read_span(pdu), write_span(pdu))
