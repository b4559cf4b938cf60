"""What a simulated instrument hands out for a capture: one block, a long reply, or pages."""

import math
from contextlib import suppress

from gateway.mapping.encode import BadValue, encode
from gateway.mapping.model import Capture
from gateway.mapping.spec import CapturePages
from gateway.sim.signals import signal_for

SAMPLES_HELD = 1000
_SECONDS_PER_SAMPLE = 0.1


class Recording:
    def __init__(self, capture: Capture, register_bytes: int) -> None:
        self.capture, self._width = capture, register_bytes
        self._signal = signal_for(capture.sample) if capture.sample else None
        self._taken = 0

    def restart(self) -> None:
        self._taken = 0

    def long_reply(self) -> bytes:
        """All that follows the function code."""
        assert self.capture.long is not None
        size, header = self.capture.long.data_bytes, self.capture.long.header_bytes
        header = 2 if header is None else header
        return (size % (1 << 8 * header)).to_bytes(header) + self._samples(0, size)

    def read(self) -> bytes:
        """The whole of the capture's range. A page is gone once it has been read."""
        size = self.capture.span.length * self._width
        return self._page(self.capture.pages, size) if self.capture.pages else self._samples(0, size)

    def _page(self, pages: CapturePages, size: int) -> bytes:
        assert self.capture.sample is not None
        width, sample_size = self._width, self.capture.sample.size
        held, start = min(SAMPLES_HELD, pages.max_samples), pages.samples_at * width
        count = min(held - self._taken, (size - start) // sample_size)
        page = bytearray(size)
        page[start : start + count * sample_size] = self._samples(self._taken, count * sample_size)
        for at, number in ((pages.total_at, held), (pages.count_at, count)):
            if at is not None:
                page[at * width : (at + 1) * width] = number.to_bytes(width)
        self._taken += count
        # With no set-up write to start it again, it fills up once the reader knows that it has all.
        if not self.capture.setup and (not count if pages.total_at is None else self._taken == held):
            self.restart()
        return bytes(page)

    def _samples(self, first: int, size: int) -> bytes:
        sample = self.capture.sample
        if sample is None or self._signal is None:
            return bytes(round(128 + 100 * math.sin(at / 10)) for at in range(size))
        data, encoded = bytearray(), bytes(sample.size)
        for index in range(first, first + size // sample.size):
            with suppress(BadValue):
                encoded = encode(sample, self._signal(index * _SECONDS_PER_SAMPLE))
            data += encoded
        return bytes(data).ljust(size, b"\0")
