"""Devices that are only read whole, settings that show late, and counters that jump."""

import pytest
import trio

from gateway.devices.events import Report, Result
from gateway.devices.read_back import TIME_TO_SHOW
from tests.support.bus import Slave, words

RELAYS = "points: {r#: {table: coil, address: 0, repeat: 8, access: rw}}"
SETTINGS = """points:
  mode: {address: 0, access: rw}
  blind: {address: 1, access: rw, verify: false}
  fan: {address: 2, bit: 0, access: rw}
  pump: {address: 2, bit: 1, access: rw}
  limit: {address: 3, access: rw, scale_factor: sf}
  sf: {address: 4, type: int16, access: rw}
"""


class OnlyWhole(Slave):
    """It gives `other` for any read but that of all eight addresses."""

    def __init__(self, other):
        super().__init__(dict.fromkeys(range(8), 0) | {0: 0xFF00}, coils=dict.fromkeys(range(8), 0) | {0: 1})
        self.other = bytes.fromhex(other)
        self.is_starting = False

    def answer(self, pdu):
        is_whole = pdu[1:] == b"\0\0\0\x08" and not self.is_starting
        return super().answer(pdu) if is_whole or pdu[0] > 4 else self.other


class Late(Slave):
    """It acknowledges at once, and shows the value after `delay`, cut down to 100."""

    def __init__(self, delay):
        super().__init__(dict.fromkeys(range(5), 0))
        self.lag = delay
        self.coming = []

    def answer(self, pdu):
        while self.coming and self.coming[0][0] <= trio.current_time():
            _, address, value = self.coming.pop(0)
            self.holding[address] = min(value, 100)
        if pdu[0] != 6:
            return super().answer(pdu)
        self.coming.append((trio.current_time() + self.lag, pdu[2], int.from_bytes(pdu[3:])))
        return pdu


def give(device, *commands):
    results = []
    for point, value in commands:
        device.write(point, value, "test", results.append)
    return results


@pytest.mark.parametrize("other", ["8103", "010101"], ids=["refuses", "shows the first relay"])
async def test_a_board_that_is_only_read_whole(bench, autojump_clock, other):
    device = bench.add(OnlyWhole(other), RELAYS, poll="1h")
    await trio.sleep(1)
    assert await bench.write("r3", False) == Result("done", False)
    await bench.scada("050003FF00")
    await trio.sleep(20)
    assert (bench.reported("r3"), bench.reported("r4")) == ([False], [False, True])
    assert (await device.read([device.profile.points["r2"]])).values == {"r2": False}
    assert {pdu.hex() for _, _, pdu in bench.requests if pdu[0] == 1} == {"0100000008"}


async def test_a_bit_keeps_its_own_neighbours_and_not_another_registers(bench, autojump_clock):
    text = "points: {w#: {address: 0, repeat: 8}, fan: {address: 3, bit: 0, access: rw}}"
    bench.add(slave := OnlyWhole("0302FF00"), text)
    assert await bench.write("fan", True) == Result("done", True)
    assert slave.holding[3] == 1


async def test_one_refusal_does_not_cost_such_a_board_its_polling(bench, autojump_clock):
    device = bench.add(slave := OnlyWhole("8103"), RELAYS)
    slave.is_starting = True
    await trio.sleep(1.9)
    bench.requests.clear()
    await trio.sleep(1)
    assert set(device.tracker.values.values()) == {None} and len(bench.requests) == 1 + 8
    slave.is_starting = False
    await trio.sleep(1)
    assert list(device.tracker.values.values()) == [True] + [False] * 7


async def test_refusals_are_forgotten_too(bench, autojump_clock):
    slave = Slave(coils={0: 1, 1: 0, 2: 0})
    device = bench.add(slave, RELAYS, poll="10m")
    await trio.sleep(700)
    bench.slaves[1] = OnlyWhole("8103")
    await trio.sleep(3600)
    assert list(device.tracker.values.values()) == [True] + [False] * 7


