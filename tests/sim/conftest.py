import subprocess

import pytest

from tests.support.site import MODBRIDGE


@pytest.fixture
def simulate(site):
    """Starts `modbridge simulate` on the link `tty`, and waits until it serves."""

    def start(*words):
        process = site.spawn([*MODBRIDGE, "simulate", "--link", "tty", *words], stdout=subprocess.PIPE)
        site.cleanup.callback(process.stdout.close)
        assert any(line.startswith(b"Simulating") for line in process.stdout)
        return process

    return start
