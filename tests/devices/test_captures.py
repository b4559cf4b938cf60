import errno
import os
from functools import partial

import pytest
import trio

from gateway.devices.events import Captured
from gateway.devices.writer import outcome_of
from tests.support.bus import Slave, words
from tests.support.ports import until

LOCK, UNLOCK = "0600170001", "0600170000"


@pytest.fixture
def bench(bench, monkeypatch):
    """Notes are written without a thread, since the virtual clock would jump meanwhile."""

    async def at_once(function, *arguments):
        return function(*arguments)

    monkeypatch.setattr(trio.to_thread, "run_sync", at_once)
    return bench


def fail_to(patch, name, code):
    def fail(*_arguments):
        raise OSError(code, os.strerror(code))

    patch.setattr(name, fail)


class Laser(Slave):
    def __init__(self, samples):
        super().__init__(dict.fromkeys(range(42), 0), dict.fromkeys(range(138), 0))
        self.total, self.left, self.lose_page, self.pages = samples, list(range(samples)), None, 0

    def answer(self, pdu):
        if pdu[:3] == b"\x04\x00\x10":
            page, self.left, self.pages = self.left[:60], self.left[60:], self.pages + 1
            self.inputs |= words(16, f">2H{len(page)}i", self.total, len(page), *page)
            if self.pages == self.lose_page:
                return None
        return super().answer(pdu)


async def start(device, capture="buffer"):
    return await outcome_of(partial(device.start_capture, capture, "test"))


async def wait_until(condition):
    with trio.fail_after(100):
        while not condition():
            await trio.sleep(0.1)


@pytest.mark.parametrize(("samples", "pages"), [(0, 1), (120, 2), (1000, 17), (10_000, 167)])
async def test_a_buffer_is_read_whole_and_unlocked(bench, autojump_clock, samples, pages):
    device = bench.add(laser := Laser(samples), "tsmp-laser")
    assert (await start(device)).ok
    assert not (await start(device)).ok
    await wait_until(lambda: UNLOCK in bench.writes)
    [capture] = bench.of(Captured)
    assert capture.complete and capture.values == [n / 1e6 for n in range(samples)]
    assert (bench.writes, laser.pages) == ([LOCK, UNLOCK], pages)


async def test_other_traffic_goes_on_between_pages(bench, autojump_clock):
    await start(bench.add(laser := Laser(1000), "tsmp-laser"))
    await wait_until(lambda: laser.pages)
    assert (await bench.scada("0300000001")).ok and laser.pages < 5


async def test_a_lost_page_is_no_silent_gap(bench, autojump_clock):
    laser = Laser(1000)
    laser.lose_page = 3
    await start(bench.add(laser, "tsmp-laser"))
    await wait_until(lambda: UNLOCK in bench.writes)
    [capture] = bench.of(Captured)
    assert (capture.complete, len(capture.values), laser.pages) == (False, 120, 3) and "lost" in capture.error


async def test_fewer_samples_than_promised_is_incomplete(bench, autojump_clock):
    laser = Laser(100)
    laser.total = 200
    await start(bench.add(laser, "tsmp-laser"))
    await wait_until(lambda: bench.of(Captured))
    assert not bench.of(Captured)[0].complete


async def test_a_capture_that_writes_needs_writable(bench, autojump_clock):
    device = bench.add(Laser(10), "tsmp-laser", writable=["buffer_lock"])
    assert (await start(device)).outcome == "refused"
    await trio.sleep(5)
    assert bench.writes == []


async def test_a_schedule(bench, autojump_clock):
    text = "points: {a: {address: 0}}\ncaptures: {c: {read: {address: 1, count: 2}, sample: {}, every: 1h}}"
    bench.add(Slave({0: 0, 1: 5, 2: 6}), text, captures={"c": {"every": "10s"}})
    await trio.sleep(35)
    assert [capture.values for capture in bench.of(Captured)] == [[5, 6]] * 3


async def test_the_clean_up_waits_for_a_device_that_went_away(bench, autojump_clock):
    await start(bench.add(laser := Laser(1000), "tsmp-laser"))
    await wait_until(lambda: laser.pages)
    del bench.slaves[1]
    await trio.sleep(600)
    bench.slaves[1] = laser
    await trio.sleep(15)
    assert laser.holding[23] == 0


async def test_every_capture_that_was_accepted_ends_and_a_stopped_device_accepts_none(bench, autojump_clock):
    text = "points: {}\ncaptures: {a: {read: {address: 0}}, b: {read: {address: 1}}}"
    device = bench.add(None, text)
    assert (await start(device, "a")).ok and (await start(device, "b")).ok
    await trio.sleep(0.1)
    await bench.fleet.stop(["d1"])
    assert [(each.capture, each.complete) for each in bench.of(Captured)] == [("a", False), ("b", False)]
    assert (await start(device, "a")).outcome == "refused"


