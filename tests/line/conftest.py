import logging
from functools import partial

import pytest
import trio

from tests.support.virtual_wire import VirtualWire


@pytest.fixture
def new_wire(nursery, caplog):
    assert trio.current_time() == 0, "the test itself must ask for autojump_clock"
    caplog.set_level(logging.INFO, "modbridge")
    return partial(VirtualWire, nursery)


@pytest.fixture
def wire(new_wire):
    return new_wire()
