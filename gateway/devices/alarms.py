"""Four alarm levels with hysteresis."""

from gateway.devices.events import Level
from gateway.mapping.spec import Alarms


def alarm_level(alarms: Alarms, value: float, present: Level | None) -> Level:
    """A level starts at its limit, and ends once the value is back by more than the hysteresis."""
    rungs: tuple[tuple[Level, int, tuple[Level, ...]], ...] = (
        ("high_high", 1, ("high_high",)),
        ("low_low", -1, ("low_low",)),
        ("high", 1, ("high", "high_high")),
        ("low", -1, ("low", "low_low")),
    )
    for held in (False, True) if present in ("high", "low") else (True,):
        for level, sign, holders in rungs:
            limit = getattr(alarms, level)
            if limit is None:
                continue
            slack = alarms.hysteresis if held and present in holders else 0
            if sign * value >= float(sign * limit - slack):
                return level
    return "normal"
