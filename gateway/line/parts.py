"""One standard request as the several that a unit's dialect needs, and their replies as one."""

from dataclasses import replace

from gateway.line.jobs import Failure, Reply
from gateway.modbus import pdu
from gateway.modbus.dialect import Dialect
from gateway.modbus.pdu import Code, Span


def split(request: bytes, dialect: Dialect) -> list[bytes]:
    if span := pdu.read_span(request):
        return [pdu.read_request(part) for part in dialect.split_read(span)]
    return dialect.split_write(request)


def join(request: bytes, parts: list[bytes], replies: list[Reply], dialect: Dialect) -> Reply:
    """`replies` ends with the first that failed."""
    last, done = replies[-1], len(replies) - 1
    if parts == [request]:
        return last
    span = pdu.read_span(request)
    if last.ok:
        return _joined_read(request, span, replies, dialect) if span else Reply(request[:5])
    is_half_done = done > 0 and span is None
    code = Code.GATEWAY_TARGET_SILENT if is_half_done and last.failure else last.pdu[-1]
    half_done = f"only {done} of {len(parts)} parts were acknowledged, so the value may be half written"
    return replace(
        last,
        pdu=pdu.exception_pdu(request[0], code),
        sent=last.sent or done > 0,
        half_done=half_done if is_half_done else "",
    )


def _joined_read(request: bytes, span: Span, replies: list[Reply], dialect: Dialect) -> Reply:
    joined, bits = b"", 0
    for piece, reply in zip(dialect.split_read(span), replies, strict=True):
        data = reply.data(request[0], dialect.data_bytes(piece))
        if data is None:
            return Reply.failed(request, Failure.DAMAGED, sent=True)
        if span.table.holds_bits:
            bits |= int.from_bytes(pdu.slice_data(data, piece, piece), "little") << piece.start - span.start
        else:
            joined += data
    joined = joined or pdu.pack_bits(bits, span.length)
    return Reply(bytes([request[0], len(joined)]) + joined)
