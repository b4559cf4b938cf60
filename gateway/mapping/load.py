"""From a mapping's name or path to a Mapping, with every problem in the file reported at once."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from gateway.files.document import Document, KeyProblem
from gateway.files.problems import file_error, suggest
from gateway.files.tree import Location
from gateway.mapping.encode import BadValue, check_value
from gateway.mapping.model import Capture, Mapping
from gateway.mapping.points import Point, build_point, expand
from gateway.mapping.spec import MAX_POINTS, CaptureSpec, MappingSpec, PointSpec, TableRanges
from gateway.modbus.dialect import Dialect
from gateway.modbus.exchange import LongReply
from gateway.modbus.pdu import Span, Table

_HERE = Path(__file__).parent
# A wheel carries the mappings inside the package; a checkout has them at its top.
_SHIPPED = _HERE / "shipped" if (_HERE / "shipped").is_dir() else _HERE.parent.parent / "mappings"


def shipped_mappings() -> dict[str, Path]:
    return {path.stem: path for path in sorted(_SHIPPED.glob("*.yaml"))}


def find_mapping(name: str, folder: Path = Path()) -> Path:
    """A file beside the configuration wins, so that a newly shipped name never displaces a user's."""
    shipped, path = shipped_mappings(), folder / name
    try:
        if path.is_file():
            return path
    except OSError as error:
        if name not in shipped:
            raise file_error(path, None, f"cannot be read: {error.strerror}") from None
    if name in shipped:
        return shipped[name]
    if path.suffix or "/" in name:
        raise file_error(path, None, "no such file")
    raise file_error(name, None, f"is neither a file nor a shipped mapping{suggest(name, shipped)}")


def load_mapping(name: str | Path, folder: Path = Path()) -> Mapping:
    """Raises FileError."""
    return mapping_from(Document.read(find_mapping(str(name), folder)))


@contextmanager
def blaming(document: Document, location: Location) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        document.complain((*location, error.key) if isinstance(error, KeyProblem) else location, str(error))


def mapping_from(document: Document) -> Mapping:
    # Points are validated one by one, so that one bad point hides no other's problems.
    entries = document.tree.get("points")
    rest = {**document.tree, "points": {}} if isinstance(entries, dict) else document.tree
    stated = document.validate(MappingSpec, rest)
    spec = stated or MappingSpec(points={})
    dialect = _dialect(spec)
    specs: dict[str, PointSpec] = {}
    points: dict[str, Point] = {}
    entry_of: dict[str, str] = {}
    for key, entry in entries.items() if isinstance(entries, dict) else ():
        if (point_spec := document.validate(PointSpec, entry, ("points", key))) is None:
            continue
        with blaming(document, ("points", key)):
            for name, one in expand(key, point_spec, spec.order, dialect):
                if name in points:
                    raise ValueError(f"'{name}' is already a point; rename one")
                if len(points) == MAX_POINTS:
                    raise file_error(document.file, None, f"has more than the limit of {MAX_POINTS:,} points")
                points[name] = build_point(name, one, spec.order, dialect)
                specs[name], entry_of[name] = one, key
    if stated and not points and not spec.captures and not document.problems:
        document.complain(("points",), "is empty; add a point, like 'voltage: {address: 0}'")
    broken = set(entries or ()) - set(entry_of.values()) if stated else set()
    for point in points.values() if stated else ():
        if point.scale_factor not in broken:
            with blaming(document, ("points", entry_of[point.name])):
                check_references(point, points, spec)
    captures = {}
    for name, capture in spec.captures.items():
        if not broken & {*capture.setup, *capture.cleanup}:
            with blaming(document, ("captures", name)):
                captures[name] = _capture(name, capture, points, spec.order, dialect)
    document.raise_problems()
    model = spec.model or Path(document.file).stem
    return with_points(Mapping(model, spec, specs, {}, captures, dialect), points)


def with_points(mapping: Mapping, points: dict[str, Point]) -> Mapping:
    """The mapping with these points, and a dialect that knows where they lie."""
    spans = {span for point in points.values() for span in (point.span, point.write_span)}
    dialect = replace(
        mapping.dialect,
        inside_values=frozenset((s.table, at) for s in spans for at in range(s.start + 1, s.end)),
        secret=frozenset(span for p in points.values() if p.secret for span in (p.span, p.write_span)),
    )
    return replace(mapping, points=points, dialect=dialect)


