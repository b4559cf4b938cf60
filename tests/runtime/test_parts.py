"""Restarting, waking, admitting and logging, in virtual time."""

import logging
import subprocess
import sys

import pytest
import trio

from gateway.files.fields import Endpoint
from gateway.runtime.logs import BoundedLog
from gateway.runtime.retry import Backoff, Part
from gateway.runtime.sockets import Doorway, NetworkError, accept_forever, dial, listen_on
from gateway.runtime.wakeup import Wakeup
from tests.support.ports import free_port


def test_pauses_double_up_to_their_limit_and_start_again():
    backoff = Backoff(1, 8)
    assert all(most / 2 <= backoff.pause() <= most for most in (1, 2, 4, 8, 8))
    backoff.reset()
    assert backoff.pause() <= 1


async def test_a_part_restarts_alone_and_is_cancelled_after_its_grace(autojump_clock, nursery, caplog):
    starts = []

    async def run():
        starts.append(trio.current_time())
        if len(starts) < 3:
            raise KeyError
        await trio.sleep_forever()

    part = Part(nursery, "the pump", run)
    await trio.sleep(10)
    await part.stop(2)
    assert (len(starts), trio.current_time(), caplog.text.count("the pump failed")) == (3, 12, 2)


async def test_a_wakeup_is_kept_until_it_is_waited_for(autojump_clock):
    wakeup = Wakeup()
    wakeup.set()
    await wakeup.wait(5)
    assert trio.current_time() == 0
    await wakeup.wait(5)
    assert trio.current_time() == 5


async def test_nobody_stays_long_in_the_doorway_and_the_oldest_makes_room(autojump_clock):
    doorway, left = Doorway(room=2), []

    async def stall(arrival):
        await trio.sleep(arrival)
        left.append((await doorway.admit(trio.sleep_forever), trio.current_time()))

    async with trio.open_nursery() as nursery:
        for arrival in range(3):
            nursery.start_soon(stall, arrival)
    assert left == [(False, 2), (False, 6), (False, 7)] and await doorway.admit(trio.lowlevel.checkpoint)


async def test_a_bounded_log_says_how_much_it_left_out(autojump_clock, caplog):
    log = BoundedLog(logging.getLogger("modbridge"), 2)
    for n in range(9):
        log.warning("%d", n)
    assert log.is_holding_back
    await trio.sleep(60)
    assert not log.is_holding_back
    log.warning("%s", "100%")
    assert caplog.messages == ["0", "1", "100% (7 like this were not logged)"]


def test_a_clients_text_cannot_start_a_log_line():
    script = "from gateway.runtime.logs import *; start_logging(); audit('a\\nb\\x1b[2J', 'c', 'done')"
    logged = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stderr
    assert logged.endswith("audit: a\\nb\\x1b[2J: c: done\n") and logged.count("\n") == 1


async def test_a_connection_that_fails_harms_no_other(nursery, caplog):
    async def take(stream, _peer):
        async with stream:
            await stream.send_all(bytes([1 // (await stream.receive_some())[0]]))

    with listen_on(endpoint := Endpoint("127.0.0.1", free_port())) as listening:
        with pytest.raises(NetworkError, match="already in use"):
            listen_on(endpoint)
        nursery.start_soon(accept_forever, listening, take)
        for sent, reply in ((b"\0", b""), (b"\1", b"\1")):
            async with await dial(endpoint) as stream:
                await stream.send_all(sent)
                assert await stream.receive_some() == reply
    assert "ZeroDivisionError" in caplog.text


async def test_a_name_that_cannot_be_looked_up_is_the_networks_fault():
    with pytest.raises(NetworkError, match="cannot connect"):
        await dial(Endpoint("ä..b", 502))
