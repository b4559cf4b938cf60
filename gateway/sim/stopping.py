"""The signals that end a simulation."""

import signal
from collections.abc import AsyncIterator
from contextlib import AbstractContextManager

from gateway.runtime.signals import open_signals


def open_stop_signals() -> AbstractContextManager[AsyncIterator[int]]:
    """Ctrl-C, SIGTERM, and a closed terminal unless under nohup."""
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    return open_signals(signal.SIGINT, signal.SIGTERM, *hang_up)
