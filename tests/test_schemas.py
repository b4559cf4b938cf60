import json
import re
import subprocess
import sys
from pathlib import Path

import jsonschema
import pytest
import yaml

from gateway.config import load_config
from gateway.mapping.load import load_mapping

ROOT = Path(__file__).parent.parent

CONFIG = """
name: 17
lines:
  rs485: {port: /dev/ttyUSB0, baud: 19200, format: 8E1, framing: RTU, timeout: 0.5, echo: yes, strict: true}
  2: {port: "tcp://127.0.0.1", timeout: 250ms, trailing_crc: "${ON}"}
  cell:
    port: rtu+tcp://0.0.0.0:9000
    dial_in: {registration: 860123456789012, heartbeat: "hex:FE", allow: any}
servers:
  - listen: 0.0.0.0:502
    allow: [192.168.1.0/24]
    max_age: 0s
    writable: {1: true, 2-5: {holding: 0-99, coil: [1, 4-7]}, 6: no}
    routes:
      1-31: rs485
      40: 2
      101: {line: rs485, unit_id: 0x01}
  - {dial_out: {to: "127.0.0.1:9001", registration: 1234}, framing: rtu, routes: {1: cell}}
devices:
  tilt:
    line: rs485
    unit_id: 1
    mapping: aiterich-inclinometer
    writable: yes
    report: all
    only: x
    points:
      x:
        calibration: {gain: 1.0, offset: -1e-3}
        deadband: 0.1
        alarms: {high_high: 45, high: 30, low: -30, low_low: -45, hysteresis: 1}
  7: {line: 2, unit_id: 7, mapping: firstrate-fst500, writable: false, poll: 5}
mqtt:
  url: mqtt://localhost:1883
  username: 1001
  password: 123456
  version: 3.1.1
  format: ${FORMAT}
  publish: points
  spool: {max_size: 100MB}
  home_assistant: true
  sparkplug: {group: plant}
web:
"""
SHORT_CONFIGS = [
    "lines: {bus: {port: /dev/ttyAMA0}}\nservers: {listen: '127.0.0.1:502', allow: 127.0.0.1}",
    "name: a\nlines: {bus: {port: /dev/ttyAMA0}}\nservers:\ndevices:\nmqtt:",
]
MAPPING = """
model: 5000
order: cdab
functions: [3, 4]
read_blocks: {holding: 0-0x3000, input: [0-99, 100-199]}
exceptions: {9: locked}
groups: {slow: 1m}
quirks: {bad_address_codes: 4, loose_exceptions: on}
points:
  voltage: {table: Input, address: 0, type: FLOAT32, unit: V, invalid: -1, group: slow}
  energy: {ref: 30073, type: uint32, order: CDAB, scale: 1/100, unit: kWh, invalid: [0xFFFFFFFF]}
  mode: {address: 5, enum: {0: off, 1: on, 2: auto}}
  fan: {address: 6, type: bool, bit: 3, invert: true}
  field: {address: 7, bits: 4-7}
  40: {address: 0040, type: string, length: 8}
  channel_##: {address: 100, repeat: 16}
  alarm_#: {address: 200, repeat: {count: 4, first: 0, step: 2}}
"""


