"""Which requests a server lets through. What is not known to be harmless counts as a write."""

from gateway.modbus.pdu import Code, Table, only_reads, write_span
from gateway.server.settings import ServerSettings


def refusal(settings: ServerSettings, unit: int, request: bytes) -> tuple[Code, str] | None:
    """`unit` is the id that the client asked for."""
    if not 0 < request[0] < 0x80:
        return Code.ILLEGAL_FUNCTION, "that is no function code"
    if only_reads(request):
        return None
    if settings.read_only:
        return Code.ILLEGAL_FUNCTION, "the server is read-only"
    if settings.writable is None:
        return None
    grants = [grant for units, grant in settings.writable.items() if unit in units]
    if None in grants:
        return None
    span = write_span(request)
    if not grants or span is None:
        return Code.ILLEGAL_FUNCTION, "'writable' does not list the whole unit"
    covered = span.start
    ranges = [
        r for grant in grants if grant for r in (grant.coil if span.table is Table.COIL else grant.holding)
    ]
    for allowed in sorted(ranges, key=lambda allowed: allowed.start):
        if allowed.start <= covered:
            covered = max(covered, allowed.stop)
    return None if covered >= span.end else (Code.ILLEGAL_DATA_ADDRESS, "'writable' does not list the range")