async def refuse_the_clean_up(bench):
    await start(bench.add(laser := Laser(100), "tsmp-laser"))
    laser.answer = lambda pdu: b"\x86\x06" if pdu.hex() == UNLOCK else Laser.answer(laser, pdu)
    await wait_until(lambda: UNLOCK in bench.writes)
    await trio.sleep(0.2)
    return laser


async def test_a_stop_tries_a_refused_clean_up_once_more(bench, autojump_clock):
    laser = await refuse_the_clean_up(bench)
    del laser.answer
    await bench.fleet.stop(["d1"])
    assert laser.holding[23] == 0


async def test_a_clean_up_is_not_owed_to_another_slave_of_the_same_name(bench, autojump_clock):
    await refuse_the_clean_up(bench)
    await bench.fleet.stop(["d1"])
    bench.add(Laser(0), "tsmp-laser", 2, name="d1")
    await trio.sleep(5)
    assert {unit for _, unit, pdu in bench.requests if pdu[0] == 6} == {1}


async def test_a_capture_whose_clean_up_cannot_be_noted_writes_nothing(bench, autojump_clock, monkeypatch):
    device = bench.add(Laser(10), "tsmp-laser")
    with monkeypatch.context() as patch:
        fail_to(patch, "os.fsync", errno.ENOSPC)
        assert (await start(device)).outcome == "refused"
    [capture] = bench.of(Captured)
    assert not capture.complete and "cannot be noted" in capture.error
    await bench.fleet.stop(["d1"])
    bench.state.release()
    assert bench.writes == [] and list(bench.state.path.iterdir()) == []


async def test_a_clean_up_is_struck_off_on_a_full_disk(bench, autojump_clock, monkeypatch):
    await start(bench.add(Laser(1000), "tsmp-laser"))
    await wait_until(lambda: LOCK in bench.writes)
    fail_to(monkeypatch, "gateway.runtime.state._write_through", errno.ENOSPC)
    await wait_until(lambda: not list(bench.state.path.iterdir()))
    assert bench.writes == [LOCK, UNLOCK]


async def test_a_reload_on_a_read_only_disk_does_not_repeat_a_clean_up(bench, autojump_clock, monkeypatch):
    await start(bench.add(Laser(1000), "tsmp-laser"))
    await wait_until(lambda: LOCK in bench.writes)
    with monkeypatch.context() as patch:
        fail_to(patch, "pathlib.Path.unlink", errno.EROFS)
        await trio.sleep(30)
        await bench.fleet.stop(["d1"])
        bench.add(Laser(0), "tsmp-laser")
        await trio.sleep(30)
    bench.state.release()
    assert bench.writes == [LOCK, UNLOCK] and list(bench.state.path.iterdir()) == []


def slow_laser(site):
    laser = Laser(10_000)
    bus, cloud = site.add_bus({1: laser}, silence="50ms"), site.add_broker()
    site.add_device("d", "tsmp-laser", poll="1s")
    site.start()
    cloud.wait_for("status", "online")
    assert cloud.command("d", "start/buffer")["ok"]
    until(lambda: laser.pages)
    return bus, cloud


def test_a_shutdown_runs_the_clean_up(site):
    bus, cloud = slow_laser(site)
    site.stop()
    assert bus.writes == [LOCK, UNLOCK]
    site.start()
    assert until(lambda: cloud.objects("d/capture/buffer"))[0]["complete"] is False
    cloud.values("d", "buffer_lock")
    assert bus.writes == [LOCK, UNLOCK]


def test_the_next_start_after_a_power_cut_runs_the_clean_up(site):
    bus, _ = slow_laser(site)
    site.kill()
    assert bus.writes == [LOCK]
    site.start()
    until(lambda: bus.writes == [LOCK, UNLOCK])


@pytest.mark.parametrize("header", [b"", b"\xde", b"\x09\xde"])
def test_a_reply_longer_than_a_modbus_frame(site, header):
    data, slave = bytes(n % 251 for n in range(2526)), Slave()
    slave.answer = lambda pdu: b"\x03" + header + data if pdu[2] == 148 else b"\x84\x01"
    site.add_bus({1: slave})
    cloud = site.add_broker()
    site.add_device("d", "aitek-awe21xx", only=["voltage"], writable=False)
    site.start()
    cloud.wait_for("status", "online")
    cloud.send("d/start/waveform", "{}")
    [capture] = until(lambda: cloud.objects("d/capture/waveform"))
    assert capture["complete"] and bytes(capture["values"]) == data
