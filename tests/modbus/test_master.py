"""The state machine by itself, against its table."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gateway.modbus.ascii import AsciiFraming
from gateway.modbus.events import Answered, Cause, Overheard, Unanswered
from gateway.modbus.exchange import Exchange
from gateway.modbus.master import Master, State
from gateway.modbus.rtu import RtuFraming
from gateway.modbus.timing import WireTiming
from gateway.modbus.transaction import Rules
from tests.support.master import read_pdu, reply_with
from tests.support.receiving import byte_by_byte, in_ascii, rtu

H = bytes.fromhex
REPLY = rtu(b"\1" + reply_with(7))


def new_master(framing=RtuFraming):
    master = Master(framing(), Rules(WireTiming.serial(9600), timeout=1.0, turnaround=0.1))
    master.connect(0.0)
    return master


def ask(master, now, request=None, unit=1):
    master.ask(Exchange(unit, request or read_pdu(0)), now, now, is_broadcast=unit == 0)
    assert master.state is State.SENDING
    master.sent(now)


def test_a_reply_that_pauses_goes_through_every_state_of_a_transaction():
    ask(master := new_master(), 1.0)
    assert master.state is State.AWAITING and master.deadline == pytest.approx(2.02, abs=0.01)
    assert master.receive(REPLY[:3], 1.1) == [] and master.state is State.RECEIVING
    assert master.expire(master.deadline) == [] and master.state is State.PAUSED
    assert master.receive(REPLY[3:] + b"\5", 1.5) == [Answered(reply_with(7), REPLY)]
    assert master.state is State.OVERHEARING
    master.expire(master.deadline)
    assert (master.state, master.deadline) == (State.IDLE, math.inf)


@pytest.mark.parametrize(
    ("heard", "cause"),
    [
        (b"\0", Cause.SILENCE),
        (REPLY[:4], Cause.DAMAGE),
        (rtu(b"\1" + reply_with(7, 8)), Cause.MISFIT),
        (rtu(b"\1" + read_pdu(9)) + REPLY, Cause.OTHER_MASTER),
    ],
)
def test_a_transaction_without_an_answer_ends_with_its_cause_and_a_rest(heard, cause):
    ask(master := new_master(), 1.0)
    events = master.receive(heard, 1.1)
    while master.state is not State.IDLE:
        events += master.expire(master.deadline)
    assert [event.cause for event in events if isinstance(event, Unanswered)] == [cause]
    assert master.debts.rests_until(1) > 3.0


def test_a_broadcast_awaits_nothing():
    ask(master := new_master(), 1.0, H("06 0001 0002"), unit=0)
    assert master.state is State.IDLE and master.quiet_at() == pytest.approx(1.1 + 8 / 960)


def test_nothing_may_be_asked_while_bytes_are_held():
    (master := new_master()).receive(b"\1", 0.5)
    with pytest.raises(RuntimeError):
        ask(master, 1.0)


def test_the_replys_time_counts_from_when_the_frame_really_left():
    master = new_master()
    master.ask(Exchange(1, read_pdu(0)), 1.0, 1.0)
    master.sent(9.0)
    assert master.deadline > 10.0


FOREIGN = [
    "01 0013 0013",
    "01 0300 0001",  # as long as its byte count says, if it were a reply
    "03 0064 0002",
    "03 02B0 0001",
    "03 F000 007D",
    "06 0001 0003",
    "07",
    "08 0000 A537",
    "0F 0013 000A 02 CD01",
    "10 0001 0002 04 000A 0102",
    "14 07 06 0004 0001 0002",
    "16 0004 00F2 0025",
    "17 0003 0006 000E 0001 02 00FF",
    "18 04DE",
    "2B 0E 01 00",
    "41 01 02",
]


@pytest.mark.parametrize("asked", FOREIGN)
@pytest.mark.parametrize("unit", [4, 255])
@pytest.mark.parametrize(("framing", "wrap"), [(RtuFraming, rtu), (AsciiFraming, in_ascii)])
@pytest.mark.parametrize("chunks", [lambda frame: [frame], byte_by_byte, lambda frame: [b"\0" + frame]])
def test_another_masters_request_is_made_out(framing, wrap, unit, asked, chunks):
    master = new_master(framing)
    events = [event for chunk in chunks(wrap(bytes([unit]) + H(asked))) for event in master.receive(chunk, 1)]
    events += master.expire(1.1)
    assert [event.request for event in events if isinstance(event, Overheard)] == [H(asked)]
    assert master.debts.rests_until(unit) > 3 > master.debts.rests_until(9) > 2


def test_a_request_whose_crc_ends_in_zero_or_that_a_glitch_follows_is_still_a_request():
    ends_in_zero = next(f for a in range(512, 768) if (f := rtu(bytes([4]) + read_pdu(a)))[-1] == 0)
    for stream in (ends_in_zero, rtu(b"\4" + read_pdu(1024, 2)) + b"\0"):
        events = new_master().receive(stream, 1)
        assert [event.request for event in events if isinstance(event, Overheard)] == [stream[1:6]]


FRAMES = [REPLY, REPLY[:4], b"\0", *map(rtu, ["01 83 02", "00 06 0001 0002", "01 03 0000 0001"])]
FRAMES += [rtu(unit + asked) for unit in ("01", "02") for asked in FOREIGN[2::3]]


@settings(max_examples=200)
@given(
    st.lists(st.sampled_from([*FRAMES, "ask", "ask", "wait", "connect"]) | st.binary(min_size=1), max_size=25)
)
def test_whatever_comes_each_transaction_ends_once_and_in_bounded_time(steps):
    master, now, open_transactions = new_master(), 0.0, 0
    for step in [*steps, *["wait"] * 3]:
        events, now = [], now + 0.01
        if step == "connect":
            master.connect(now)
            open_transactions = 0
        elif step == "ask" and master.state is State.IDLE:
            now = max(now, master.quiet_at(), master.debts.rests_until(1))
            ask(master, now)
            open_transactions += 1
        elif step == "wait" and master.state is not State.IDLE:
            now = max(now, master.deadline)
            events = master.expire(now)
        elif isinstance(step, bytes):
            events = master.receive(step, now)
        open_transactions -= sum(isinstance(event, Answered | Unanswered) for event in events)
        assert open_transactions in (0, 1) and (master.state is State.IDLE or master.deadline < now + 5)
    assert (master.state, open_transactions) == (State.IDLE, 0)