def check_references(point: Point, points: dict[str, Point], spec: MappingSpec) -> None:
    if point.group is not None and point.group not in spec.groups:
        raise KeyProblem("group", f"'{point.group}' is not in 'groups'{suggest(point.group, spec.groups)}")
    if point.scale_factor is None:
        return
    factor = points.get(point.scale_factor)
    if factor is None:
        raise KeyProblem("scale_factor", f"is not a point{suggest(point.scale_factor, points)}")
    is_plain = factor.scale == 1 and not (factor.offset or factor.scale_factor or factor.calibration)
    if not (factor.readable and factor.is_number and "int" in factor.type and is_plain):
        raise KeyProblem(
            "scale_factor", f"'{factor.name}' must be a readable whole number, not scaled itself"
        )


def _spans(ranges: TableRanges) -> frozenset[Span]:
    return frozenset(Span(table, r.start, r.stop) for table, listed in ranges.items() for r in listed)


def _dialect(spec: MappingSpec) -> Dialect:
    quirks = spec.quirks
    consumed, wide = _spans(spec.consumed), _spans(quirks.wide_registers)
    # Each page of a paged capture is gone once read, whether the mapping says so or not.
    consumed |= {_read_span(capture) for capture in spec.captures.values() if capture.pages}
    return Dialect(
        missing_functions=frozenset(range(1, 128)) - set(spec.functions) if spec.functions else frozenset(),
        max_read=spec.max_read,
        max_read_bits=spec.max_read_bits,
        max_write=spec.max_write,
        edges=frozenset((s.table, at) for s in _spans(spec.read_blocks) | wide for at in (s.start, s.end)),
        consumed=consumed,
        wide=wide,
        wide_count=quirks.wide_count,
        descending_writes=quirks.write_order == "descending",
        no_byte_count=quirks.no_byte_count,
        one_byte_reply=quirks.one_byte_reply,
        loose_exceptions=quirks.loose_exceptions,
    )


def _read_span(spec: CaptureSpec) -> Span:
    return Span(spec.read.table, spec.read.address, spec.read.address + spec.read.count)


def _capture(name: str, spec: CaptureSpec, points: dict[str, Point], order: str, dialect: Dialect) -> Capture:
    span, read, pages = _read_span(spec), spec.read, spec.pages
    if span.table not in (Table.HOLDING, Table.INPUT) or span.end > 0x10000:
        raise KeyProblem("read", "must lie in the holding or the input table")
    if read.header_bytes is not None and read.reply_bytes is None:
        raise KeyProblem("read", "header_bytes goes with reply_bytes")
    if pages and (spec.sample is None or read.reply_bytes):
        raise KeyProblem("pages", "needs 'sample', and does not go with reply_bytes")
    if pages and max(pages.total_at or 0, pages.count_at, pages.samples_at) >= read.count:
        raise KeyProblem("pages", f"its offsets must lie within the {read.count} registers of a read")
    for key, writes in (("setup", spec.setup), ("cleanup", spec.cleanup)):
        for target, value in writes.items():
            point = points.get(target)
            if point is None or not point.writable:
                writable = (p.name for p in points.values() if p.writable)
                raise KeyProblem(key, f"'{target}' is not a writable point{suggest(target, writable)}")
            try:
                check_value(point, value)
            except BadValue as error:
                raise KeyProblem(key, f"{target}: {error}") from None
    sample = None
    if spec.sample:
        layout = PointSpec.model_construct(table=span.table, address=span.start, **dict(spec.sample))
        try:
            sample = build_point(name, layout, order, Dialect(wide=dialect.wide))
        except KeyProblem as error:
            raise KeyProblem("sample", f"{error.key}: {error}") from None
    long = LongReply(read.reply_bytes, read.header_bytes) if read.reply_bytes else None
    return Capture(name, spec.description, spec.setup, span, long, pages, sample, spec.cleanup, spec.every)
