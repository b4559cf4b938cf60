from fractions import Fraction

import pytest
from hypothesis import given
from hypothesis import strategies as st

from gateway.files import fields
from gateway.files.problems import FileError
from gateway.files.text import MAX_FILE_BYTES
from gateway.files.yaml_tree import parse_yaml
from gateway.mapping.load import load_mapping
from tests.support.mappings import mapping, problems_of

TEXT = "model: Zähler\npoints:\n  温度: {address: 0040, unit: °C, scale: 1e-6}\n"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    (tmp_path / "m.yaml").write_bytes(TEXT.replace("\n", newline).encode(encoding))
    point = load_mapping(tmp_path / "m.yaml").points["温度"]
    assert (point.span.start, point.unit, point.scale) == (40, "°C", Fraction(1, 10**6))


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("points:\n  t: {address: 0, unit: °C}\n".encode("cp1252"), "m.yaml:2: the encoding is not UTF-8"),
        (b"", "m.yaml:1: is empty"),
        (b"- a\n- b\n", "'key: value' lines"),
        (b"points:\n\ta: {address: 0}\n", "spaces, not tabs"),
        (b"points:\n  a: {address: 0, unit: %}\n", "put quotes"),
        (b"points:\n  a: {address: 0\n  b: {address: 1}\n", "line 2 is not finished"),
        (b"points: {a: {address: 0}}\n---\npoints: {}\n", "m.yaml:3: a second YAML document"),
        (b"points:\n  a: {address: 0}\n  a: {address: 1}\n", "m.yaml:3: 'a' is already given on line 2"),
        (b"points:\n  a: {address: 0, scale: 0,1}\n", "decimals with a point"),
        (b"points:\n  a: {address: 0, scale: }\n", "points.a.scale: has no value"),
        ("points:\n  a: {address: 0, unit: “V”}\n".encode(), "typographic quotes"),
        (b"model: a\x01b\n", "control character"),
        (b"points: " + b"[" * 30 + b"]" * 30, "nested deeper than the limit"),
        (b"points: " + b"[" * 100_000, "nest"),
        (b"#" * (MAX_FILE_BYTES + 1), "larger than the limit"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, content, expected):
    (tmp_path / "m.yaml").write_bytes(content)
    assert expected in "\n".join(problems_of(load_mapping, tmp_path / "m.yaml"))


def test_aliases_cannot_multiply_without_bound():
    levels = ["a0: &a0 [x]", *(f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12))]
    assert "with aliases expanded" in problems_of(parse_yaml, "\n".join(levels), "m.yaml")[0]


def test_anchors_and_merges_work():
    points = mapping("points:\n  a: &a {address: 0, unit: V}\n  b: {address: 1, <<: *a}\n").points
    assert (points["b"].span.start, points["b"].unit) == (1, "V")


def test_labels_and_names_stay_text():
    points = mapping("points:\n  no: {address: 0, enum: {0: off, 1: on, 0x10: 007, 3: yes}}\n").points
    assert points["no"].enum == {0: "off", 1: "on", 16: "007", 3: "yes"}


@pytest.mark.parametrize(
    ("text", "seconds"), [("250ms", 0.25), ("2 s", 2), ("5m", 300), ("1h", 3600), ("1.5", 1.5)]
)
def test_durations(text, seconds):
    assert fields.parse_duration(text) == seconds


@pytest.mark.parametrize("text", ["nan", "inf", "1e999", "1/0", "1,5", "1_000", "٣", "0x", "", "9" * 5000])
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match=r"not a number|too large"):
        fields.parse_number(text)


@given(st.text(alphabet="ab01:{}[],-&*<#|>'\"\n !?%", max_size=40))
def test_any_text_gives_a_mapping_or_a_file_error(tail):
    try:
        assert mapping(f"points:\n  a: {{address: 1}}\n  b: {tail}").points
    except FileError as error:
        assert error.problems
