"""PDUs in words, for traces, the audit log and error messages."""

from collections.abc import Mapping

from gateway.modbus.pdu import Code, exception_code, read_span, write_span

_FUNCTIONS = {
    0x07: "read exception status",
    0x08: "diagnostics",
    0x0B: "get event counter",
    0x0C: "get event log",
    0x11: "report server id",
    0x14: "read file record",
    0x15: "write file record",
    0x18: "read FIFO queue",
    0x2B: "encapsulated interface",
}
_WRITES = {0x16: "mask write", 0x17: "read and write"}
_CODES = {code.value: code.name.lower().replace("_", " ") for code in Code}


def describe_exception(code: int, vendor_names: Mapping[int, str] | None = None) -> str:
    name = (vendor_names or {}).get(code) or _CODES.get(code)
    return f"exception {code:02X}" + (f" ({name})" if name else "")


def describe_request(request: bytes) -> str:
    """Without the data, which may be secret."""
    function = request[0]
    if span := read_span(request):
        return f"read {span}"
    if span := write_span(request):
        return f"{_WRITES.get(function, 'write')} {span}"
    return _FUNCTIONS.get(function, f"function {function:02X}")


def describe_reply(reply: bytes) -> str:
    if (code := exception_code(reply)) is not None:
        return describe_exception(code)
    if reply[0] in (5, 6, 0x0F, 0x10, 0x16):
        return "write acknowledged"
    return f"{max(len(reply) - 2, 0)} bytes of data" if reply[0] <= 4 else f"reply to function {reply[0]:02X}"
