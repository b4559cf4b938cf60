"""One standard request as the several that a unit's dialect needs, and their replies as one."""

from collections.abc import Sequence

from gateway.line.jobs import Failure, Reply
from gateway.modbus import pdu
from gateway.modbus.dialect import Dialect
from gateway.modbus.exchange import Exchange
from gateway.modbus.pdu import Code, Span
from gateway.modbus.request import Request


def split(request: Request, dialect: Dialect) -> list[bytes]:
    if request.read_span:
        return [pdu.read_request(part) for part in dialect.split_read(request.read_span)]
    return dialect.split_write(request.pdu)


def join(request: Request, parts: Sequence[Exchange], replies: list[Reply], dialect: Dialect) -> Reply:
    """`replies` ends with the first that failed."""
    last = replies[-1]
    done = len(replies) - 1
    span = request.read_span
    if last.ok:
        return _joined_read(request, span, replies, dialect) if span else Reply(request.pdu[:5], last.at)
    is_half_done = done > 0 and span is None
    code = Code.GATEWAY_TARGET_SILENT if is_half_done and last.failure else last.pdu[-1]
    half_done = f"only {done} of {len(parts)} parts were acknowledged, so the value may be half written"
    return last._replace(
        pdu=pdu.exception_pdu(request.pdu[0], code),
        sent=last.sent or done > 0,
        half_done=half_done if is_half_done else "",
    )


def _joined_read(request: Request, span: Span, replies: list[Reply], dialect: Dialect) -> Reply:
    joined, bits = b"", 0
    for piece, reply in zip(dialect.split_read(span), replies, strict=True):
        data = reply.data(request.pdu[0], dialect.data_bytes(piece))
        if data is None:
            return Reply.failed(request, Failure.DAMAGED, sent=True)
        if span.table.holds_bits:
            bits |= int.from_bytes(pdu.slice_data(data, piece, piece), "little") << piece.start - span.start
        else:
            joined += data
    joined = joined or pdu.pack_bits(bits, span.length)
    return Reply(bytes([request.pdu[0], len(joined)]) + joined, replies[-1].at)
