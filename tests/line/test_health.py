"""Unit health, the counters and the trace."""

import logging
from itertools import pairwise

import pytest
import trio

from gateway.line.jobs import Client
from gateway.modbus.dialect import Dialect
from gateway.modbus.pdu import Span, Table
from tests.support.master import reply_with
from tests.support.receiving import rtu
from tests.support.virtual_wire import counting

H = bytes.fromhex
SILENT = H("830B")


async def keep_reading(wire, seconds, *addresses, unit=1):
    until, heard = trio.current_time() + seconds, set()
    while trio.current_time() < until:
        heard |= {await wire.get(address, unit=unit) for address in addresses}
        await trio.sleep(0.1)
    return heard


async def test_a_dead_unit_is_tried_after_pauses_that_double_up_to_ten_seconds(
    new_wire, autojump_clock, caplog
):
    wire, changes = new_wire(timeout="50ms"), []
    wire.line.units[1].on_health.append(lambda: changes.append(wire.line.units[1].health.online))
    await wire.get(0)
    slave = wire.slaves.pop(1)
    assert await keep_reading(wire, 40, 0) == {SILENT}
    assert [round(b.at - a.at) for a, b in pairwise(wire.sent[1:])] == [0, 0, 1, 2, 4, 8, 10, 10]
    assert await wire.ask("0600000007") == H("860B") and wire.requests[-1] == "0600000007"
    wire.slaves[1] = slave
    assert reply_with(0) in await keep_reading(wire, 11, 0)
    assert changes == [True, False, True]
    assert [message.removeprefix("line wire: unit 1 is ") for message in caplog.messages] == [
        "online",
        "offline: no reply in time",
        "online",
    ]


async def test_a_healthy_unit_keeps_its_rate_beside_a_dead_one(new_wire, autojump_clock, nursery):
    wire = new_wire({1: counting()}, baud=1200, timeout="500ms")

    async def count(seconds):
        before = wire.line.counters.units[1].replies
        with trio.move_on_after(seconds):
            while True:
                await wire.get(0, client=Client())
        return wire.line.counters.units[1].replies - before

    alone = await count(30)
    nursery.start_soon(lambda: keep_reading(wire, 99, 0, 1, 2, unit=9))
    await trio.sleep(30)
    assert await count(30) >= 0.9 * alone


async def test_a_unit_that_ignores_one_address_is_not_dead(new_wire, autojump_clock, caplog):
    wire = new_wire(timeout="50ms")
    answer = wire.slaves[1].answer
    wire.slaves[1].answer = lambda pdu: None if pdu[2] == 9 else answer(pdu)
    for _ in range(20):
        assert await wire.get(1) == reply_with(1)
        assert await keep_reading(wire, 1, 9) == {SILENT}
    assert "offline" not in caplog.text and wire.requests.count("0300090001") <= 8


async def test_a_unit_is_found_again_although_one_of_its_reads_is_ignored(new_wire, autojump_clock):
    wire = new_wire({}, timeout="50ms")
    await keep_reading(wire, 30, 9, 1)
    wire.slaves[1] = counting()
    wire.slaves[1].answer = lambda pdu: None if pdu[2] == 9 else reply_with(1)
    assert reply_with(1) in await keep_reading(wire, 25, 9, 1)


async def test_another_gateways_word_that_a_unit_is_gone_counts(new_wire, autojump_clock):
    wire = new_wire(port="tcp://x:1")
    wire.slaves[1].answer = lambda _: SILENT
    await keep_reading(wire, 1, 0)
    assert wire.line.units[1].health.online is False


async def test_the_counters(wire, autojump_clock):
    wire.faults = [
        lambda frame: b"\0\0" + rtu("07 03 02 0000") + frame,
        lambda frame: frame,
        lambda frame: frame[:3] + b"\0\0\0\0",
        lambda frame: [1.5, frame],
    ]
    for address in (1, 999, 2, 3, 4):
        await wire.get(address)
    total = wire.line.counters.total()
    assert (total.requests, total.replies, total.exceptions, total.timeouts) == (5, 3, 1, 2)
    assert (total.damaged, total.late, total.stray) == (1, 1, 1) and total.noise_bytes >= 2
    assert total.latency_seconds == pytest.approx((24 + 16 + 5 + 7 + 3 * 3.5) * wire.character)


async def test_the_load_is_the_share_of_time_busy(new_wire, autojump_clock):
    wire = new_wire(baud=1200)
    while (began := trio.current_time()) < 60:
        await wire.get(0)
        await trio.sleep(trio.current_time() - began + wire.silence * 2)
    assert wire.line.counters.load(trio.current_time()) == pytest.approx(0.47, abs=0.04)


async def test_the_trace_shows_each_frame_and_its_meaning(wire, autojump_clock, caplog):
    caplog.set_level(logging.DEBUG, "modbridge.trace")
    await wire.get(4)
    await wire.get(4, unit=9)
    assert [record.message for record in caplog.records if record.name == "modbridge.trace"] == [
        "wire -> 01 03 00 04 00 01 C5 CB  [unit 1: read holding 4]",
        f"wire <- {rtu('01 03 02 0004').hex(' ').upper()}  [unit 1: 2 bytes of data]",
        f"wire -> {rtu('09 03 0004 0001').hex(' ').upper()}  [unit 9: read holding 4]",
        "wire <-   [unit 9: no reply in time]",
    ]


@pytest.mark.parametrize(
    "job",
    [
        {"work": "06 0009 BEEF"},
        {"work": "10 0008 0002 04 0000 BEEF"},
        {"work": "06 0009 BEEF", "unit": 0, "broadcast": True},
        {"work": "17 0009 0001 0000 0001 02 BEEF"},
        {"work": "03 0008 0002"},
    ],
)
async def test_a_secret_stays_out_of_the_trace_with_its_echo_and_its_late_reply(
    wire, autojump_clock, job, caplog
):
    caplog.set_level(logging.DEBUG, "modbridge.trace")
    wire.line.set_dialects({1: Dialect(secret=frozenset({Span(Table.HOLDING, 9, 10)}))})
    wire.slaves[1].holding[9], wire.echoes, wire.faults = 0xBEEF, True, [lambda frame: [1.5, frame]]
    await wire.ask(**job)
    await keep_reading(wire, 5, 1, unit=2)
    assert "(secret)" in caplog.text and "BE" not in caplog.text and "02 03 00 01" in caplog.text
