"""From a client's request to a job on the right line, with access checked and writes audited."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial

from gateway.line.jobs import Client, Job, Reply
from gateway.line.line import Line
from gateway.modbus import pdu
from gateway.modbus.describe import describe_exception, describe_request
from gateway.modbus.pdu import Code
from gateway.runtime.logs import BoundedLog, audit
from gateway.server.access import refusal, refusal_of_hidden_write
from gateway.server.settings import ServerSettings

Routes = Mapping[int, tuple[Line, int]]  # by the id that SCADA asks for: a line, and the id on it
_AUDITED_BYTES = 32


@dataclass(slots=True)
class Answer:
    """Either the gateway's own `refusal`, or `jobs` to wait for: one, or one a line for a broadcast."""

    refusal: bytes = b""
    jobs: tuple[Job, ...] = ()
    is_silent: bool = False  # unless it fails

    async def wait(self) -> bytes | None:
        if self.refusal:
            return self.refusal
        replies = [await job.wait() for job in self.jobs]
        reply = next((reply for reply in replies if not reply.ok), replies[0])
        return None if self.is_silent and reply.ok else reply.pdu


class Router:
    def __init__(self, settings: ServerSettings, routes: Routes, refusals: BoundedLog) -> None:
        self.settings, self._routes, self._refusals = settings, routes, refusals
        # Modbus TCP has no broadcast.
        lines = dict.fromkeys(line for line, _ in routes.values())
        self._broadcast_lines = [line for line in lines if line.settings.protocol != "tcp"]

    def forward(self, client: Client, who: str, unit: int, request: bytes, asked_at: float) -> Answer:
        settings, is_read = self.settings, pdu.only_reads(request)
        if refused := refusal(settings, unit, request):
            return self._refuse(who, unit, request, *refused)
        if route := self._routes.get(unit):
            line, target = route
            is_too_short_to_hide = is_read and request[0] in pdu.TABLE_READ_BY
            if not is_too_short_to_hide and (
                refused := refusal_of_hidden_write(settings, line, target, request)
            ):
                return self._refuse(who, unit, request, *refused)
            if is_read:
                return Answer(jobs=(line.submit(Job(client, target, request, max_age=settings.max_age)),))
            return Answer(jobs=(self._write(line, client, who, target, request, asked_at, False),))
        if unit or is_read or request[0] == 0x17 or not settings.broadcast or not self._broadcast_lines:
            return self._refuse(who, unit, request, Code.GATEWAY_PATH_UNAVAILABLE, "no route for this unit")
        for line in self._broadcast_lines:
            if refused := refusal_of_hidden_write(settings, line, 0, request, broadcast=True):
                return self._refuse(who, unit, request, *refused)
        jobs = tuple(
            self._write(line, client, who, 0, request, asked_at, True) for line in self._broadcast_lines
        )
        return Answer(jobs=jobs, is_silent=not settings.broadcast_reply)

    def _refuse(self, who: str, unit: int, request: bytes, code: Code, reason: str) -> Answer:
        self._refusals.refusal(who, f"unit {unit} {describe_request(request)}", reason)
        return Answer(pdu.exception_pdu(request[0], code))

    def _write(
        self,
        line: Line,
        client: Client,
        who: str,
        unit: int,
        request: bytes,
        asked_at: float,
        broadcast: bool,
    ) -> Job:
        job = Job(client, unit, request, broadcast=broadcast)
        data = request[{5: 3, 6: 3, 0x16: 3, 0x0F: 6, 0x10: 6, 0x17: 10}.get(request[0], 1) :]
        shown = data[:_AUDITED_BYTES].hex().upper() + "…" * (len(data) > _AUDITED_BYTES)
        what = f"line {line.name} unit {unit} {describe_request(request)} = "
        job.on_done = partial(
            self._audit, who, what + ("(secret)" if line.is_secret(job) else shown), broadcast
        )
        return line.submit(job, asked_at)

    def _audit(self, who: str, what: str, broadcast: bool, reply: Reply) -> None:
        if reply.ok:
            audit(who, what, "broadcast" if broadcast else "done")
        elif reply.failure and not reply.sent:
            self._refusals.refusal(who, what, reply.failure.value)
        else:
            outcome = f"unknown: {reply.failure.value}" if reply.failure else "failed: "
            outcome += "" if reply.failure else describe_exception(reply.pdu[-1])
            audit(who, what, "; ".join(filter(None, (outcome, reply.half_done))))
