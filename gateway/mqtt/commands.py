"""Commands from MQTT. Each is answered once, an `id` runs once, and a retained one never runs."""

import hashlib
import json
import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import Any

import trio

from gateway.devices.device import Device
from gateway.devices.events import Result
from gateway.devices.fleet import Fleet
from gateway.files.fields import MAX_NAME
from gateway.mqtt.messages import Incoming, Outgoing
from gateway.mqtt.payloads import unpack
from gateway.mqtt.sending.results import Results
from gateway.runtime.logs import BoundedLog

MAX_COMMAND_BYTES = 4096
MAX_ID_LENGTH = 128
REMEMBERED_IDS = 4096
# A cloud may deliver a call twice. It also counts its calls from 0 again, so a number soon means another one.
_CALL_REMEMBERED = 30.0
_MAX_CALLERS = 16
_MSGPACK_MAPS = {*range(0x80, 0x90), 0xDE, 0xDF}
_NAMED_BY = {"set": "point", "start": "capture"}

Id = str | int | None
# Takes the result object. The first message is the result, and any other is a copy.
Answers = Callable[[dict[str, Any]], list[Outgoing]]


class BadCommand(Exception):
    def __init__(self, reason: str, id: Id = None) -> None:
        super().__init__(reason)
        self.id = id


@dataclass(frozen=True)
class Command:
    value: object = None
    id: Id = None
    expires: float = math.inf


@dataclass(frozen=True)
class Request:
    """A command as a dialect found it: enough to answer it, even if its content is bad."""

    device: str
    verb: str  # set or start
    name: str | None
    parse: Callable[[], Command]  # raises BadCommand
    answers: Answers
    call_id: Id = None  # the cloud's own


def parse_command(payload: bytes, needs_value: bool) -> Command:
    """No message repeats the payload, which may be a secret."""
    content = _content(payload)
    if isinstance(content, dict):
        return _command_from(content, needs_value)
    if needs_value and not payload.strip():
        raise BadCommand("the command is empty")
    return Command(content)


def parse_json(payload: bytes) -> object:
    """Raises BadCommand."""
    _check_size(payload)
    try:
        return json.loads(
            payload.decode("utf-8-sig"), parse_float=Decimal, object_pairs_hook=_without_repeats
        )
    except (ValueError, RecursionError, ArithmeticError):
        raise BadCommand("the command is not valid JSON") from None


def request_from_call(device: str, method: str, arguments: object, answers: Answers, call_id: Id) -> Request:
    """For a cloud's remote call, whose arguments name the point or the capture."""
    if method not in _NAMED_BY:
        return refused_request(BadCommand("the methods are 'set' and 'start'"), answers)
    if isinstance(arguments, str):  # ThingsBoard's widgets and rule chains send the object as text
        try:
            arguments = parse_json(arguments.encode(errors="replace"))
        except BadCommand as error:
            return refused_request(error, answers)
    content = dict(arguments) if isinstance(arguments, dict) else {}
    name = content.pop(_NAMED_BY[method], None)
    if not isinstance(name, str) or len(name) > MAX_NAME:
        return refused_request(BadCommand(f"'{method}' needs the name of a '{_NAMED_BY[method]}'"), answers)
    return Request(device, method, name, partial(_command_from, content, method == "set"), answers, call_id)


def refused_request(reason: BadCommand, answers: Answers) -> Request:
    def parse() -> Command:
        raise reason

    return Request("", "", None, parse, answers)


def _command_from(content: dict[Any, Any], needs_value: bool) -> Command:
    id = content.get("id")
    expires = content.get("expires")
    value = content.get("value") if needs_value else None
    if id is not None and (type(id) not in (str, int) or len(str(id)) > MAX_ID_LENGTH):
        raise BadCommand(f"'id' must be text or a whole number, of at most {MAX_ID_LENGTH} characters")
    # A misspelt `expires` must not let a command run late.
    if content.keys() - {"value", "id", "expires"}:
        raise BadCommand("a command has only the keys 'value', 'id' and 'expires'", id)
    if expires is not None and (
        type(expires) not in (int, float, Decimal) or not 0 <= float(Decimal(expires)) < 1e18
    ):
        raise BadCommand("'expires' must be a moment, in Unix milliseconds", id)
    if needs_value and value is None:
        raise BadCommand("the command has no 'value'", id)
    if needs_value and not isinstance(value, str | int | float | Decimal):
        raise BadCommand("'value' must be one number, text or boolean", id)
    return Command(value, id, math.inf if expires is None else float(expires))


