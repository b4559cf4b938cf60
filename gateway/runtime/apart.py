"""Work whose tools should not stay in memory. Checking a configuration leaves 4 MB of them behind."""

import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn, TypeVar

T = TypeVar("T")


def work_apart(work: Callable[[], T], expected: type[Exception]) -> T:
    """In a child process, so call it before there are threads. After any other error it is done here."""
    reading_end, writing_end = os.pipe()
    try:
        child = os.fork()
    except OSError:
        child = None
    if child == 0:
        os.close(reading_end)
        _work_and_exit(work, expected, writing_end)
    os.close(writing_end)
    with os.fdopen(reading_end, "rb") as pipe:
        pickled = pipe.read()
    if child:
        with suppress(ChildProcessError):  # whoever started us may have had SIGCHLD ignored
            os.waitpid(child, 0)
    try:
        outcome: T | Exception = pickle.loads(pickled)
    except (EOFError, pickle.UnpicklingError):
        outcome = work()
    if isinstance(outcome, Exception):
        raise outcome
    return outcome


def _work_and_exit(work: Callable[[], object], expected: type[Exception], writing_end: int) -> NoReturn:
    try:
        try:
            outcome = work()
        except expected as error:
            outcome = error
        with os.fdopen(writing_end, "wb") as pipe:
            pickle.dump(outcome, pipe)
    finally:
        os._exit(0)
