import signal
from collections.abc import AsyncIterator, Iterator
from contextlib import ExitStack, contextmanager

import trio


@contextmanager
def open_signals(*numbers: signal.Signals) -> Iterator[AsyncIterator[int]]:
    """After a clean end they stay ignored, so that an impatient second one does not make it a failure."""
    with ExitStack() as on_failure:
        for number in numbers:
            on_failure.callback(signal.signal, number, signal.signal(number, signal.SIG_IGN))
        with trio.open_signal_receiver(*numbers) as signals:
            yield signals
        on_failure.pop_all()
