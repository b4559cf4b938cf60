"""What must happen before anything else loads. So this imports nothing that takes time."""

import os
import signal
import sys


def fill_standard_streams() -> None:
    """Otherwise the next port or socket to open gets a closed one's number, and the log with it."""
    for descriptor, name in enumerate(("stdin", "stdout", "stderr")):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open(os.devnull, os.O_RDWR)  # it takes the lowest free number
            os.set_inheritable(descriptor, True)
        if getattr(sys, name) is None:
            stream = os.fdopen(descriptor, "w" if descriptor else "r", errors="replace", closefd=False)
            setattr(sys, name, stream)


def hold_reloads() -> None:
    """A SIGHUP then waits until `open_signals` takes it, and does not end the process."""
    signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGHUP])
