import pytest
import trio

from gateway.devices.events import Report
from gateway.mqtt.profiles import Limits
from gateway.mqtt.sending.lag import Lag
from tests.support.virtual_broker import DENIED, VirtualUplink


@pytest.mark.parametrize(
    ("devices", "period", "rate", "backlog", "seconds", "lags"),
    [
        (10, 1, 5, 0, 15, True),
        (10, 1, 11, 0, 30, False),
        (10, 1, 15, 300, 30, False),
        (30, 60, 0.4, 0, 700, True),
        (30, 60, 0.6, 0, 700, False),
    ],
)
async def test_it_is_told_only_if_the_link_falls_behind(
    autojump_clock, caplog, devices, period, rate, backlog, seconds, lags
):
    uplink, lag = VirtualUplink(limits=Limits(rate=rate)), Lag()
    uplink.store(range(backlog))
    async with uplink.running() as nursery:
        nursery.start_soon(lag.watch, "mqtt", uplink.backlog.count_waiting)
        for _ in range(seconds // period + 1):
            uplink.store(range(devices))
            for _ in range(devices):
                lag.take(Report("d", 0, {}, {}))
            await trio.sleep(period)
        assert bool(lag.fault) is lags
    assert caplog.text.count("readings come faster") == lags


async def test_a_denied_topic_is_not_blamed_on_the_link(autojump_clock):
    uplink, lag = VirtualUplink(), Lag()
    uplink.judge = lambda _: DENIED
    async with uplink.running() as nursery:
        nursery.start_soon(lag.watch, "mqtt", uplink.backlog.count_waiting)
        for second in range(30):
            uplink.store([second])
            await trio.sleep(1.01)
        assert lag.fault is None and "not authorized" in uplink.sender.trouble.fault["cause"]
