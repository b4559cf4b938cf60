"""Order, pace, window and retry, on a simulated link and a virtual clock."""

import itertools
import random

import pytest
import trio

from gateway.mqtt.messages import Outgoing
from gateway.mqtt.profiles import LIMITS, Limits
from tests.support.virtual_broker import (
    ACCEPT,
    DENIED,
    HANG_UP,
    HANG_UP_FOR_QUOTA,
    IGNORE,
    QUOTA,
    TOO_LARGE,
    VirtualUplink,
    limited_to,
)

FAST, SLOW = (0.2, 1e6), (0.8, 1e5)


async def poll(uplink, devices=20, points=12, period=1):
    for second in itertools.count():
        for device in range(devices):
            uplink.store([second], f"d{device}/telemetry", 230)
            for point in range(points):
                uplink.state(uplink.points, f"d{device}/points/{point}", second)
        await trio.sleep(period)


async def test_points_get_what_telemetry_leaves_and_each_ends_on_its_newest_value(autojump_clock):
    uplink = VirtualUplink(*FAST, window=20)
    began = trio.current_time()
    async with uplink.running():
        with trio.move_on_after(9.5):
            await poll(uplink)
        await trio.sleep(5)
    delays = [each.at - began - int(each.text) for each in uplink.accepted if "telemetry" in each.topic]
    assert len(delays) == 200 and max(delays) < 1
    assert [text for topic, text in uplink.newest().items() if "points" in topic] == ["9"] * 240


@pytest.mark.parametrize(("link", "size"), [(FAST, 1500), (SLOW, 200), (SLOW, 1500)])
@pytest.mark.parametrize("terms", [{"window": 20}, {}, {"max_qos": 0}])
async def test_a_backlog_fills_the_link_and_a_result_goes_ahead(autojump_clock, link, terms, size):
    uplink = VirtualUplink(*link, **terms)
    each = Outgoing("d/telemetry", bytes(size)).size
    possible = min(
        uplink.bytes_a_second / each, uplink.terms.window / (link[0] + each / uplink.bytes_a_second)
    )
    uplink.store(range(round(possible * 21)), size=size)
    asked_at = []
    async with uplink.running():
        for _ in range(20):
            await trio.sleep(1.013)
            asked_at.append(trio.current_time())
            uplink.results.put(Outgoing("d/result", b"x" * 80))
        drained = len(uplink.numbers())
        await trio.sleep(2)
    assert drained > 0.8 * possible * 20.3
    arrivals = [each.at for each in uplink.accepted if each.topic == "d/result"]
    assert max(at - asked for at, asked in zip(arrivals, asked_at, strict=True)) < 0.9 + link[0] / 2


async def test_a_link_that_gets_slower_is_still_filled(autojump_clock):
    uplink = VirtualUplink(0.05, 1e5)
    uplink.store(range(1000), size=800)
    async with uplink.running():
        await trio.sleep(5)
        uplink.round_trip = 1.5
        await trio.sleep(30)
        before = len(uplink.accepted)
        await trio.sleep(10)
    assert (len(uplink.accepted) - before) * 827 > 0.8 * 125_000


async def test_subscriptions_are_answered_before_anything_else_is_sent(autojump_clock):
    uplink = VirtualUplink(*FAST)
    uplink.store([1])
    uplink.state(uplink.statuses, "status")
    uplink.subscriptions.want(["+/set/+"])
    await uplink.until(lambda: len(uplink.accepted) == 3, 5)
    subscription, status, reading = uplink.accepted
    assert (subscription.topic, status.topic, reading.topic) == ("+/set/+", "status", "d/telemetry")
    assert status.at - subscription.at >= FAST[0]


async def test_a_flood_of_results_starves_nobody(autojump_clock):
    uplink = VirtualUplink(*FAST, window=20)
    uplink.store(range(1000))
    for n in range(1000):
        uplink.results.put(Outgoing("d/result"))
        uplink.state(uplink.points, f"d/points/{n}")
    async with uplink.running():
        await trio.sleep(10)
    counts = [
        sum(kind in each.topic for each in uplink.accepted) for kind in ("result", "telemetry", "points")
    ]
    assert counts[0] > counts[1] > 250 and counts[2] > 20


@pytest.mark.parametrize("max_qos", [0, 1])
@pytest.mark.parametrize("rate", [10, 100])
async def test_no_second_holds_more_than_max_rate(autojump_clock, rate, max_qos):
    uplink = VirtualUplink(limits=Limits(rate=rate), max_qos=max_qos)
    uplink.store(range(5 * rate))
    assert await uplink.until(lambda: not uplink.spool.waiting, 6) > 4.9
    assert uplink.most_in(1) <= rate


