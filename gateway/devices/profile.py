"""One device at one site: its mapping with the site's choices applied."""

import re
from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from unicodedata import normalize

from gateway.devices.settings import DeviceSettings
from gateway.files.document import Document
from gateway.files.problems import suggest
from gateway.files.tree import Location
from gateway.line.settings import with_swapped_crc
from gateway.mapping.load import blaming, check_references, with_points
from gateway.mapping.model import Mapping
from gateway.mapping.points import Point, build_point
from gateway.mapping.spec import override
from gateway.modbus.dialect import Dialect


@dataclass(frozen=True)
class Profile:
    name: str
    line: str
    settings: DeviceSettings
    mapping: Mapping  # with the overrides, and all its points
    points: dict[str, Point]  # those that `only` leaves
    writable: frozenset[str]  # the points and captures that MQTT may write
    schedule: dict[str, float]  # captures, and their periods

    @property
    def is_polled(self) -> bool:
        return any(point.readable for point in self.points.values())

    def by_period(self) -> dict[float, list[Point]]:
        """The points to poll."""
        groups = self.mapping.spec.groups | self.settings.groups
        periods = defaultdict(list)
        for point in self.points.values():
            if point.readable:
                periods[point.poll or groups.get(point.group or "") or self.settings.poll].append(point)
        return dict(sorted(periods.items()))


def _at_this_site(dialect: Dialect, settings: DeviceSettings) -> Dialect:
    if settings.silence:
        dialect = replace(dialect, silence=settings.silence)
    if settings.timeout is not None:
        dialect = replace(dialect, timeout=settings.timeout)
    if settings.retries is not None:
        dialect = replace(dialect, retries=settings.retries)
    return with_swapped_crc(dialect, settings.swap_crc)


def build_profile(
    name: str, line: str, settings: DeviceSettings, mapping: Mapping, document: Document
) -> Profile:
    """Problems go to `document`, which is the configuration."""
    here = ("devices", name)

    def matching(pattern: str, names: Collection[str], location: Location, kind: str) -> list[str]:
        pattern = normalize("NFC", pattern)  # as names are
        if pattern in names:
            return [pattern]
        glob = re.sub(r"([\[?])", r"[\1]", pattern)  # only * is special
        found = [each for each in names if fnmatchcase(each, glob)]
        if not found:
            document.complain((*here, *location), f"'{pattern}' is not {kind}{suggest(pattern, names)}")
        return found

    specs, points = dict(mapping.point_specs), dict(mapping.points)
    overridden: dict[str, str] = {}
    # Patterns first, so that a point's own entry wins.
    for pattern, site in sorted(settings.points.items(), key=lambda item: item[0] in points):
        if site.repeat:
            document.complain((*here, "points", pattern, "repeat"), "belongs in the mapping")
        for each in matching(pattern, points, ("points", pattern), "a point"):
            specs[each], overridden[each] = override(specs[each], site, points[each].span.table), pattern
    for each, pattern in overridden.items():
        with blaming(document, (*here, "points", pattern)):
            points[each] = build_point(each, specs[each], mapping.spec.order, mapping.dialect)
    for each, point in points.items() if overridden else ():
        with blaming(document, (*here, "points", overridden.get(each, each))):
            check_references(point, points, mapping.spec)
    mapping = with_points(mapping, points) if overridden else mapping
    mapping = replace(mapping, dialect=_at_this_site(mapping.dialect, settings))

    if settings.only is not None:
        chosen = {
            each for pattern in settings.only for each in matching(pattern, points, ("only",), "a point")
        }
        points = {each: point for each, point in points.items() if each in chosen}
    for group in settings.groups:
        if group not in mapping.spec.groups:
            document.complain(
                (*here, "groups", group), f"is not a group{suggest(group, mapping.spec.groups)}"
            )

    known = dict.fromkeys([*mapping.points, *mapping.captures])
    listed = {
        each
        for pattern in settings.writable
        for each in matching(pattern, known, ("writable",), "a point or a capture")
    }
    writable = frozenset(
        each for each in listed if each in mapping.captures or (each in points and points[each].writable)
    )
    schedule = {
        each: capture.every
        for each, capture in mapping.captures.items()
        if capture.every and (each in writable or not capture.writes)
    }
    for each, entry in settings.captures.items():
        if each not in mapping.captures:
            document.complain((*here, "captures", each), f"is not a capture{suggest(each, mapping.captures)}")
        elif mapping.captures[each].writes and each not in writable:
            document.complain((*here, "captures", each), "writes to the device; add it to 'writable'")
        schedule[each] = entry.every
    return Profile(name, line, settings, mapping, points, writable, schedule)
