"""A second master on the bus, in virtual time."""

import pytest
import trio

from gateway.line.jobs import Client, Failure
from gateway.web import advice
from tests.support.master import read_pdu, reply_with
from tests.support.receiving import rtu

H = bytes.fromhex
THEIRS = reply_with(0xBAD)
WRITE = H("06 0001 0063")


def say(wire, unit, pdu, after=0.0):
    return wire.transmit(wire.wrap(unit, pdu), trio.current_time() + after)


def slowly(frame):
    return [0.5, frame]


@pytest.mark.parametrize("settings", [{}, {"framing": "ascii"}, {"port": "rtu+tcp://x:1"}, {"strict": False}])
@pytest.mark.parametrize(("address", "unit"), [(100, 1), (5, 1), (100, 2)])
async def test_we_wait_for_its_reply_and_say_so(new_wire, autojump_clock, caplog, settings, address, unit):
    wire = new_wire(**settings)
    await wire.get(5)
    say(wire, 1, read_pdu(address), 0.01)
    replied_at = say(wire, 1, THEIRS, 0.4)
    wire.faults = [slowly]
    await trio.sleep(0.2)
    assert await wire.get(6, unit=unit) == reply_with(6)
    assert wire.sent[-1].at == pytest.approx(replied_at + wire.silence, abs=0.11)
    assert wire.sent[-1].at > replied_at
    assert caplog.text.count("another master") == 1 and "echo" not in caplog.text
    assert "another master" in advice.for_line(wire.line, False)["cause"]
    await trio.sleep(301)
    assert advice.for_line(wire.line, False) is None


async def test_without_a_reply_the_bus_waits_one_timeout_and_the_unit_two(wire, autojump_clock):
    say(wire, 1, read_pdu(100))
    await trio.sleep(0.1)
    for job in [wire.submit(read_pdu(6), unit) for unit in (1, 2)]:
        assert (await job.wait()).pdu == reply_with(6)
    assert [(sent.unit, round(sent.at)) for sent in wire.sent] == [(2, 1), (1, 2)]


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
async def test_when_it_asks_the_same_unit_before_our_reply_neither_reply_is_believed(
    new_wire, autojump_clock, framing
):
    wire = new_wire(framing=framing)
    wire.faults = [lambda frame: [wire.wrap(1, read_pdu(100)), 0.1, wire.wrap(1, THEIRS), 0.1, frame]]
    assert await wire.get(6) == reply_with(6) and len(wire.sent) == 2
    write = H("10 0001 0001 02 0063")
    wire.faults = [lambda frame: [wire.wrap(1, write[:-1] + b"\0"), 0.1, frame]]
    reply = await wire.submit(write).wait()
    assert (reply.pdu, reply.failure, len(wire.sent)) == (H("900B"), Failure.OTHER_MASTER, 3)


async def test_a_reply_that_fits_only_our_request_is_ours_and_theirs_is_still_awaited(wire, autojump_clock):
    wire.faults = [lambda frame: [wire.wrap(1, read_pdu(100)), 0.1, frame, 0.3, wire.wrap(1, THEIRS)], slowly]
    assert [await wire.get(6, 2), await wire.get(7)] == [reply_with(6, 7), reply_with(7)]


async def test_its_request_is_heard_behind_a_reply_that_was_cut_short(wire, autojump_clock):
    theirs = [wire.wrap(1, read_pdu(100, 4)), 0.1, wire.wrap(1, reply_with(1, 2, 3, 4))]
    wire.faults = [lambda frame: [frame[:3], 0.1, *theirs]]
    assert await wire.get(5, 4) == reply_with(5, 6, 7, 8)


async def test_the_same_request_as_ours_is_no_echo_and_has_a_reply_of_its_own(wire, autojump_clock, caplog):
    say(wire, 2, read_pdu(100))
    await trio.sleep(3)
    await wire.get(0)
    wire.faults = [lambda frame: [wire.sent[-1].frame, 0.01, frame, 0.3, frame], slowly]
    assert [await wire.get(5), await wire.get(6)] == [reply_with(5), reply_with(6)]
    assert "echo" not in caplog.text


async def test_after_two_open_requests_one_reply_does_not_free_the_unit(wire, autojump_clock):
    for after, pdu in [(0, read_pdu(100)), (0.3, read_pdu(101)), (0.4, THEIRS), (0.6, THEIRS)]:
        say(wire, 1, pdu, after)
    wire.faults = [slowly]
    await trio.sleep(0.1)
    assert await wire.get(6) == reply_with(6)


async def test_its_request_is_not_taken_for_a_reply_that_it_spells(wire, autojump_clock):
    say(wire, 2, read_pdu(100))
    await trio.sleep(3)
    wire.slaves[1].holding |= {1: 0, 2: 709}
    wire.faults = [lambda _: rtu(b"\1" + read_pdu(1024, 2)) + b"\0"]
    assert await wire.get(5, 2) == reply_with(5, 6)
    assert await wire.get(1, 2) == reply_with(0, 709), "but the same bytes twice are a reply"


async def test_once_it_is_known_a_damaged_request_holds_the_bus_too(wire, autojump_clock):
    say(wire, 2, read_pdu(100))
    await trio.sleep(3)
    wire.transmit(rtu(b"\1" + read_pdu(100))[:-1] + b"?", 3)
    say(wire, 1, THEIRS, 0.4)
    wire.faults = [slowly]
    await trio.sleep(0.1)
    assert await wire.get(6) == reply_with(6)


@pytest.mark.parametrize("unit", [1, 0])
async def test_its_write_empties_the_cache_and_makes_the_points_due(wire, autojump_clock, unit):
    written = []
    wire.line.units[1].on_write.append(written.append)
    await wire.get(1)
    wire.slaves[1].answer(WRITE)
    say(wire, unit, WRITE, 0.01)
    if unit:
        say(wire, unit, WRITE, 0.03)
    await trio.sleep(0.1)
    assert await wire.get(1, max_age=60) == reply_with(0x63) and trio.current_time() < 0.3
    assert [span.start for span in written] == [1] and wire.line.has_other_master


async def test_one_that_keeps_asking_a_dead_unit_blocks_only_that_unit(wire, autojump_clock):
    for n in range(200):
        say(wire, 9, read_pdu(0), 0.3 * n)
    await trio.sleep(0.1)
    client = Client()
    blocked = [wire.submit(read_pdu(n), 9, client) for n in range(20)]
    assert await wire.get(6) == reply_with(6)
    assert {(await job.wait()).failure for job in blocked} == {Failure.OTHER_MASTER}
    assert trio.current_time() < 7 and not wire.line.is_stuck


async def test_a_held_sequence_gives_way_too(wire, autojump_clock):
    replies = []

    def two_reads():
        replies.append((yield read_pdu(5)).pdu)
        replies.append((yield read_pdu(6)).pdu)

    wire.faults = [
        lambda frame: [frame, 0.001, wire.wrap(1, read_pdu(100)), 0.2, wire.wrap(1, THEIRS)],
        slowly,
    ]
    await wire.ask(two_reads())
    assert replies == [reply_with(5), reply_with(6)]


async def test_echoes_repeats_and_late_replies_are_no_other_master(wire, autojump_clock):
    wire.echoes, wire.faults = True, [lambda frame: frame, lambda frame: [1.5, frame]]
    await wire.ask(WRITE, 0, broadcast=True)
    for work in (WRITE, read_pdu(5), read_pdu(6), WRITE):
        await wire.ask(work)
        await trio.sleep(0.05)
    assert not wire.line.has_other_master and trio.current_time() < 2.5