class EditorLoader(yaml.SafeLoader):
    """YAML 1.2, as in editors: `yes` and `off` are text, and `1e-3` is a number."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


for tag, pattern in {
    "null": "~|null|",
    "bool": "true|false",
    "int": "[-+]?[0-9]+|0x[0-9a-fA-F]+",
    "float": r"[-+]?(\.[0-9]+|[0-9]+(\.[0-9]*)?)([eE][-+]?[0-9]+)?",
}.items():
    EditorLoader.add_implicit_resolver(f"tag:yaml.org,2002:{tag}", re.compile(f"(?:{pattern})$"), None)

LOADERS = pytest.mark.parametrize("loader", [EditorLoader, yaml.SafeLoader], ids=["YAML 1.2", "YAML 1.1"])


def as_json(text, loader=EditorLoader):
    return json.loads(json.dumps(yaml.load(text, loader)))


def complaints(kind, tree):
    schema = json.loads((ROOT / f"schemas/{kind}.schema.json").read_bytes())
    return [f"{e.json_path}: {e.message}" for e in jsonschema.Draft7Validator(schema).iter_errors(tree)]


def test_the_schemas_are_current_and_well_formed(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/schemas.py", tmp_path], check=True)
    made = {path.name: json.loads(path.read_bytes()) for path in tmp_path.iterdir()}
    kept = {path.name: json.loads(path.read_bytes()) for path in (ROOT / "schemas").iterdir()}
    assert made == kept, "run scripts/schemas"
    for schema in kept.values():
        jsonschema.Draft7Validator.check_schema(schema)


@pytest.mark.parametrize("kind", ["config", "mapping"])
def test_every_default_that_an_editor_fills_in_is_valid(kind):
    schema = json.loads((ROOT / f"schemas/{kind}.schema.json").read_bytes())
    validator = jsonschema.Draft7Validator(schema)
    for section in [schema, *schema["definitions"].values()]:
        for key, field in section.get("properties", {}).items():
            assert "default" not in field or validator.evolve(schema=field).is_valid(field["default"]), key


@LOADERS
@pytest.mark.parametrize("path", sorted((ROOT / "mappings").glob("*.yaml")), ids=lambda path: path.stem)
def test_shipped_mappings_pass(path, loader):
    assert complaints("mapping", as_json(path.read_text("utf-8"), loader)) == []


@LOADERS
def test_a_mapping_with_every_shorthand_passes(tmp_path, loader):
    (tmp_path / "meter.yaml").write_text(MAPPING)
    assert "channel_16" in load_mapping(tmp_path / "meter.yaml").points
    assert complaints("mapping", as_json(MAPPING, loader)) == []


@LOADERS
@pytest.mark.parametrize(
    "text",
    [CONFIG, *SHORT_CONFIGS, (ROOT / "systemd/gateway.yaml").read_text()],
    ids=["full", "one server", "empty sections", "example"],
)
def test_configurations_that_the_gateway_takes_pass(tmp_path, monkeypatch, text, loader):
    monkeypatch.setenv("ON", "on")
    monkeypatch.setenv("FORMAT", "json")
    (tmp_path / "gateway.yaml").write_text(text)
    load_config(tmp_path / "gateway.yaml")
    assert complaints("config", as_json(text, loader)) == []


@pytest.mark.parametrize(
    ("kind", "path", "value"),
    [
        ("config", "divices", {}),
        ("config", "lines.rs485.buad", 9600),
        ("config", "lines.rs485.framing", "rut"),
        ("config", "lines.rs485.echo", "maybe"),
        ("config", "servers.0.alow", "any"),
        ("config", "servers.0.routes.101.unit", 1),
        ("config", "servers.0.writable.2-5.holdings", 1),
        ("config", "devices.tilt.writable", "x"),
        ("config", "devices.tilt.points.x.alarms.hihg", 1),
        ("config", "mqtt.spool.size", "1MB"),
        ("config", "mqtt.publish", "point"),
        ("mapping", "max_reads", 10),
        ("mapping", "read_blocks.holdings", "0-9"),
        ("mapping", "points.voltage.adress", 1),
        ("mapping", "points.voltage.type", "float"),
        ("mapping", "points.alarm_#.repeat.stride", 1),
    ],
)
def test_a_misspelt_key_or_word_is_flagged(kind, path, value):
    tree = section = as_json(CONFIG if kind == "config" else MAPPING)
    *steps, key = path.split(".")
    for step in steps:
        section = section[int(step) if isinstance(section, list) else step]
    section[key] = value
    assert len(complaints(kind, tree)) == 1
