"""Commands from MQTT. Each is answered once, an `id` runs once, and a retained one never runs."""

import hashlib
import json
import logging
import math
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from gateway.devices.events import Result
from gateway.devices.fleet import Fleet
from gateway.files.fields import MAX_NAME
from gateway.mqtt.payloads import unpack
from gateway.mqtt.session import Message
from gateway.mqtt.topics import Topics
from gateway.runtime.logs import BoundedLog

log = logging.getLogger("modbridge")

MAX_COMMAND_BYTES = 4096
MAX_ID_LENGTH = 128
REMEMBERED_IDS = 4096
_MSGPACK_MAPS = {*range(0x80, 0x90), 0xDE, 0xDF}

Id = str | int | None
# Takes the device, the result's payload, and the command that it answers.
Respond = Callable[[str, dict[str, Any], Message], None]


class BadCommand(Exception):
    def __init__(self, reason: str, id: Id = None) -> None:
        super().__init__(reason)
        self.id = id


@dataclass(frozen=True)
class Command:
    value: object = None
    id: Id = None
    expires: float = math.inf


def parse_command(payload: bytes, needs_value: bool) -> Command:
    """No message repeats the payload, which may be a secret."""
    if len(payload) > MAX_COMMAND_BYTES:
        raise BadCommand(f"the command is larger than the limit of {MAX_COMMAND_BYTES} bytes")
    content = _content(payload)
    if not isinstance(content, dict):
        if needs_value and not payload.strip():
            raise BadCommand("the command is empty")
        return Command(content)
    id, expires = content.get("id"), content.get("expires")
    if id is not None and (type(id) not in (str, int) or len(str(id)) > MAX_ID_LENGTH):
        raise BadCommand(f"'id' must be text or a whole number, of at most {MAX_ID_LENGTH} characters")
    # A misspelt `expires` must not let a command run late.
    if content.keys() - {"value", "id", "expires"}:
        raise BadCommand("a command has only the keys 'value', 'id' and 'expires'", id)
    if expires is not None and (
        type(expires) not in (int, float, Decimal) or not 0 <= float(Decimal(expires)) < 1e18
    ):
        raise BadCommand("'expires' must be a moment, in Unix milliseconds", id)
    if needs_value and content.get("value") is None:
        raise BadCommand("the command has no 'value'", id)
    return Command(content.get("value"), id, math.inf if expires is None else float(expires))


def _content(payload: bytes) -> object:
    try:
        text = payload.decode("utf-8-sig").strip()
    except UnicodeError:
        text = None
    try:
        if text is None and payload[0] in _MSGPACK_MAPS:
            return unpack(payload)
        if text is None:
            raise BadCommand("the command is neither UTF-8 text nor a msgpack map")
        if text.startswith(("{", '"')):
            return json.loads(text, parse_float=Decimal, object_pairs_hook=_without_repeats)
    except (ValueError, RecursionError, ArithmeticError):
        raise BadCommand("the command is not valid JSON or msgpack") from None
    return text


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(content := dict(pairs)) < len(pairs):
        raise BadCommand("the command has a key twice")
    return content


class Commands:
    def __init__(self, fleet: Fleet, respond: Respond) -> None:
        self._fleet, self._respond = fleet, respond
        self._seen: dict[tuple[str, Id], tuple[bytes, list[Result]]] = {}
        self._refusals = BoundedLog()

    def take(self, message: Message, topics: Topics) -> None:
        if (address := topics.command_in(message.topic)) is None:
            return
        device_name, verb, name = address
        device, what = self._fleet.devices.get(device_name), message.topic[:300]
        if max(len(device_name), len(name)) > MAX_NAME:  # its result might fit in no topic
            self._refusals.refusal("mqtt", what, f"a name has at most {MAX_NAME} characters")
            return
        if message.retained:
            if message.payload:
                self._refusals.refusal("mqtt", what, "a retained command is ignored")
            return

        def respond(id: Id, result: Result) -> None:
            answer = {"id": id, "point": name, "ok": result.ok, "outcome": result.outcome}
            self._respond(device_name, answer | {"value": result.value, "error": result.error}, message)

        try:
            command = parse_command(message.payload, verb == "set")
            if device is None:
                raise BadCommand("there is no such device", command.id)
            results = self._remember(device_name, command, f"{verb}/{name}")
        except BadCommand as error:
            self._refusals.refusal("mqtt", what, str(error))
            respond(error.id, Result("refused", error=str(error)))
            return
        if results is None:  # a repeat gets the first one's result, or that result is still to come
            for result in self._seen[device_name, command.id][1]:
                respond(command.id, result)
            return

        def finish(result: Result) -> None:
            results.append(result)
            respond(command.id, result)

        who = "mqtt" if command.id is None else f"mqtt (id {command.id})"
        if verb == "set":
            device.write(name, command.value, who, finish, expires_ms=command.expires)
        else:
            finish(device.start_capture(name, who, command.expires))

    def _remember(self, device: str, command: Command, target: str) -> list[Result] | None:
        """Where its result is to be kept, or None if this command has been seen."""
        results: list[Result] = []
        if command.id is None:
            return results
        digest = hashlib.sha256(repr((target, command.value)).encode()).digest()
        known, kept = self._seen.setdefault((device, command.id), (digest, results))
        if len(self._seen) > REMEMBERED_IDS:
            del self._seen[next(iter(self._seen))]
        if known != digest:
            raise BadCommand("this id was already used for another command", command.id)
        return results if kept is results else None
