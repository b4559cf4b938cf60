"""What every command shares: its output, and how it ends."""

import json
import os
import subprocess
import sys
from pathlib import Path

from tests.support.site import MODBRIDGE


def run(words, stdout=subprocess.PIPE, **options):
    return subprocess.run(words, stdout=stdout, stderr=subprocess.PIPE, timeout=60, **options)


def test_a_closed_pipe_is_no_failure_of_a_device():
    near, far = os.pipe()
    os.close(near)
    with os.fdopen(far, "wb") as pipe:
        result = run([*MODBRIDGE, "mappings"], pipe)
    assert (result.returncode, result.stderr) == (141, b"")


def test_a_full_disk_is_named():
    with Path("/dev/full").open("wb") as full:
        result = run([*MODBRIDGE, "mappings", "thx-inverter"], full)
    assert (result.returncode, result.stderr) == (2, b"cannot write: No space left on device\n")


def test_a_pipe_gets_utf_8_in_a_legacy_locale(site):
    mapping = site.write("m.yaml", {"points": {"温度": {"address": 0, "unit": "°C"}}})
    result = run([*MODBRIDGE, "check", mapping, "--json"], env=os.environ | {"PYTHONIOENCODING": "latin-1"})
    assert json.loads(result.stdout.decode())["points"]["温度"]["unit"] == "°C"


def test_ctrl_c_while_it_loads():
    program = """
import signal, sys
sys.addaudithook(lambda event, what: event == "import" and what[0] == "click" and signal.raise_signal(2))
from gateway.cli import main
main()
"""
    result = run([sys.executable, "-c", program, "mappings"])
    assert (result.returncode, result.stderr) == (130, b"")
