"""Faults on the wire, in virtual time."""

from itertools import pairwise

import pytest
import trio

from gateway.line.jobs import Failure
from gateway.modbus.dialect import Dialect
from tests.support.master import read_pdu, reply_with
from tests.support.receiving import rtu

H = bytes.fromhex
SILENT = H("830B")
WRITE = H("06 0001 0063")


def lost(_frame):
    return None


def intact(frame):
    return frame


@pytest.mark.parametrize("settings", [{}, {"framing": "ascii"}, {"port": "rtu+tcp://x:1"}, {"strict": False}])
@pytest.mark.parametrize("delay", [1.2, 1.5, 1.95])
async def test_a_late_reply_is_never_the_next_answer(new_wire, autojump_clock, settings, delay):
    wire = new_wire(**settings)
    wire.faults = [lambda frame: [delay, frame]]
    assert [await wire.get(5), await wire.get(6)] == [SILENT, reply_with(6)]
    assert wire.line.counters.units[1].late == 1
    assert wire.sent[1].at < delay + 0.15, "the rest ends with the late reply"


async def test_a_unit_rests_for_one_more_timeout_while_others_carry_on(wire, autojump_clock):
    wire.faults = [lost]
    assert await wire.get(5) == SILENT
    waiting = wire.submit(read_pdu(6))
    assert await wire.get(7, unit=2) == reply_with(7)
    assert (await waiting.wait()).pdu == reply_with(6)
    assert [(sent.unit, round(sent.at)) for sent in wire.sent] == [(1, 0), (2, 1), (1, 2)]


@pytest.mark.parametrize("port", ["tcp://x:1", "rtu+tcp://x:1"])
async def test_a_late_reply_that_outlives_its_connection(new_wire, autojump_clock, port):
    wire = new_wire(port=port)
    wire.faults = [lambda frame: [0.9, frame], lambda frame: [0.8, frame]]
    first = wire.submit(read_pdu(5))
    await trio.sleep(0.1)
    wire.hang_up()
    assert not (await first.wait()).ok
    await trio.sleep(0.3)
    assert await wire.get(6) == reply_with(6)


async def test_a_stopping_line_keeps_a_late_reply_from_the_ports_next_owner(wire, autojump_clock):
    wire.faults = [lambda frame: [1.5, frame]]
    assert await wire.get(5) == SILENT
    wire.line.stop()
    await trio.sleep(0.6)
    assert wire.line.counters.units[1].late == 1 and not wire.is_open


@pytest.mark.parametrize(
    ("asked", "stray"),
    [
        (read_pdu(5), "07 03 02 0BAD"),
        (read_pdu(5), "01 04 02 0BAD"),
        (read_pdu(5), "01 03 04 0BAD 0BAD"),
        (read_pdu(5), "01 84 02"),
        (WRITE, "01 06 0002 0063"),
    ],
)
async def test_a_reply_to_something_else_is_dropped_and_counted(wire, autojump_clock, asked, stray):
    wire.faults = [lambda frame: [rtu(stray), 0.2, frame]]
    assert await wire.ask(asked) == wire.slaves[1].answer(asked)
    assert wire.line.counters.units[1].stray == 1


async def test_noise_around_a_frame(new_wire, autojump_clock):
    wire = new_wire()
    wire.slaves[4] = wire.slaves[1]
    wire.faults = [lambda _: H("00 01 03 02 6D60 94FC"), lambda _: H("00 04 83 02 D0F0 00")]
    wire.faults += [lambda frame: frame + b"\0"] * 2
    assert [await wire.get(0), await wire.get(0, unit=4)] == [H("03 02 6D60"), H("83 02")]
    assert await wire.get(9) == reply_with(9)
    wire.slaves[1].answer = lambda _: H("08 000B 0007")
    assert await wire.ask("08 000B 0000") == H("08 000B 0007")


async def test_a_glitch_as_the_driver_switches_does_not_make_a_reply_look_repeated(wire, autojump_clock):
    assert await wire.get(5) == reply_with(5)
    wire.slaves[1].holding[6], wire.echoes = 5, lambda _: b"\0"
    assert await wire.get(6) == reply_with(5) and len(wire.sent) == 2


@pytest.mark.parametrize("pause", [0.0, 0.002, 0.004, 0.009])
async def test_a_repeated_reply_is_not_the_next_answer(wire, autojump_clock, pause):
    wire.faults = [lambda frame: [frame, pause, frame], lambda frame: [0.05, frame]] * 2
    assert [await wire.get(5), await wire.get(6)] == [reply_with(5), reply_with(6)]
    assert [await wire.ask("0600010002"), await wire.ask(WRITE)] == [H("0600010002"), WRITE]


