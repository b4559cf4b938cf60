"""Dating a socket's bytes. `time.sleep` holds the whole event loop up, as a stall does."""

import socket
import time

import pytest
import trio
from trio.testing import wait_all_tasks_blocked

from gateway.runtime.arrival import Arrivals

TICK = 0.02  # the kernel's clock is coarse


@pytest.fixture
def ends():
    with (
        socket.create_server(("127.0.0.1", 0)) as server,
        socket.create_connection(server.getsockname()) as far,
    ):
        far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with server.accept()[0] as near:
            yield near, far


def send(far):
    """When it was sent, at the earliest and at the latest."""
    before = trio.current_time()
    far.sendall(b"x")
    return before - TICK, trio.current_time() + TICK


async def dated(arrivals):
    await arrivals.wait()
    return arrivals.date()


@pytest.mark.parametrize("segments", [1, 2])
async def test_reads_that_nobody_dated_spoil_no_later_date(ends, segments):
    near, far = ends
    arrivals = Arrivals(near)

    async def stall():
        await wait_all_tasks_blocked()
        for _ in range(segments):
            time.sleep(0.2)
            sent.append(send(far))
        time.sleep(0.2)

    for has_read_all in (False, True, True):
        send(far)
        await arrivals.wait(has_read_all)
        near.recv(9)
    sent = []
    async with trio.open_nursery() as nursery:
        nursery.start_soon(stall)
        await arrivals.wait(has_read_all=True)
    near.recv(9)
    arrival = arrivals.date()
    assert arrival.earliest < sent[0][1] and arrival.latest > sent[-1][0] - 0.15


async def test_one_segment_is_dated_by_the_kernel(ends):
    near, far = ends
    arrivals = Arrivals(near)
    for _ in range(2):
        time.sleep(0.2)
        before, after = send(far)
        time.sleep(0.2)
        arrival = await dated(arrivals)
        assert arrival.earliest == arrival.latest and before - 0.15 < arrival.earliest < after
        assert near.recv(9) == b"x"


@pytest.mark.parametrize("is_waiting", [False, True])
async def test_a_fresh_segment_does_not_hide_an_old_one(ends, is_waiting):
    near, far = ends

    async def stall():
        nonlocal first_by
        await wait_all_tasks_blocked()
        _, first_by = send(far)
        time.sleep(0.3)
        send(far)

    first_by = None
    async with trio.open_nursery() as nursery:
        if is_waiting:
            nursery.start_soon(stall)
        else:
            await stall()
        arrival = await dated(Arrivals(near))
    assert arrival.earliest < first_by < arrival.latest


async def test_a_reader_that_never_catches_up_still_gets_new_dates(ends):
    near, far = ends
    arrivals = Arrivals(near)
    time.sleep(0.2)
    started, _ = send(far)
    for _ in range(6):
        send(far)
        arrival = await dated(arrivals)
        near.recv(1)
    assert arrival.earliest > started
