"""Which requests a server lets through. What is not known to be harmless counts as a write."""

from collections.abc import Mapping

from gateway.line.jobs import Failure
from gateway.line.line import Line
from gateway.modbus.pdu import Code, Table
from gateway.modbus.request import Request
from gateway.server.settings import ServerSettings, WritableRanges

_NOT_THE_WHOLE_UNIT = Code.ILLEGAL_FUNCTION, "'writable' does not list the whole unit"


def refusal(settings: ServerSettings, unit: int, request: Request) -> tuple[Code, str] | None:
    """`unit` is the id that the client asked for."""
    if not 0 < request.pdu[0] < 0x80:
        return Code.ILLEGAL_FUNCTION, "that is no function code"
    if request.is_read:
        return None
    if settings.read_only:
        return Code.ILLEGAL_FUNCTION, "the server is read-only"
    if settings.writable is None:
        return None
    grants = _narrowest_grants(settings.writable, unit)
    if not grants:
        return _NOT_THE_WHOLE_UNIT
    return next(filter(None, (_beyond(grant, request) for grant in grants)), None)


def refusal_of_hidden_write(
    settings: ServerSettings, line: Line, unit: int, request: Request, broadcast: bool = False
) -> tuple[Code, str] | None:
    """`unit` is the id on the line."""
    if settings.writable is None and not request.is_read:  # the client could as well send it openly
        return None
    if line.hides_a_write(unit, request, broadcast):
        return Code.ILLEGAL_DATA_VALUE, Failure.HIDDEN_WRITE.value
    return None


def _narrowest_grants(
    writable: Mapping[range, WritableRanges | None], unit: int
) -> list[WritableRanges | None]:
    """Several if they are equally narrow, and then each must agree."""
    entries = {units: grant for units, grant in writable.items() if unit in units}
    fewest = min(map(len, entries), default=0)
    return [grant for units, grant in entries.items() if len(units) == fewest]


def _beyond(grant: WritableRanges | None, request: Request) -> tuple[Code, str] | None:
    if grant is None:  # the whole unit
        return None
    span = request.write_span
    if span is None:
        return _NOT_THE_WHOLE_UNIT
    covered = span.start
    ranges = grant.coil if span.table is Table.COIL else grant.holding
    for allowed in sorted(ranges, key=lambda allowed: allowed.start):
        if allowed.start <= covered:
            covered = max(covered, allowed.stop)
    return None if covered >= span.end else (Code.ILLEGAL_DATA_ADDRESS, "'writable' does not list the range")