@pytest.mark.parametrize("verdict", [QUOTA, IGNORE, HANG_UP])
@pytest.mark.parametrize("window", [20, 65535])
async def test_it_finds_a_brokers_rate_by_itself(autojump_clock, verdict, window):
    uplink = VirtualUplink(window=window)
    uplink.judge = limited_to(10, verdict)
    uplink.store(range(600), size=150)
    await uplink.until(lambda: not uplink.spool.waiting, 60 / 0.7)
    assert set(uplink.numbers()) == set(range(600))
    assert len(uplink.offered) < 1.2 * len(uplink.accepted) and len(uplink.connects) <= 7


async def test_a_reconnect_does_not_repeat_the_burst(autojump_clock):
    uplink = VirtualUplink()
    uplink.judge = limited_to(100, HANG_UP)
    for n in range(300):
        uplink.state(uplink.points, f"d/points/{n}")
    await uplink.until(lambda: len(uplink.newest()) == 300, 5)
    assert len(uplink.connects) == 2


async def test_lost_connections_do_not_leave_it_slow(autojump_clock):
    uplink = VirtualUplink(*FAST, window=20)
    async with uplink.running() as nursery:
        nursery.start_soon(poll, uplink, 10, 0)
        for _ in range(5):
            await trio.sleep(19.5)
            uplink.judge = lambda _: HANG_UP
            await trio.sleep(0.7)
            uplink.judge = lambda _: ACCEPT
        await trio.sleep(10)
        assert uplink.spool.waiting <= 10


@pytest.mark.parametrize("verdict", [QUOTA, DENIED, 0x80, IGNORE])
@pytest.mark.parametrize("times", [1, 4])
async def test_whatever_is_refused_is_offered_again(autojump_clock, verdict, times):
    uplink = VirtualUplink()
    uplink.judge = lambda message: (
        verdict if sum(each.topic == message.topic for each in uplink.offered) < times else ACCEPT
    )
    uplink.subscriptions.want(["+/set/+"])
    uplink.state(uplink.statuses, "d/status", "offline")
    uplink.state(uplink.points, "d/points/x")
    uplink.results.put(Outgoing("d/result"))
    uplink.store([1])
    await uplink.until(lambda: len(uplink.newest()) == 5 and uplink.sender.trouble.fault is None, 70)
    assert len(uplink.accepted) == 5


@pytest.mark.parametrize("verdict", [HANG_UP, HANG_UP_FOR_QUOTA, QUOTA, IGNORE])
@pytest.mark.parametrize("seconds", [90, 700])
async def test_all_flows_again_soon_after_a_quota_that_stopped_everything(autojump_clock, verdict, seconds):
    uplink = VirtualUplink()
    uplink.subscriptions.want(["+/set/+"])
    uplink.state(uplink.statuses, "a/status")
    uplink.state(uplink.statuses, "b/status")
    uplink.judge = lambda message: (
        verdict if 5 < trio.current_time() < seconds and not message.filters else ACCEPT
    )
    async with uplink.running():
        for second in range(seconds + 75):
            uplink.store([second])
            await trio.sleep(1)
        assert uplink.spool.waiting == 0 and uplink.sender.trouble.fault is None


async def test_a_refused_state_is_replaced_by_a_newer_one(autojump_clock):
    uplink = VirtualUplink(*FAST)
    uplink.judge = lambda message: QUOTA if message.payload == b"online" else ACCEPT
    uplink.state(uplink.statuses, "d/status", "online")
    async with uplink.running():
        await trio.sleep(0.1)
        uplink.state(uplink.statuses, "d/status", "offline")
        await trio.sleep(100)
    assert [each.text for each in uplink.offered] == ["online", "offline"]


@pytest.mark.parametrize("verdict", [QUOTA, DENIED, TOO_LARGE, IGNORE, HANG_UP])
@pytest.mark.parametrize("bad", ["d1/telemetry", "d1/points/3", "d1/points/", "/points/", "status", "/set/"])
async def test_nothing_that_is_always_refused_stops_the_rest(autojump_clock, verdict, bad, caplog):
    uplink = VirtualUplink(window=100)
    uplink.judge = lambda message: verdict if bad in message.topic else ACCEPT
    uplink.subscriptions.want(["+/set/+", "+/start/+"])
    uplink.state(uplink.statuses, "status")
    async with uplink.running() as nursery:
        nursery.start_soon(poll, uplink, 2, 4, 20)
        await trio.sleep(299.9)
        assert bad in uplink.sender.trouble.fault["cause"]
        connects = len(uplink.connects)
        await trio.sleep(300)
        newest = uplink.newest()
        assert len(uplink.connects) <= connects + 3
        uplink.judge = lambda _: ACCEPT
        await trio.sleep(1000)
    good = [f"d{d}/{end}" for d in range(2) for end in ("telemetry", *(f"points/{p}" for p in range(4)))]
    assert all(int(newest[topic]) == 29 for topic in good if bad not in topic) and "+/start/+" in newest
    assert set(uplink.numbers("d1/telemetry")) >= set(range(80))
    assert len(uplink.newest()) == len(good) + 3
    assert caplog.text.count("the broker refuse") == 1


