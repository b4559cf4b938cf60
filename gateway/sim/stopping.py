"""The signals that end a simulation."""

import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, contextmanager

import trio


@contextmanager
def open_stop_signals() -> Iterator[AsyncIterator[int]]:
    """Ctrl-C, SIGTERM, and a closed terminal unless under nohup.

    After a clean end they stay ignored, so that an impatient second one does not make it a failure.
    """
    hang_up = [] if signal.getsignal(signal.SIGHUP) is signal.SIG_IGN else [signal.SIGHUP]
    stops = [signal.SIGINT, signal.SIGTERM, *hang_up]
    with ExitStack() as on_failure:
        for number in stops:
            on_failure.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        with trio.open_signal_receiver(*stops) as signals:
            yield signals
        on_failure.pop_all()
