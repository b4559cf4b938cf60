from collections import Counter

import pytest
import trio

from gateway.devices.events import AlarmChanged, Report, StatusChanged
from tests.support.bus import Slave, words

ONE = "points: {a: {address: 0}}"


async def feed(slave, *values):
    """One value for each poll, at a poll of 1 s."""
    for value in values:
        slave.holding[0] = value
        await trio.sleep(0.5 if trio.current_time() == 0 else 1)


async def test_polls_do_not_drift(bench, autojump_clock):
    bench.add(Slave({0: 1}), ONE)
    await trio.sleep(300.5)
    assert [at for at, _, _ in bench.requests][1:] == pytest.approx(list(range(1, 301)))


async def test_a_stall_is_followed_by_no_burst(bench, autojump_clock):
    bench.add(Slave({0: 1}), ONE)
    await trio.sleep(0.5)
    autojump_clock.jump(100)
    await trio.sleep(3)
    assert [at for at, _, _ in bench.requests][1:] == pytest.approx([100.5, 101, 102, 103])


async def test_groups_and_points_have_their_own_rates(bench, autojump_clock):
    text = "groups: {slow: 60s}\n"
    text += "points: {a: {address: 0}, b: {address: 1, group: slow}, c: {address: 2, poll: 5s}}"
    bench.add(Slave({0: 0, 1: 0, 2: 0}), text, groups={"slow": "10s"})
    await trio.sleep(19.9)
    assert Counter(pdu[2] for _, _, pdu in bench.requests) == {0: 20, 1: 2, 2: 4}


async def test_an_overloaded_line_slows_all_evenly_and_says_so_once(bench, autojump_clock, caplog):
    registers = dict.fromkeys(range(1000), 0)
    bench.add(Slave(registers), ONE, 1, poll="50ms")
    bench.add(Slave(registers), "points: {a#: {address: 0, repeat: {count: 8, step: 100}}}", 2, poll="100ms")
    bench.add(Slave(registers), ONE, 3, poll="1s")
    await trio.sleep(200)
    polls = Counter(unit for _, unit, pdu in bench.requests if pdu[1:3] == b"\0\0")
    slowed = [200 / period / polls[unit] for unit, period in ((1, 0.05), (2, 0.1), (3, 1))]
    assert min(slowed) > 2 and max(slowed) / min(slowed) < 1.05
    assert caplog.text.count("overloaded") == 1


async def test_only_changes_are_reported_until_the_heartbeat(bench, autojump_clock):
    bench.add(slave := Slave({0: 1, 1: 7}), "points: {a: {address: 0}, b: {address: 1}}", heartbeat="5s")
    await feed(slave, 1, 1, 2, 2, 2, 2, 2)
    assert [report.values for report in bench.of(Report)] == [{"a": 1, "b": 7}, {"a": 2}, {"a": 2, "b": 7}]


async def test_report_all(bench, autojump_clock):
    bench.add(slave := Slave(), ONE, report="all")
    await feed(slave, 1, 1, 1)
    assert bench.reported("a") == [1, 1, 1]


async def test_a_deadband_counts_from_the_last_reported_value(bench, autojump_clock):
    bench.add(slave := Slave(), "points: {a: {address: 0, scale: 0.1, deadband: 0.2}}")
    await feed(slave, 200, 201, 202, 203, 202, 200)
    assert bench.reported("a") == [20, 20.3, 20]


async def test_a_counter_falls_only_when_confirmed(bench, autojump_clock):
    bench.add(slave := Slave(), "points: {a: {address: 0, monotonic: true}}")
    await feed(slave, 5000, 0, 5001, 0, 1, 2, 3)
    assert bench.reported("a") == [5000, 5001, 2, 3]


async def test_four_alarm_levels_with_hysteresis(bench, autojump_clock):
    alarms = {"high_high": 90, "high": 80, "low": 20, "low_low": 10, "hysteresis": 5}
    bench.add(slave := Slave(), ONE, points={"a": {"alarms": alarms, "deadband": 100}})
    await feed(slave, 50, 80, 76, 91, 85, 84, 75, 74, 5, 15, 16, 25, 26, 95, 19)
    levels = [(50, "normal"), (80, "high"), (91, "high_high"), (84, "high"), (74, "normal"), (5, "low_low")]
    levels += [(16, "low"), (26, "normal"), (95, "high_high"), (19, "low")]
    assert [(alarm.value, alarm.level) for alarm in bench.of(AlarmChanged)] == levels
    assert bench.reported("a") == [value for value, _ in levels]