async def test_a_write_before_any_poll_has_found_the_hole(bench, autojump_clock):
    device = bench.add(Slave({0: 2, 3: 0}), "points: {a: {address: 0, bit: 0, access: rw}, b: {address: 3}}")
    results = give(device, ("a", True))
    await trio.sleep(1)
    assert results == [Result("done", True)] and bench.writes == ["0600000003"]


async def test_a_neighbours_refusal_does_not_fail_a_read_by_name(bench, autojump_clock):
    device = bench.add(Slave({0: 7}), "points: {a: {address: 0}, b: {address: 1}}", follow_scada="1s")
    sweep = await device.read([device.profile.points["a"]])
    assert (sweep.values, sweep.errors, sweep.is_refused) == ({"a": 7}, {}, False)


@pytest.mark.parametrize("delay", [0.5, 2.9])
async def test_a_setting_that_shows_late_is_done_and_published(bench, autojump_clock, delay):
    bench.add(Late(delay), SETTINGS, poll="1h")
    await trio.sleep(1)
    assert await bench.write("mode", 2) == Result("done", 2)
    await trio.sleep(0.1)
    assert bench.reported("mode") == [0, 2] and bench.writes == ["0600000002"]


@pytest.mark.parametrize("delay", [0.3, 2, 7])
async def test_a_late_setting_is_published_whoever_wrote_it(bench, autojump_clock, delay):
    bench.add(Late(delay), SETTINGS, poll="1h")
    await trio.sleep(1)
    await bench.write("blind", 5)
    for _ in range(40):  # writes to another point do not put its reads off
        await bench.scada("0600000002")
        await trio.sleep(0.2)
    assert (bench.reported("blind"), bench.reported("mode")) == ([0, 5], [0, 2])
    await trio.sleep(10)
    bench.requests.clear()
    await trio.sleep(600)
    assert bench.requests == []


async def test_reading_again_reports_only_changes(bench, autojump_clock):
    bench.add(Late(0), SETTINGS, poll="1h", report="all")
    await trio.sleep(1)
    await bench.scada("0600000002")
    await trio.sleep(20)
    assert [report.values for report in bench.of(Report)[1:]] == [{"mode": 2}]


async def test_a_mismatch_holds_up_neither_the_line_nor_later_writes(bench, autojump_clock):
    results = give(bench.add(Late(0), SETTINGS), ("mode", 500), ("blind", 1))
    await bench.scada("0300000001")
    await trio.sleep(0.3)
    assert bench.writes == ["06000001f4", "0600010001"] and results == []
    await trio.sleep(TIME_TO_SHOW)
    assert [(result.outcome, result.value) for result in results] == [("mismatch", 100), ("done", 1)]
    assert len(bench.writes) == 2


@pytest.mark.parametrize(
    ("delay", "values", "outcomes"),
    [
        (1, (1, 2, 3), ["done"] * 3),
        (1, (2, 0), ["done"] * 2),
        (0, (500, 7), ["mismatch", "done"]),
        (60, (1, 2), ["mismatch"] * 2),
    ],
)
async def test_a_point_that_is_written_again_before_it_shows(bench, autojump_clock, delay, values, outcomes):
    results = give(bench.add(Late(delay), SETTINGS), *(("mode", value) for value in values))
    await trio.sleep(0.5)
    assert bench.writes == [f"060000{value:04x}" for value in values]
    await trio.sleep(5)
    assert [result.outcome for result in results] == outcomes


async def test_scadas_write_in_between_is_no_mismatch(bench, autojump_clock):
    results = give(bench.add(slave := Late(1), SETTINGS), ("mode", 1))
    await trio.sleep(0.2)
    slave.coming.clear()
    await bench.scada("0600000009")
    await trio.sleep(5)
    assert results[0].ok and "written again" in results[0].error


@pytest.mark.parametrize(
    ("commands", "writes"),
    [
        ([("fan", True), ("pump", True), ("mode", 1)], ["0600020001", "0600020003", "0600000001"]),
        ([("sf", 1), ("limit", 50)], ["0600040001", "0600030005"]),
    ],
)
async def test_a_command_waits_for_the_write_that_it_builds_on(bench, autojump_clock, commands, writes):
    results = give(bench.add(Late(0.5), SETTINGS), *commands)
    await trio.sleep(5)
    assert bench.writes == writes and results == [Result("done", value) for _, value in commands]


