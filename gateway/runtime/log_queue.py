"""Log lines wait in a bounded queue, so that a log that nobody reads holds up nothing but one thread."""

import logging
import os
import select
import threading
from collections import deque

MAX_BYTES = 500_000
# A healthy log gets each line before the work goes on, so that a crash loses none.
_HAND_OVER = 0.002
_LAST_LINES = 1.0


class QueuedHandler(logging.Handler):
    """When the queue is full, the oldest lines go. The log then says how many."""

    def __init__(self, descriptor: int, encoding: str = "utf-8") -> None:
        super().__init__()
        self.dropped = 0
        self._descriptor = descriptor
        self._encoding = encoding
        self._lines: deque[bytes] = deque()
        self._bytes = 0
        self._reported = 0  # of the dropped lines
        self._is_writing = False
        self._is_closed = False
        self._changed = threading.Condition()
        threading.Thread(target=self._write_lines, name="log", daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        try:
            line = self._encode(record)
        except Exception as error:  # logging's own report would go straight to standard error
            line = self._warning(f"cannot log {record.msg!r}: {error!r}")
        with self._changed:
            keeps_up = self._is_idle()
            self._lines.append(line)
            self._bytes += len(line)
            while self._bytes > MAX_BYTES:
                self._bytes -= len(self._lines.popleft())
                self.dropped += 1
            self._changed.notify_all()
            if keeps_up:
                self._changed.wait_for(self._is_idle, _HAND_OVER)

    def close(self) -> None:
        """logging calls this at the exit."""
        with self._changed:
            if not self._is_closed:
                self._is_closed = True
                self._changed.notify_all()
                self._changed.wait_for(self._is_idle, _LAST_LINES)
        super().close()

    def _is_idle(self) -> bool:
        return not self._lines and not self._is_writing

    def _encode(self, record: logging.LogRecord) -> bytes:
        return f"{self.format(record)}\n".encode(self._encoding, "backslashreplace")

    def _warning(self, text: str) -> bytes:
        return self._encode(logging.LogRecord("modbridge", logging.WARNING, "", 0, text, None, None))

    def _write_lines(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._lines or self._is_closed)
                if not self._lines:
                    return
                line = self._lines.popleft()
                self._bytes -= len(line)
                self._is_writing = True
                dropped = self.dropped
            if missing := dropped - self._reported:
                line = self._warning(f"{missing} log lines were dropped: the log did not take them") + line
            is_written = self._write(line)
            with self._changed:
                if is_written:
                    self._reported = dropped
                else:
                    self.dropped += 1
                self._is_writing = False
                self._changed.notify_all()

    def _write(self, data: bytes) -> bool:
        """Not through sys.stderr, whose lock Python needs as it exits."""
        while data:
            try:
                data = data[os.write(self._descriptor, data) :]
            except BlockingIOError:
                select.select([], [self._descriptor], [])
            except OSError:
                return False
        return True