async def test_a_port_that_answers_faster_than_a_wire_is_doubted_once_at_most(wire, autojump_clock):
    wire.slaves[1].holding = dict.fromkeys(range(9), 0)
    assert await wire.get(0) == reply_with(0)
    wire.character = 0
    assert [await wire.get(address) for address in range(1, 9)] == [reply_with(0)] * 8
    assert wire.line.counters.units[1].timeouts == 1


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
async def test_an_echo_is_no_acknowledgement(new_wire, autojump_clock, framing):
    wire = new_wire(echo=True, framing=framing)
    wire.echoes = True
    assert [await wire.ask(WRITE, unit=9), await wire.ask(WRITE)] == [H("860B"), WRITE]
    assert await wire.ask("06 7000 0001") == H("8602")


async def test_an_echo_is_noticed_and_the_option_named_once(wire, autojump_clock, caplog):
    wire.echoes = True
    assert [await wire.get(5), await wire.get(6)] == [reply_with(5), reply_with(6)]
    assert caplog.text.count("echo: true") == 1
    wire.echoes = lambda frame: frame[:-1] + b"\0"
    assert await wire.get(7) == reply_with(7)
    wire.echoes = True
    assert await wire.ask(WRITE, unit=9) == H("860B"), "one damaged echo must not undo what was learnt"


async def test_a_vendors_reply_may_be_a_copy_of_its_request(wire, autojump_clock, caplog):
    wire.slaves[1].answer = intact
    assert [await wire.ask("4101"), await wire.ask(WRITE)] == [H("4101"), WRITE]
    assert "echo" not in caplog.text


@pytest.mark.parametrize("reply", [reply_with(*range(60)), b"\x41" + bytes(range(90))])
async def test_bytes_in_usb_bursts(wire, autojump_clock, reply):
    wire.burst, wire.slaves[1].answer = 16, lambda _: reply
    assert await wire.ask(read_pdu(0, 60, reply[0])) == reply


@pytest.mark.parametrize(
    ("asked", "reply"),
    [("03 0000 007D", "83 02"), ("07", "07 6D"), ("11", "11 02 2AFF"), ("2B0E0100", "2B0E0101000001 000141")],
)
async def test_a_reply_of_known_length_is_delivered_with_its_last_byte(wire, autojump_clock, asked, reply):
    wire.slaves[1].answer = lambda _: H(reply)
    assert await wire.ask(asked) == H(reply)
    assert trio.current_time() == pytest.approx(wire.last_heard_at)


@pytest.mark.parametrize(
    ("settings", "device", "silence"),
    [({}, 0, 35 / 9600), ({"baud": 115200}, 0, 0.00175), ({"silence": 0.02}, 0, 0.02), ({}, 0.03, 0.03)],
)
async def test_silence_is_kept_exactly_also_before_a_broadcast(
    new_wire, autojump_clock, settings, device, silence
):
    wire = new_wire(**settings)
    wire.line.set_dialects({1: Dialect(silence=device)})
    await wire.get(0)
    for job in ({"work": read_pdu(1)}, {"work": WRITE, "unit": 0, "broadcast": True}):
        reply_ended = wire.last_heard_at
        await wire.ask(**job)
        assert wire.sent[-1].at - reply_ended == pytest.approx(silence)


async def test_time_on_the_wire_is_added_to_the_timeout(new_wire, autojump_clock):
    wire = new_wire(baud=1200, timeout="50ms")
    wire.burst = 14
    assert await wire.get(0, 125) == reply_with(*range(125))
    assert await wire.ask(H("10 0000 007B F6") + bytes(246)) == H("10 0000 007B")


async def test_reads_are_retried_and_writes_never(new_wire, autojump_clock):
    wire = new_wire(retries=2)
    wire.faults = [lost, lambda frame: frame[:-1] + b"?", intact, lost, intact, lost]
    assert [await wire.get(5), await wire.ask(WRITE)] == [reply_with(5), H("860B")]
    assert [await wire.get(1), await wire.ask("4101")] == [reply_with(0x63), H("C10B")]
    assert wire.requests == [*["0300050001"] * 3, WRITE.hex(), "0300010001", "4101"]


async def test_a_broadcast_goes_out_once_and_is_followed_by_the_turnaround(new_wire, autojump_clock):
    wire = new_wire(retries=3, turnaround="200ms")
    assert await wire.ask(WRITE, 0, broadcast=True) == WRITE
    assert await wire.get(1, unit=2) == reply_with(0x63)
    broadcast, read = wire.sent
    assert read.at - broadcast.at == pytest.approx(0.2 + 8 * wire.character)


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
async def test_on_a_babbling_bus_a_whole_queue_fails_in_bounded_time(
    new_wire, autojump_clock, framing, caplog
):
    wire = new_wire(framing=framing, timeout="200ms")
    wire.burst = 3
    wire.transmit(b"\x01\x03:A" * 2000, 0)
    for _ in range(3):
        jobs = [wire.submit(work) for work in [WRITE, *map(read_pdu, range(100))]]
        assert {(await job.wait()).failure for job in jobs} == {Failure.BABBLE}
    assert trio.current_time() < 6 and wire.sent == []
    assert caplog.text.count("unit 1 is offline: the bus never falls silent") == 1
    await trio.sleep(10)
    assert await wire.get(5) == reply_with(5)


