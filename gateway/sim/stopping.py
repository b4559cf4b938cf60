"""The signals that end a simulation."""

import signal
from collections.abc import AsyncIterator
from contextlib import AbstractContextManager

import trio


def open_stop_signals() -> AbstractContextManager[AsyncIterator[int]]:
    """Ctrl-C, SIGTERM, and a closed terminal unless under nohup."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return trio.open_signal_receiver(signal.SIGINT, signal.SIGTERM, *hang_up)
