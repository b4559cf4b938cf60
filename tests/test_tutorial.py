"""Types the tutorial's own commands into one shell, and waits for the output that the page shows."""

import contextlib
import os
import re
import signal
import subprocess
import sys
from pathlib import Path

from tests.support.ports import free_port, until

ROOT = Path(__file__).parent.parent
# A reading may differ by this much. A swapped word or a shifted address is off by far more.
TOLERANCE = 0.25


def shows(output, wanted):
    """Whether a line has `wanted`, with about its decimals."""
    wanted = re.sub(r"^ {3}[2-9] ", "", wanted)  # a chance fit can come between the ranks of `probe`
    parts = re.split(r"(\d+\.\d+)", wanted.strip())
    pattern = r"([\d.]+)".join(r"\s+".join(map(re.escape, re.split(" +", text))) for text in parts[::2])
    return any(
        all(
            abs(float(got) / float(shown) - 1) < TOLERANCE
            for got, shown in zip(match.groups(), parts[1::2], strict=True)
        )
        for match in re.finditer(pattern, output)
    )


def test_the_tutorial_works_as_typed(tmp_path):
    page = (ROOT / "docs/tutorial.md").read_text().replace("18830", str(free_port()))
    steps = re.findall(r"```sh\n(.*?)```\n```text\n(.*?)```", page, re.S)
    assert len(steps) == page.count("```sh") > 8
    log, temporary = tmp_path / "terminal", tmp_path / "tmp"
    temporary.mkdir()
    env = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}", "TMPDIR": temporary}
    with log.open("wb") as terminal:
        shell = subprocess.Popen(
            ["bash"],
            cwd=ROOT,
            env=env,
            stdin=subprocess.PIPE,
            stdout=terminal,
            stderr=terminal,
            process_group=0,
        )
    try:
        for commands, expected in steps:
            before = log.stat().st_size

            def output(before=before):
                return log.read_bytes()[before:].decode(errors="replace")

            shell.stdin.write(f'{commands}echo "[status $?]"\n'.encode())
            shell.stdin.flush()
            assert until(lambda: re.search(r"\[status (\d+)]", output()), commands, 60)[1] == "0"
            for line in expected.splitlines():
                until(lambda line=line: line == "…" or shows(output(), line), line)
        assert list(temporary.iterdir()) == []
    finally:
        print(log.read_text())
        with contextlib.suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
        shell.communicate()
    assert "Traceback" not in log.read_text()