async def test_babble_that_starts_as_the_reply_ends_the_request_too(new_wire, autojump_clock):
    wire = new_wire(timeout="100ms")
    wire.burst, wire.faults = 16, [lambda _: b"\x01\x03\x02" * 9000]
    assert (await wire.submit(read_pdu(5)).wait()).failure is Failure.DAMAGED
    assert trio.current_time() < 1


@pytest.mark.parametrize(
    ("settings", "fault"),
    [
        ({}, bytes.lower),
        ({}, lambda frame: [frame[:4], 0.9, frame[4:9], 0.9, frame[9:]]),
        ({}, lambda frame: frame[:6] + frame),
        ({"reply_start": ">"}, lambda frame: b">" + frame[1:]),
    ],
)
async def test_an_ascii_slave_that_bends_the_rules(new_wire, autojump_clock, settings, fault):
    wire = new_wire(framing="ascii", timeout="100ms", **settings)
    wire.faults = [fault]
    assert await wire.get(0xAB) == reply_with(0xAB)


async def test_an_unplugged_port_is_closed_and_reopened_with_pauses(wire, autojump_clock, caplog):
    await wire.get(0)
    wire.faults = [lost]
    in_flight, queued = wire.submit(WRITE), wire.submit("0600020001")
    await trio.sleep(0.1)
    wire.unplug()
    assert [(await job.wait()).pdu for job in (in_flight, queued)] == [H("860B"), H("860A")]
    await trio.sleep(60)
    assert await wire.get(0) == H("830A") and not wire.line.is_stuck
    assert all(later - earlier > 0.12 for earlier, later in pairwise(wire.openings[1:]))
    wire.is_plugged = True
    await trio.sleep(1)
    assert await wire.get(2) == reply_with(2)
    assert (caplog.text.count("it does not exist"), caplog.text.count("is open")) == (1, 1)


async def test_a_port_on_which_all_are_long_silent_is_reopened(new_wire, autojump_clock):
    wire = new_wire({})
    while trio.current_time() < 45:
        await wire.get(0)
        await trio.sleep(1)
    assert [round(at, -1) for at in wire.openings] == [0, 30]


async def test_a_port_that_holds_a_write_back_is_closed(wire, autojump_clock):
    wire.stalled, wire.faults = True, [lost]
    assert await wire.ask(WRITE) == H("860B") and not wire.is_open


@pytest.mark.parametrize(
    ("asked", "reply", "times"), [(read_pdu(5), reply_with(5), 2), (WRITE, H("860B"), 1)]
)
async def test_a_device_closes_a_used_connection_as_a_request_leaves(
    new_wire, autojump_clock, asked, reply, times
):
    wire = new_wire(port="tcp://x:1")
    await wire.get(0)
    wire.faults = [lambda _: wire.hang_up()]
    assert await wire.ask(asked) == reply
    assert wire.requests.count(asked.hex()) == times


@pytest.mark.parametrize("trailer", [b"\xab\xcd", bytes(9)])
async def test_bytes_behind_a_tcp_reply_cost_a_connection_and_no_request(
    new_wire, autojump_clock, trailer, caplog
):
    wire = new_wire(port="tcp://x:1")
    wire.faults = [lambda frame: frame + trailer] * 2
    assert [await wire.ask(WRITE), await wire.ask(WRITE)] == [WRITE] * 2
    assert "trailing_crc" in caplog.text


@pytest.mark.parametrize("framing", ["rtu", "ascii"])
@pytest.mark.parametrize("burst", [1, 8, 16])
@pytest.mark.parametrize("count", [10, 125])
async def test_dozing_through_a_reply_never_delays_it(new_wire, autojump_clock, framing, burst, count):
    wire = new_wire(framing=framing)
    wire.burst = burst
    assert await wire.get(0, count) == reply_with(*range(count))
    assert trio.current_time() == wire.last_heard_at


async def test_a_long_reply_does_not_wake_the_line_for_every_byte(wire, autojump_clock):
    reads, read = [], wire.read
    wire.read = lambda: reads.append(1) or read()
    assert await wire.get(0, 125) == reply_with(*range(125))
    assert len(reads) < 30