async def test_that_wait_counts_for_write_expiry(bench, autojump_clock):
    results = give(bench.add(Late(60), SETTINGS), ("fan", True), ("pump", True), ("fan", False))
    await trio.sleep(10)
    assert [result.outcome for result in results] == ["mismatch", "mismatch", "refused"]


@pytest.mark.parametrize(("delay", "written"), [(0, "0600020023"), (0.5, "0600020023"), (60, "0600020001")])
async def test_a_bit_waits_for_what_scada_has_written_to_show(bench, autojump_clock, delay, written):
    device = bench.add(Late(delay), SETTINGS)
    await bench.scada("0600020022")
    give(device, ("fan", True))
    await trio.sleep(min(delay, TIME_TO_SHOW) + 0.4)
    assert bench.writes == ["0600020022", written]


@pytest.mark.parametrize(("busy_for", "outcome"), [(1, "done"), (60, "refused")])
async def test_a_bit_waits_for_a_busy_device(bench, autojump_clock, busy_for, outcome):
    slave = Slave(dict.fromkeys(range(5), 0))
    slave.answer = lambda pdu: b"\x83\x06" if trio.current_time() < busy_for else Slave.answer(slave, pdu)
    bench.add(slave, SETTINGS)
    assert (await bench.write("fan", True)).outcome == outcome


async def test_a_device_that_is_busy_after_a_write_is_read_again(bench, autojump_clock):
    slave = Slave(dict.fromkeys(range(5), 0))
    slave.answer = lambda pdu: (
        b"\x83\x04" if pdu[0] == 3 and trio.current_time() < 1 else Slave.answer(slave, pdu)
    )
    bench.add(slave, SETTINGS)
    assert await bench.write("mode", 2) == Result("done", 2)


async def test_a_reload_and_a_stop_lose_no_result(bench, autojump_clock):
    results = give(bench.add(slave := Late(1), SETTINGS), ("mode", 2))
    await bench.fleet.stop(["d1"])
    device = bench.add(slave, SETTINGS)
    await trio.sleep(2)
    assert results == [Result("done", 2)]
    results = give(device, ("mode", 500))
    await trio.sleep(0.2)
    device.stop_reading_back()
    assert len(results) == 1
    await trio.sleep(5)
    assert len(results) == 1


GLITCH = 0xFFFFFFF0


@pytest.mark.parametrize(
    ("readings", "published"),
    [
        ([44, 44, GLITCH, 45, 46], [44, 45, 46]),
        ([44, GLITCH, GLITCH, 45], [44, 45]),
        ([5_000_000, 5_000_003, 5_065_540, 5_000_009], [5_000_000, 5_000_003, 5_000_009]),
        ([44, 0, 0, GLITCH, 45], [44, 45]),
        ([44, 9000, 9001, GLITCH, 9002, 9003, 9004], [44, 9004]),
        ([44, 45, GLITCH, 2_000_000_000, 3_000_000, 46], [44, 45, 46]),
        ([100_000, 165_536, 100_001], [100_000, 100_001]),
        ([44, 9000, 9001, 9002, 30000, 9003], [44, 9002, 9003]),
        ([0, 50_000, 100_000, 150_000, 200_000, GLITCH, 300_000], [0, 150_000, 200_000, 300_000]),
        ([0, 0, 1, 900, 5000], [0, 1, 900, 5000]),
    ],
)
async def test_a_counters_wild_rise_must_be_confirmed(bench, autojump_clock, readings, published):
    bench.add(slave := Slave(), "points: {a: {address: 0, type: uint32, monotonic: true}}")
    for index, reading in enumerate(readings):
        slave.holding = words(0, ">I", reading)
        await trio.sleep_until(index + 0.5)
    assert bench.reported("a") == published
