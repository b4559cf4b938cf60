"""Correcting the time of readings that were taken before the clock was set.

The clock minus the uptime is the time at which this boot began. NTP's slewing changes both alike, so that
time moves only when the clock is set. Each record is stamped with it, and with its boot. The record's
correction is how far that boot's beginning has moved since.
"""

import math
import secrets
import time
from collections import deque
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

from gateway.mqtt.payloads import unpack
from gateway.mqtt.spool.format import NO_STAMP, STAMP, Boots

BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
SYNCHRONIZED = Path("/run/systemd/timesync/synchronized")  # systemd-timesyncd touches it at each NTP answer

# All in milliseconds.
_SMALLEST_STEP = 2000
_EARLIEST_DATE = 1_577_836_800_000  # 2020; a clock that says less is wrong
_NTP_ANSWERS_WITHIN = 3_600_000
_APPENDED_WITHIN = 3_600_000  # a capture has the time at which it began
_SLACK = 100

_MAX_BOOTS = 250  # so that the ledger fits in one page
_MAX_PERIODS = 8


class _Period(NamedTuple):
    """What the clock said from one step to the next."""

    first: float
    last: int
    stamp: bytes


def _uptime() -> int:
    return round(time.clock_gettime(time.CLOCK_BOOTTIME) * 1000)


def _read_clocks() -> tuple[int, int]:
    """The uptime and the time. A pause between the two readings would look like a step."""
    for _ in range(5):
        uptime = _uptime()
        now = round(time.time() * 1000)
        if _uptime() - uptime < _SLACK:
            break
    return uptime, now


def _this_boot() -> int:
    """Never 0, which stands for no boot."""
    try:
        name = BOOT_ID.read_bytes()
    except OSError:
        name = secrets.token_bytes()
    return crc32(name) or 1


def _last_ntp_answer() -> int | None:
    try:
        return SYNCHRONIZED.stat().st_mtime_ns // 1_000_000  # /run is in memory
    except OSError:
        return None


def _ts_of(data: bytes) -> int | None:
    """Of `[topic, content]`, or of Sparkplug's `[device, ts, values]`."""
    try:
        content = unpack(data)
    except ValueError:
        return None
    match content:
        case [_, {"ts": int(ts)}] | [_, int(ts), _]:
            return ts
    return None


class Clock:
    def __init__(self) -> None:
        self.boots: Boots = {}
        self._boot = _this_boot()
        self._uptime, self._now = _read_clocks()
        self._began = self._now - self._uptime
        self._earlier: deque[_Period] = deque(maxlen=_MAX_PERIODS)  # the newest first
        self._stepped_at = -math.inf  # by the uptime
        self._ntp_answer: int | None = None
        self._start_period(-math.inf)
        self.watch()

    def watch(self) -> None:
        """To be called about once a second."""
        answer = _last_ntp_answer()
        self._look()
        if answer is not None and answer != self._ntp_answer:
            self._ntp_answer = answer
            if -_SMALLEST_STEP < self._now - answer < _NTP_ANSWERS_WITHIN:
                self._stamp = NO_STAMP  # these times are right, whatever the clock is set to later

    def stamp(self, data: bytes) -> bytes:
        self._look()
        if self._uptime - self._stepped_at > _APPENDED_WITHIN or (ts := _ts_of(data)) is None:
            return self._stamp
        # It may have been taken before the step.
        for period in (_Period(self._first, self._now, self._stamp), *self._earlier):
            if period.first - _SLACK <= ts <= period.last + _SLACK:
                return period.stamp
        return self._stamp

    def shift(self, stamp: bytes) -> int:
        boot, began = STAMP.unpack(stamp)
        if boot == self._boot:
            self._look()
        shift: int = self.boots.get(boot, began) - began
        return shift if abs(shift) >= _SMALLEST_STEP else 0

    def recall(self, saved: Boots) -> None:
        self.boots = dict(list((saved | self.boots).items())[-_MAX_BOOTS:])

    def is_saved(self, saved: Boots) -> bool:
        began = self.boots.get(self._boot)
        return began is None or abs(saved.get(self._boot, math.inf) - began) < _SMALLEST_STEP

    def _look(self) -> None:
        uptime, now = _read_clocks()
        passed = uptime - self._uptime
        expected = self._now + passed
        self._uptime = uptime
        self._now = now
        if abs(now - expected) >= _SMALLEST_STEP:
            # The step came at some moment since the last look, so both periods include that whole time.
            self._earlier.appendleft(_Period(self._first, expected, self._stamp))
            self._began += now - expected
            self._stepped_at = uptime
            self._start_period(now - passed)

    def _start_period(self, first: float) -> None:
        self._first = first
        self._stamp = STAMP.pack(self._boot, self._began)
        if self._now >= _EARLIEST_DATE:
            self.boots[self._boot] = self._began