async def test_a_device_that_goes_loses_every_value_and_returns_with_all(bench, autojump_clock):
    device = bench.add(slave := Slave({0: 1, 9: 2}), "points: {a: {address: 0}, b: {address: 9, poll: 1h}}")
    await trio.sleep(1.5)
    del bench.slaves[1]
    await trio.sleep(30)
    assert device.tracker.values == {"a": None, "b": None} and device.tracker.errors.keys() == {"a", "b"}
    bench.slaves[1] = slave
    await trio.sleep(13)
    assert [status.online for status in bench.of(StatusChanged)] == [True, False, True]
    assert (bench.reported("a"), bench.reported("b")) == ([1, None, 1], [2, None, 2])
    assert device.tracker.errors == {}


async def test_a_device_is_never_online_before_it_has_answered(bench, autojump_clock):
    bench.add(None, ONE)
    await trio.sleep(60)
    assert bench.of(StatusChanged) == [StatusChanged("d1", False)]


async def test_a_block_that_is_ignored_does_not_take_the_device_offline(bench, autojump_clock):
    slave = Slave({500: 4})
    slave.answer = lambda pdu: Slave.answer(slave, pdu) if pdu[1] == 1 else None
    bench.add(slave, "points: {a: {address: 0}, b: {address: 500}}")
    await trio.sleep(60)
    assert bench.of(StatusChanged) == [StatusChanged("d1", True)]
    assert (set(bench.reported("a")), set(bench.reported("b"))) == ({None}, {4})


async def test_a_missing_register_fails_alone_and_is_remembered(bench, autojump_clock):
    slave = Slave({n: n for n in range(16) if n != 5})
    device = bench.add(slave, "points: {p#: {address: 0, repeat: {count: 16, first: 0}}}")
    await trio.sleep(0.9)
    assert device.tracker.values == {f"p{n}": None if n == 5 else n for n in range(16)}
    assert device.tracker.errors == {"p5": "exception 02 (illegal data address)"}
    bench.requests.clear()
    await trio.sleep(1)
    assert [pdu.hex() for _, _, pdu in bench.requests] == ["0300000005", "0300050001", "030006000a"]
    slave.holding[5] = 5
    await trio.sleep(2)
    assert device.tracker.values["p5"] == 5 and bench.requests[-1][2].hex() == "0300000010"


async def test_a_hole_is_learned_without_splitting_a_value(bench, autojump_clock):
    slave = Slave(words(0, ">f", 1.5) | words(3, ">f", 2.5))
    device = bench.add(slave, "points: {a#: {address: 0, type: float32, repeat: {count: 2, step: 3}}}")
    await trio.sleep(1.9)
    assert device.tracker.values == {"a1": 1.5, "a2": 2.5}
    assert [pdu.hex() for _, _, pdu in bench.requests] == ["0300000005", *["0300000002", "0300030002"] * 2]


@pytest.mark.parametrize("factor_at", [1, 50, 500])
async def test_a_scale_factor_near_beyond_a_hole_or_far(bench, autojump_clock, factor_at):
    slave = Slave({0: 2301, factor_at: 0xFFFF})
    text = f"points: {{u: {{address: 0, scale_factor: sf}}, sf: {{address: {factor_at}, type: int16}}}}"
    bench.add(slave, text, only=["u"])
    await trio.sleep(1.5)
    slave.holding[factor_at] = 0x8000
    await trio.sleep(1)
    assert [report.values for report in bench.of(Report)] == [{"u": 230.1}, {"u": None}]


async def test_all_four_tables(bench, autojump_clock):
    slave = Slave({0: 1}, {0: 2}, dict.fromkeys(range(10), 0) | {9: 1}, {3: 1})
    text = (
        "points: {h: {address: 0}, i: {table: input, address: 0}, d: {table: discrete, address: 3},"
        " c#: {table: coil, address: 0, repeat: {count: 2, step: 9}}}"
    )
    device = bench.add(slave, text)
    await trio.sleep(0.5)
    assert device.tracker.values == {"h": 1, "i": 2, "d": True, "c1": False, "c2": True}


async def test_a_write_by_scada_makes_its_points_due_at_once(bench, autojump_clock):
    bench.add(Slave({0: 1, 50: 0}), "points: {a: {address: 0}, b: {address: 50}}", poll="1h")
    await trio.sleep(5)
    await bench.scada("0600000009")
    await trio.sleep(0.1)
    assert bench.reported("a") == [1, 9] and len(bench.requests) == 4