def _check_size(payload: bytes) -> None:
    if len(payload) > MAX_COMMAND_BYTES:
        raise BadCommand(f"the command is larger than the limit of {MAX_COMMAND_BYTES} bytes")


def _content(payload: bytes) -> object:
    _check_size(payload)
    try:
        text = payload.decode("utf-8-sig").strip()
    except UnicodeError:
        return _msgpack_map(payload)
    return parse_json(text.encode()) if text.startswith(("{", '"')) else text


def _msgpack_map(payload: bytes) -> object:
    if payload[0] not in _MSGPACK_MAPS:
        raise BadCommand("the command is neither UTF-8 text nor a msgpack map")
    try:
        return unpack(payload)
    except (ValueError, RecursionError, ArithmeticError):
        raise BadCommand("the command is not valid msgpack") from None


def _without_repeats(pairs: list[tuple[str, object]]) -> dict[str, object]:
    if len(content := dict(pairs)) < len(pairs):
        raise BadCommand("the command has a key twice")
    return content


@dataclass
class _Run:
    digest: bytes
    forgotten_at: float
    callers: dict[Id, Request] = field(default_factory=dict)  # by call id, until there is a result
    result: Result | None = None


class Commands:
    def __init__(self, fleet: Fleet, results: Results) -> None:
        self._fleet = fleet
        self._results = results
        self._runs: dict[Hashable, _Run] = {}
        self._refusals = BoundedLog()

    def take(self, message: Incoming, request_in: Callable[[Incoming], Request | None]) -> None:
        what = message.topic[:300]
        try:
            request = request_in(message)
        except BadCommand as error:
            self._refusals.refusal("mqtt", what, str(error))
            return
        if request is None:
            return
        if message.retained:
            if message.payload:
                self._refusals.refusal("mqtt", what, "a retained command is ignored")
            return
        try:
            command = request.parse()
            if (device := self._fleet.devices.get(request.device)) is None:
                raise BadCommand("there is no such device", command.id)
            run, is_new = self._run_for(request, command)
        except BadCommand as error:
            self._refusals.refusal("mqtt", what, str(error))
            self._respond(request, error.id, Result("refused", error=str(error)))
            return
        if run.result:
            self._respond(request, command.id, run.result)
        elif len(run.callers) < _MAX_CALLERS:
            run.callers.setdefault(request.call_id, request)
        if is_new:
            self._start(device, request, command, run, message.arrived_at)

    def _start(
        self, device: Device, request: Request, command: Command, run: _Run, arrived_at: float
    ) -> None:
        def finish(result: Result) -> None:
            run.result = result
            for caller in run.callers.values():
                self._respond(caller, command.id, result)
            run.callers.clear()

        who = "mqtt" if command.id is None else f"mqtt (id {command.id})"
        name = request.name or ""
        if request.verb == "set":
            device.write(name, command.value, who, finish, expires_ms=command.expires, arrived_at=arrived_at)
        else:
            device.start_capture(name, who, finish, expires_ms=command.expires, arrived_at=arrived_at)

    def _run_for(self, request: Request, command: Command) -> tuple[_Run, bool]:
        """The run that it repeats, or a new one."""
        now = trio.current_time()
        digest = hashlib.sha256(repr((request.verb, request.name, command.value)).encode()).digest()
        if command.id is not None:
            key: Hashable = (request.device, command.id)
            run = _Run(digest, math.inf)
        elif request.call_id is not None:
            key = (request.device, "call", request.call_id)
            run = _Run(digest, now + _CALL_REMEMBERED)
        else:
            return _Run(digest, now), True
        if (known := self._runs.get(key)) and now < known.forgotten_at:
            if known.digest == digest:
                return known, False
            if command.id is not None:  # a cloud may count its calls from 0 again
                raise BadCommand("this id was already used for another command", command.id)
        self._runs.pop(key, None)
        self._runs[key] = run
        if len(self._runs) > REMEMBERED_IDS:
            del self._runs[next(iter(self._runs))]
        return run, True

    def _respond(self, request: Request, id: Id, result: Result) -> None:
        content = {"id": id, "point": request.name, "ok": result.ok, "outcome": result.outcome}
        first, *copies = request.answers(content | {"value": result.value, "error": result.error})
        self._results.put(first)
        for copy in copies:
            self._results.put(copy, is_copy=True)
