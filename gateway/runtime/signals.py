import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, contextmanager

import trio


@contextmanager
def open_signals(*numbers: signal.Signals) -> Iterator[AsyncIterator[int]]:
    """After a clean end they stay ignored, so that an impatient second one does not make it a failure."""
    with ExitStack() as on_failure:
        for number in numbers:
            # SIG_IGN would throw away one that has been held back.
            on_failure.callback(signal.signal, number, signal.signal(number, lambda *_: None))
        with trio.open_signal_receiver(*numbers) as signals:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, numbers)
            yield signals
        on_failure.pop_all()
    for number in numbers:
        signal.signal(number, signal.SIG_IGN)
