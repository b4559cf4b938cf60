"""Shared and cached reads, turns, held sequences and requests in several parts."""

import pytest
import trio

from gateway.line.jobs import MAX_STEPS, Client, Failure
from gateway.line.turns import MAX_JOBS
from gateway.modbus.dialect import Dialect
from gateway.modbus.pdu import Span, Table
from tests.support.master import read_pdu, reply_with

H = bytes.fromhex
WRITE = H("06 0001 0063")
WIDE_WRITE = H("10 0004 0002 04 AAAA BBBB")
ONE_AT_A_TIME = Dialect(missing_functions=frozenset({0x10}))


async def replies(jobs):
    return [(await job.wait()).pdu for job in jobs]


async def test_identical_reads_cost_one_transaction(wire, autojump_clock):
    jobs = [wire.submit(read_pdu(5), client=Client(polling=n == 0)) for n in range(8)]
    others = [wire.submit(read_pdu(5), unit=2), wire.submit(read_pdu(5, function=4))]
    assert await replies(jobs + others) == [*[reply_with(5)] * 9, H("8402")]
    assert len(wire.sent) == 3 and wire.line.counters.units[1].shared == 7


async def test_a_read_behind_its_clients_write_is_neither_shared_nor_cached(wire, autojump_clock):
    await wire.get(1)
    in_flight, client = wire.submit(read_pdu(1)), Client()
    await trio.sleep(0.005)
    jobs = [in_flight, wire.submit(WRITE, client=client), wire.submit(read_pdu(1), client=client, max_age=9)]
    assert await replies(jobs) == [reply_with(1), WRITE, reply_with(0x63)]


async def test_max_age_answers_from_inside_a_recent_read(wire, autojump_clock):
    await wire.get(0, 10)
    await wire.ask(read_pdu(0, 20, 1))
    assert await wire.get(3, 2, max_age=1) == reply_with(3, 4)
    assert await wire.ask(read_pdu(5, 9, 1), max_age=1) == H("01 02 9200")
    assert len(wire.sent) == wire.line.counters.units[1].cached == 2
    await wire.get(9, 2, max_age=1)
    await wire.get(3, 2)
    await trio.sleep(1.1)
    await wire.get(3, 2, max_age=1)
    assert len(wire.sent) == 5


@pytest.mark.parametrize(
    ("port", "write"),
    [
        ("/dev/x", {"work": "0600C80001"}),
        ("/dev/x", {"work": "4101"}),
        ("/dev/x", {"work": WRITE, "unit": 0, "broadcast": True}),
        ("tcp://x:1", {"work": WRITE, "unit": 255}),
    ],
)
async def test_any_write_that_may_have_reached_a_unit_empties_its_cache(
    new_wire, autojump_clock, port, write
):
    wire = new_wire(port=port)
    await wire.get(9)
    wire.slaves[1].holding[9] = 77
    await wire.ask(**write)
    assert await wire.get(9, max_age=60) == reply_with(77)


async def test_the_cache_does_not_hide_a_fault(wire, autojump_clock):
    await wire.get(9)
    del wire.slaves[1].holding[9]
    assert [await wire.get(9), await wire.get(9, max_age=60)] == [H("8302")] * 2


async def test_a_consumed_range_is_never_shared_cached_or_retried(new_wire, autojump_clock):
    wire = new_wire(retries=3)
    wire.line.set_dialects({1: Dialect(consumed=frozenset({Span(Table.HOLDING, 16, 20)}))})
    wire.faults = [lambda _: None]
    jobs = [wire.submit(read_pdu(15, 2), max_age=60) for _ in range(3)]
    assert await replies(jobs) == [H("830B"), reply_with(15, 16), reply_with(15, 16)]
    await wire.get(15, max_age=60)
    assert len(wire.sent) == 4


def addresses(wire):
    return [int.from_bytes(sent.pdu[1:3]) for sent in wire.sent]


async def test_clients_take_turns_and_alternate_with_polling(wire, autojump_clock):
    clients = {10: Client(), 20: Client(), 30: Client(polling=True)}
    await replies([wire.submit(read_pdu(a + n), client=c) for a, c in clients.items() for n in range(3)])
    assert addresses(wire) == [10, 30, 20, 31, 11, 32, 21, 12, 22]


async def test_writes_go_first_but_do_not_starve_reads(wire, autojump_clock):
    reader, writer = Client(), Client()
    jobs = [wire.submit(read_pdu(n), client=reader) for n in (10, 11)]
    await replies(jobs + [wire.submit(WRITE, client=writer) for _ in range(6)])
    assert addresses(wire) == [1, 1, 1, 1, 10, 1, 1, 11]


