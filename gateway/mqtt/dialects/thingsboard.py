"""ThingsBoard's gateway API. Each Modbus device is a ThingsBoard device of the same name."""

from collections.abc import Callable, Collection, Sequence
from typing import Any

from gateway.devices.profile import Profile
from gateway.files.fields import MAX_NAME
from gateway.mqtt.commands import BadCommand, Request, parse_json, request_from_call
from gateway.mqtt.dialects.dialect import Dialect, Entry, targets
from gateway.mqtt.messages import Incoming, Outgoing
from gateway.mqtt.payloads import render

_API = "v1/gateway"
_CALLS = f"{_API}/rpc"


class ThingsBoard(Dialect):
    def __init__(self, is_online: Callable[[str], bool]) -> None:
        self._is_online = is_online

    def gateway_status(self, online: bool) -> None:
        """ThingsBoard sees the connection itself, and ignores a will."""

    def device_status(self, profile: Profile, online: bool) -> Outgoing:
        # Calls come only for a connected device, and one that is never read cannot show that it is there.
        verb = "connect" if online or not profile.is_polled else "disconnect"
        return Outgoing(f"{_API}/{verb}", render({"device": profile.name}, "json"), key=profile.name)

    def joins_a_batch(self, entry: Entry, ready: int) -> bool:
        return True

    def render(self, entries: Sequence[Entry]) -> Outgoing | None:
        devices: dict[str, list[dict[str, Any]]] = {}
        count = 0
        for entry in entries:
            if values := self._values(entry):
                devices.setdefault(entry.device, []).append({"ts": entry.content["ts"], "values": values})
                count += len(values)
        return Outgoing(f"{_API}/telemetry", render(devices, "json"), values=count) if devices else None

    def shown_alive_by(self, entries: Sequence[Entry]) -> Collection[str]:
        return {entry.device for entry in entries if self._values(entry)}

    def _values(self, entry: Entry) -> dict[str, Any]:
        """No point's name has a slash, so the other keys cannot collide with one."""
        match entry.kind, entry.content:
            case "telemetry", {"ts": int(), "values": dict(values)}:
                read = {name: value for name, value in values.items() if value is not None}
                # Any telemetry makes a device active there, and a dead one must not look alive.
                if not read and not self._is_online(entry.device):
                    return {}
                errors = dict(entry.content.get("errors") or {})
                return read | {f"errors/{name}": reason for name, reason in errors.items()}
            case "alarm", {"ts": int(), "point": point, "level": level}:
                return {f"alarms/{point}": level}
            case "capture", {"ts": int(), **capture}:
                return {entry.topic.partition("/")[2]: capture}
        raise ValueError("not a record")

    def filters(self, profiles: Collection[Profile], wildcards: bool) -> list[str]:
        return [_CALLS] if any(map(targets, profiles)) else []

    def request_in(self, message: Incoming) -> Request | None:
        if message.topic != _CALLS:
            return None
        match parse_json(message.payload):
            case {"device": str(device), "data": {"id": int(id), "method": str(method)} as call}:
                if len(device) > MAX_NAME or not 0 <= id < 1 << 31:
                    raise BadCommand("the call's device or id is out of range")
            case {"device": _, "id": _, "data": _}:  # a plain broker hands our own answer back
                return None
            case _:
                raise BadCommand("the call has no device, id or method")

        def answers(result: dict[str, Any]) -> list[Outgoing]:
            return [Outgoing(_CALLS, render({"device": device, "id": id, "data": result}, "json"))]

        return request_from_call(device, method, call.get("params"), answers, call_id=id)