@pytest.mark.parametrize("verdict", [TOO_LARGE, 0x99, HANG_UP])
@pytest.mark.parametrize("batches", [False, True])
async def test_one_bad_record_is_kept_and_the_others_on_its_topic_go(autojump_clock, verdict, batches):
    uplink = VirtualUplink()
    uplink.renderer.batches = batches
    uplink.judge = lambda message: verdict if b"77" in message.payload.split() else ACCEPT
    uplink.store(range(300))
    await uplink.until(lambda: uplink.spool.waiting == 1, 20)
    assert set(uplink.numbers()) == set(range(300)) - {77}


async def test_a_broker_that_is_only_slow_to_answer_is_given_more_time(autojump_clock):
    uplink = VirtualUplink(round_trip=8)
    uplink.store(range(50))
    await uplink.until(lambda: not uplink.spool.waiting, 30)
    assert uplink.numbers() == list(range(50))


@pytest.mark.parametrize("max_qos", [0, 1])
async def test_a_dead_link_ends_the_connection_and_loses_nothing(autojump_clock, max_qos):
    uplink = VirtualUplink(max_qos=max_qos)
    async with uplink.running() as nursery:
        nursery.start_soon(poll, uplink, 1, 0)
        await trio.sleep(2.5)
        uplink.is_dead = True
        await trio.sleep(3)
        uplink.is_dead = False
        await trio.sleep(20)
    assert set(uplink.numbers("d0/telemetry")) == set(range(26))


async def test_thingsboards_quotas_hold_over_a_minute_and_an_hour(autojump_clock):
    uplink = VirtualUplink(limits=LIMITS["thingsboard"])
    uplink.renderer.batches = True
    uplink.store(range(14_000))
    await uplink.until(lambda: not uplink.spool.waiting, 3800)
    values = [(each.at, each.text.count("\n") + 1) for each in uplink.accepted]
    for seconds, most in ((60, 2000), (3600, 15_000)):
        assert max(sum(n for at, n in values if start <= at < start + seconds) for start, _ in values) <= most
    assert len(values) < 160 and uplink.numbers() == list(range(14_000))


async def test_aws_gets_one_retained_message_a_second_for_a_topic(autojump_clock):
    uplink = VirtualUplink(limits=LIMITS["aws"])
    async with uplink.running():
        for n in range(50):
            uplink.state(uplink.points, "d/points/x", n)
            await trio.sleep(0.1)
        await trio.sleep(2)
    assert uplink.most_in(1) == 1 and uplink.newest() == {"d/points/x": "49"}


@pytest.mark.parametrize("seed", range(8))
async def test_after_any_mix_of_faults_everything_arrives(autojump_clock, seed):
    generator = random.Random(seed)
    uplink = VirtualUplink(generator.choice([0.01, 0.2, 0.8]), window=generator.choice([1, 10, 20, 65535]))
    async with uplink.running():
        for second in range(120):
            fault = generator.choice([ACCEPT, QUOTA, DENIED, TOO_LARGE, 0x80, IGNORE, HANG_UP])
            chance = generator.choice([0.02, 0.3, 1])
            uplink.judge = lambda _, fault=fault, chance=chance: (
                fault if generator.random() < chance else ACCEPT
            )
            uplink.is_dead = generator.random() < 0.05
            uplink.store([second])
            uplink.results.put(Outgoing("d/result", str(second).encode()))
            uplink.state(uplink.statuses, "d/status", second)
            uplink.state(uplink.points, f"d/points/{second % 10}", second)
            await trio.sleep(1)
        uplink.judge, uplink.is_dead = lambda _: ACCEPT, False
        await trio.sleep(1500)
    assert set(uplink.numbers()) == set(uplink.numbers("d/result")) == set(range(120))
    states = uplink.numbers("d/status")
    assert states == sorted(states) and states[-1] == 119 and not uplink.spool.waiting
    assert [uplink.newest()[f"d/points/{n}"] for n in range(10)] == [str(110 + n) for n in range(10)]
