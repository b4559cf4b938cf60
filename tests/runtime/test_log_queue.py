import logging
import os
import re
import threading

import pytest

from gateway.runtime.log_queue import MAX_BYTES, QueuedHandler
from tests.support.ports import until


def say(handler, message, *arguments):
    handler.handle(logging.LogRecord("modbridge", logging.INFO, "", 0, message, arguments, None))


@pytest.mark.parametrize("is_blocking", [True, False])
def test_every_line_is_written_in_order_or_counted_and_the_last_are_kept(is_blocking):
    near, far = os.pipe()
    os.set_blocking(far, is_blocking)
    handler, count, taken = QueuedHandler(far), 3 * MAX_BYTES // 1000, []
    for number in range(count):
        say(handler, "%01000d", number)
    with os.fdopen(near) as log:
        reader = threading.Thread(target=taken.extend, args=[log])
        reader.start()
        until(lambda: taken and taken[-1] == f"{count - 1:01000d}\n")
        handler.close()
        os.close(far)
        reader.join()
    numbers = [int(line) for line in taken if line.strip().isdigit()]
    reported = sum(map(int, re.findall(r"(?m)^(\d+) log lines were dropped", "".join(taken))))
    assert numbers == sorted(numbers) and 0 < reported == handler.dropped == count - len(numbers)


def test_a_log_whose_reader_has_left_and_a_wrong_call_raise_nothing():
    near, far = os.pipe()
    handler = QueuedHandler(far)
    say(handler, "%d", "text")
    assert b"cannot log '%d'" in os.read(near, 999)
    os.close(near)
    say(handler, "lost")
    until(lambda: handler.dropped == 1)
    handler.close()
    os.close(far)
