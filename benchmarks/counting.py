"""Runs a module, and notes its function calls and its passes through trio's loop between two requests.

counting.py FILE MODULE ARGUMENT…
"""

import os
import runpy
import sys
from pathlib import Path

_NOTED = 200
output = Path(sys.argv[1])
calls = 0
passes = 0
transactions = []
real_write = os.write


def count(_frame: object, event: str, function: object) -> None:
    global calls, passes
    if event in ("call", "c_call"):
        calls += 1
    if event == "c_call" and function.__qualname__ == "epoll.poll":
        passes += 1


def write(descriptor: int, data: bytes) -> int:
    global calls, passes
    if os.isatty(descriptor):
        transactions.append(f"{calls} {passes}\n")
        calls = 0
        passes = 0
        if len(transactions) == _NOTED:
            output.write_text("".join(transactions))
    calls -= 2  # this wrapper, and its question
    return real_write(descriptor, data)


os.write = write
sys.argv = sys.argv[2:]
sys.setprofile(count)
runpy.run_module(sys.argv[0], run_name="__main__")
