"""Azure IoT Hub. The gateway is one device there, and each message names its Modbus device.

Writes are direct methods, since the hub queues a cloud-to-device message, which could then run late.
"""

import re
from collections.abc import Collection, Sequence
from typing import Any

from gateway.devices.profile import Profile
from gateway.mqtt.commands import BadCommand, Request, parse_json, refused_request, request_from_call
from gateway.mqtt.connection_string import HubDevice
from gateway.mqtt.dialects.dialect import Dialect, Entry, targets
from gateway.mqtt.messages import Incoming, Outgoing
from gateway.mqtt.payloads import render

# With these properties, the hub can route by the body.
_AS_JSON = "$.ct=application%2Fjson&$.ce=utf-8"
_CALL = re.compile(r"\$iothub/methods/POST/([^/]*)/\?(?:.*&)?\$rid=([\w.%~-]{1,128})(?:&.*)?", re.ASCII)
_STATUS = {"done": 200, "refused": 400, "mismatch": 409, "failed": 502, "unknown": 504}
# Fewer are a poll of several devices, and no backlog.
_BATCH_FROM = 40


class IotHub(Dialect):
    def __init__(self, hub: HubDevice) -> None:
        self._events = f"{hub.path}/messages/events/{_AS_JSON}"
        self._connections = 0

    def start_over(self) -> None:
        self._connections += 1

    def gateway_status(self, online: bool) -> Outgoing:
        return self._event({"kind": "status", "status": "online" if online else "offline"}, "")

    def device_status(self, profile: Profile, online: bool) -> Outgoing:
        content = {"kind": "status", "device": profile.name, "status": "online" if online else "offline"}
        return self._event(content, profile.name)

    def alarm_level(self, device: str, point: str, level: str) -> Outgoing:
        content = {"kind": "alarm_level", "device": device, "point": point, "level": level}
        return self._event(content, f"{device}/{point}")

    def joins_a_batch(self, entry: Entry, ready: int) -> bool:
        return ready >= _BATCH_FROM

    def render(self, entries: Sequence[Entry]) -> Outgoing:
        bodies = [_body(entry) for entry in entries]
        return self._event(bodies if len(bodies) > 1 else bodies[0])

    def _event(self, content: object, key: str | None = None) -> Outgoing:
        return Outgoing(self._events, render(content, "json"), key=key)

    def filters(self, profiles: Collection[Profile], wildcards: bool) -> list[str]:
        return ["$iothub/methods/POST/#"] if any(map(targets, profiles)) else []

    def request_in(self, message: Incoming) -> Request | None:
        if (call := _CALL.fullmatch(message.topic)) is None:
            return None
        method, call_id = call.groups()

        def answers(result: dict[str, Any]) -> list[Outgoing]:
            topic = f"$iothub/methods/res/{_STATUS[result['outcome']]}/?$rid={call_id}"
            return [Outgoing(topic, render(result, "json"))]

        try:
            arguments = parse_json(message.payload)
        except BadCommand as error:
            return refused_request(error, answers)
        device = arguments.pop("device", None) if isinstance(arguments, dict) else None
        if not isinstance(device, str):
            return refused_request(BadCommand("the method's payload needs the name of a 'device'"), answers)
        # The hub numbers the calls of each connection anew.
        return request_from_call(device, method, arguments, answers, f"{self._connections}/{call_id}")


def _body(entry: Entry) -> dict[str, Any]:
    body: dict[str, Any] = {"device": entry.device}
    if entry.kind != "telemetry":
        body["kind"] = entry.kind
    if entry.kind == "capture":
        body["capture"] = entry.topic.rpartition("/")[2]
    return body | entry.content