async def test_follow_scada_lets_a_drive_notice_that_its_master_is_gone(bench, autojump_clock):
    bench.add(Slave({0: 1}), ONE, follow_scada="2s")
    await trio.sleep(10.5)
    assert bench.requests == []
    await bench.scada("0300000001")
    await trio.sleep(60)
    assert bench.requests[-1][0] == pytest.approx(12)
    assert bench.reported("a")[:3] == [None, 1, None]


SPREAD = "points: {a#: {address: 0, repeat: {count: 3, step: 200}}}"


def fill_the_line(bench):
    for unit_id in (8, 9):
        bench.add(Slave({0: 0}), ONE, unit_id, poll="10ms")


async def test_on_a_full_line_a_slow_groups_reads_stay_together(bench, autojump_clock):
    fill_the_line(bench)
    device = bench.add(Slave({0: 1, 200: 2, 400: 3}), SPREAD, poll="1h")
    await trio.sleep(1)
    assert device.tracker.values == {"a1": 1, "a2": 2, "a3": 3}


async def test_on_a_full_line_a_slow_group_still_follows_a_write_and_a_return(bench, autojump_clock):
    fill_the_line(bench)
    device = bench.add(slave := Slave({0: 1}), ONE, poll="20s")
    await trio.sleep(21)  # its second poll is due, and waits for its turn
    await bench.scada("0600000009")
    await trio.sleep(0.5)
    assert device.tracker.values == {"a": 9}
    del bench.slaves[1]
    while device.online:
        await bench.scada("0300000001")
    await trio.sleep(1)
    bench.slaves[1] = slave
    assert device.tracker.values == {"a": None}
    await trio.sleep(15)
    assert device.tracker.values == {"a": 9}


@pytest.mark.parametrize(("poll", "least"), [("10ms", 2), ("1h", 19)])
async def test_endless_writes_to_one_device_do_not_starve_the_others(bench, autojump_clock, poll, least):
    bench.add(Slave({0: 0}), ONE, poll=poll)
    bench.add(Slave({0: 0}), ONE, 2)
    while trio.current_time() < 20:
        await bench.scada("0600000009")
    assert sum(unit == 2 for _, unit, _ in bench.requests) >= least


async def test_a_long_slow_poll_lets_a_fast_one_in_between(bench, autojump_clock):
    text = "points: {a##: {address: 0, repeat: {count: 99, step: 200}}}"
    bench.add(Slave(dict.fromkeys(range(0, 20_000, 200), 0)), text, poll="1h")
    bench.add(Slave({0: 0}), ONE, 2, poll="200ms")
    await trio.sleep(2)
    assert sum(unit == 2 for _, unit, _ in bench.requests) >= 8


async def test_a_reload_keeps_alarm_levels_and_counters(bench, autojump_clock):
    text = "points: {a: {address: 0, alarms: {high: 80}}, n: {address: 1, monotonic: true}}"
    slave = Slave()
    for a, n in ((90, 5000), (90, 0), (50, 5001)):
        slave.holding = {0: a, 1: n}
        bench.add(slave, text)
        await trio.sleep(0.5)
        await bench.fleet.stop(["d1"])
    assert [(alarm.previous, alarm.level) for alarm in bench.of(AlarmChanged)] == [
        (None, "high"),
        ("high", "normal"),
    ]
    assert bench.reported("n") == [5000, 5001]


async def test_a_poll_is_reported_once_the_next_is_on_the_wire(bench, autojump_clock):
    requests_so_far = []
    bench.fleet.listeners.append(
        lambda event: type(event) is Report and requests_so_far.append(len(bench.requests))
    )
    bench.add(Slave({0: 1}), ONE, poll="1ms", report="all")
    await trio.sleep(0.2)
    assert requests_so_far[:5] == [2, 3, 4, 5, 6]


async def test_a_stop_loses_no_poll_that_was_answered(bench, autojump_clock):
    bench.add(Slave({0: 1}), ONE, poll="1ms", report="all")
    await trio.sleep(0.2)
    while bench.line.lull.is_present:
        await trio.sleep(0.001)
    await trio.sleep(0.001)
    answered = len(bench.requests)
    await bench.fleet.stop(["d1"])
    assert len(bench.reported("a")) == answered


async def test_many_long_polls_do_not_fill_the_lines_queue(bench, autojump_clock):
    for unit in range(1, 4):
        bench.add(
            Slave(dict.fromkeys(range(3000), 0)),
            "points: {a#: {address: 0, repeat: {count: 25, step: 100}}}",
            unit,
        )
    await trio.sleep(0.5)
    assert bench.line.turns.size == 3