async def test_a_full_queue_refuses_its_filler_and_lets_others_in(wire, autojump_clock):
    flooder = Client()
    jobs = [wire.submit(read_pdu(n % 200), client=flooder) for n in range(MAX_JOBS + 1)]
    assert jobs[-1].reply.pdu == H("8306")
    assert await wire.ask(WRITE) == WRITE
    assert await wire.get(250, client=Client(polling=True)) == reply_with(250)
    flooder.gone = True
    assert (await jobs[-2].wait()).failure is Failure.ABANDONED and len(wire.sent) < 6


async def test_a_write_that_expires_in_the_queue_is_never_sent(new_wire, autojump_clock):
    wire = new_wire(write_expiry="1500ms")
    wire.faults = [lambda _: None]
    await replies([wire.submit("0600020002"), job := wire.submit(WRITE)])
    assert (job.reply.pdu, job.reply.sent, trio.current_time()) == (H("8606"), False, 1.5)
    await trio.sleep(5)
    assert wire.requests == ["0600020002"]


def increment(address):
    reply = yield read_pdu(address)
    if reply.ok:
        yield read_pdu(address, int.from_bytes(reply.pdu[2:]) + 1, 6)


async def test_nothing_comes_between_the_steps_of_a_sequence(wire, autojump_clock):
    await replies([wire.submit(increment(7)) for _ in range(5)])
    assert wire.slaves[1].holding[7] == 12


async def test_a_sequence_whose_read_outlasts_the_expiry_does_not_write(new_wire, autojump_clock):
    wire = new_wire(write_expiry="500ms")
    wire.faults = [lambda frame: [0.6, frame]]
    assert await wire.ask(increment(7)) == H("8606") and len(wire.sent) == 1


async def test_a_sequence_cannot_hold_the_line_for_ever(wire, autojump_clock):
    def endless():
        while True:
            yield read_pdu(0)

    await wire.ask(endless())
    assert len(wire.sent) == MAX_STEPS


async def test_a_callers_bug_ends_its_own_job_and_no_other(wire, autojump_clock, caplog):
    def broken():
        yield read_pdu(0)
        raise KeyError

    ended = []
    jobs = [wire.submit(broken(), on_done=ended.append), wire.submit(read_pdu(1), on_done=lambda _: 1 / 0)]
    assert await replies([*jobs, wire.submit(read_pdu(2))]) == [reply_with(n) for n in range(3)]
    assert len(ended) == len(wire.openings) == 1
    assert "KeyError" in caplog.text and "ZeroDivisionError" in caplog.text


async def test_a_stop_lets_the_write_in_flight_finish_and_refuses_the_rest(wire, autojump_clock):
    wire.faults = [lambda frame: [0.5, frame]]
    jobs = [wire.submit(WRITE), wire.submit("0600020002")]
    await trio.sleep(0.1)
    wire.line.stop()
    assert await replies([*jobs, wire.submit(read_pdu(0))]) == [WRITE, H("860A"), H("830A")]
    assert len(wire.sent) == 1


async def test_a_read_in_parts_is_one_reply_or_the_first_failure(wire, autojump_clock):
    wire.line.set_dialects({1: Dialect(max_read=4, max_read_bits=5)})
    assert await wire.get(0, 10) == reply_with(*range(10)) and addresses(wire) == [0, 4, 8]
    assert await wire.ask(read_pdu(1, 19, 1)) == wire.slaves[1].answer(read_pdu(1, 19, 1))
    assert await wire.get(294, 20) == H("8302") and addresses(wire)[-2:] == [294, 298]


async def test_a_write_in_parts_holds_the_line_and_does_not_expire_halfway(new_wire, autojump_clock):
    wire = new_wire(write_expiry="500ms")
    wire.line.set_dialects({1: ONE_AT_A_TIME})
    wire.faults = [lambda frame: [0.6, frame]]
    jobs = [wire.submit(WIDE_WRITE), wire.submit(read_pdu(4, 2))]
    assert await replies(jobs) == [WIDE_WRITE[:5], reply_with(0xAAAA, 0xBBBB)]


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (lambda wire: None, 0x0B),
        (lambda wire: wire.wrap(1, H("8603")), 3),
        (lambda wire: wire.unplug(), 0x0B),
    ],
    ids=["silence", "exception", "unplugged"],
)
async def test_a_write_that_fails_halfway_says_so(wire, autojump_clock, fault, code):
    wire.line.set_dialects({1: ONE_AT_A_TIME})
    wire.faults = [lambda frame: frame, lambda _: fault(wire)]
    reply = await wire.submit("10 0004 0003 06 AAAA BBBB CCCC").wait()
    assert (reply.pdu, reply.sent, addresses(wire)) == (bytes([0x90, code]), True, [4, 5])
    assert "only 1 of 3" in reply.half_done
