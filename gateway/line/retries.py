"""When a read is asked again. A write never is."""

import math

from gateway.line.jobs import Failure, Job, Reply
from gateway.line.unit import Unit
from gateway.modbus import pdu
from gateway.modbus.events import Unanswered

_BUSY_PAUSES = (0.1, 0.2, 0.3)
_WAITS_FOR_NEIGHBOUR = 1.0  # twice as long as libmodbus does by default
_MISSES = (Failure.SILENT, Failure.DAMAGED, Failure.MISFIT, Failure.OTHER_MASTER)


def is_busy_poll(job: Job, reply: Reply) -> bool:
    """SCADA gets the exception, and decides for itself."""
    return job.client.polling and not reply.failure and pdu.exception_code(reply.pdu) == pdu.Code.DEVICE_BUSY


def excuse_silence(job: Job, unit: Unit, since_silent_neighbour: float) -> bool:
    """A libmodbus slave takes the frame after a request to its neighbour for that neighbour's reply.

    Such a silence says nothing of the unit, and gives the read one more try.
    """
    span = job.request.read_span
    if job.was_excused or job.long or span is None or unit.dialect.consumes(span):
        return False
    if not (unit.health.online or job.client.scada or job.client.polling):
        return False  # a scan expects silence
    longest_wait = _WAITS_FOR_NEIGHBOUR if unit.health.online is False else math.inf
    if since_silent_neighbour >= longest_wait:
        return False
    job.was_excused = True
    job.retries -= 1
    return True


def deserves_retry(job: Job, reply: Reply, retries: int, miss: Unanswered, now: float) -> bool:
    """Counts the try in `job`. `miss` is the line's last."""
    if not job.shared_span and not job.was_excused:
        return False
    if is_busy_poll(job, reply) and job.times_busy < len(_BUSY_PAUSES):
        job.not_before = now + _BUSY_PAUSES[job.times_busy]
        job.times_busy += 1
        return True
    if reply.failure not in _MISSES or not reply.sent:
        return False
    job.retries += 1
    is_blameless = miss.was_doubted or reply.failure is Failure.OTHER_MASTER
    return job.retries <= (retries + 1 if is_blameless else retries)
