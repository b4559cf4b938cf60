"""The main job on slow links, and what it costs on a metered one."""

import contextlib
import json
import time

import paho.mqtt.client as paho
import trustme

from benchmarks.points import Restless
from benchmarks.relay import Relay
from benchmarks.rig import Figures, new_site, print_table
from gateway.mqtt.payloads import pack, render
from tests.support.broker import Cloud
from tests.support.bus import Slave
from tests.support.ports import free_port, until
from tests.support.site import Site
from tests.support.spools import write_spool

# A round trip, and bits a second.
_LINKS = {"200 ms, 1 Mbit/s": (0.2, 1e6), "800 ms, 100 kbit/s": (0.8, 1e5)}
_POINTS = {"value##": {"address": 0, "type": "float32", "repeat": 12}}
_SECONDS = 20
_SETTLES_WITHIN = 8
_METERED_SECONDS = 300


def slow_links() -> list[str]:
    faults: list[str] = []
    columns = {name: _live(*link, faults) for name, link in _LINKS.items()}
    for window in (20, 500):
        for name, link in _LINKS.items():
            columns[name] |= _backlog(*link, window, faults)
    print_table(columns)
    return faults


def _behind_a_link(
    site: Site, round_trip: float, bits_a_second: float, window: int = 20
) -> tuple[Cloud, Relay]:
    cloud = site.add_broker(f"max_inflight_messages {window}")
    relay = Relay(site, [site.broker.port], round_trip, bits_a_second)
    site.config["mqtt"]["url"] = f"mqtt://127.0.0.1:{relay.port}"
    return cloud, relay


def _live(round_trip: float, bits_a_second: float, faults: list[str]) -> Figures:
    """20 devices of 12 changing points, once a second, on the defaults."""
    with new_site() as site:
        site.add_bus({unit: Restless() for unit in range(1, 21)})
        cloud, _ = _behind_a_link(site, round_trip, bits_a_second)
        for unit in range(1, 21):
            site.add_device(f"d{unit}", _POINTS, unit, poll="1s", writable=False)
        site.start()
        time.sleep(_SETTLES_WITHIN)
        began = time.time()
        time.sleep(_SECONDS + 2)
        messages = list(cloud.messages)
    clock = time.time() - time.monotonic()
    read_at = [
        (each, json.loads(each.payload)["ts"] / 1000) for each in messages if "telemetry" in each.topic
    ]
    delays = [clock + each.timestamp - at for each, at in read_at if 0 <= at - began < _SECONDS]
    points = sum("/points/" in each.topic and clock + each.timestamp > began for each in messages)
    in_time = sum(delay < 2 for delay in delays)
    # The window's two ends can each cut through one round of polls.
    if round_trip < 0.5 and (in_time < len(delays) or len(delays) < 20 * (_SECONDS - 1)):
        faults.append("some telemetry took over 2 s on the faster link")
    return {
        "telemetry within 2 s": f"{in_time} of {len(delays)} that came",
        "their longest delay": f"{max(delays):.2f} s",
        "point topics a second, of 240": round(points / (_SECONDS + 2)),
    }


def _backlog(round_trip: float, bits_a_second: float, window: int, faults: list[str]) -> Figures:
    """While one device's points keep changing, and a command comes about every two seconds."""
    values = {f"value{n:02}": 230.12 + n for n in range(12)}
    content = {"ts": 1766200000123, "run": "0" * 16, "seq": 10_000, "values": values, "errors": {}}
    topic = "modbridge/test/old/telemetry"
    size = len(render(content, "json")) + len(topic) + 8
    allowed = min(bits_a_second / 8 / size, window / (round_trip + 8 * size / bits_a_second))
    with new_site() as site:
        site.add_bus({1: Restless(), 2: Slave({0: 0})})
        cloud, relay = _behind_a_link(site, round_trip, bits_a_second, window)
        site.add_device("d", _POINTS, poll="1s")
        site.add_device("drive", {"speed": {"address": 0, "access": "rw"}}, 2, poll="1s")
        records = [pack(["old/telemetry", content])] * round(allowed * 2 * _SECONDS)
        write_spool(site.folder / "state" / "spool.db", records)
        site.start()
        until(lambda: cloud.payloads(topic))
        time.sleep(_SETTLES_WITHIN)
        began = time.monotonic()
        answers = []
        while (asked_at := time.monotonic()) < began + _SECONDS:
            assert cloud.set("drive", "speed", len(answers))["ok"]
            answers.append(time.monotonic() - asked_at)
            time.sleep(0.93)
        ours = _rate(cloud, topic, began)
        site.stop()
        peer = _plain_paho(cloud, relay.port, render(content, "json"), window, len(records))
    if ours < 0.8 * allowed or max(answers) > round_trip + 1:
        faults.append(f"the backlog or a result was too slow at {round_trip} s, with a window of {window}")
    return {
        f"window {window}: backlog, a second": f"{ours:.1f}",
        f"window {window}: of what is allowed": f"{100 * ours / allowed:.0f} %",
        f"window {window}: of a plain paho client": f"{100 * ours / peer:.0f} %",
        f"window {window}: slowest result": f"{max(answers):.2f} s",
    }


def _rate(cloud: Cloud, topic: str, since: float) -> float:
    arrived = sum(each.topic == topic and each.timestamp > since for each in list(cloud.messages))
    return arrived / (time.monotonic() - since)


def _plain_paho(cloud: Cloud, port: int, payload: bytes, window: int, count: int) -> float:
    """It has nothing else to send, and fills the whole window."""
    topic = "modbridge/test/new/telemetry"
    client = paho.Client(paho.CallbackAPIVersion.VERSION2, protocol=paho.MQTTv5)
    client.max_inflight_messages = window
    client.connect("127.0.0.1", port)
    client.loop_start()
    until(client.is_connected)
    for _ in range(count):
        client.publish(topic, payload, 1)
    time.sleep(2)
    began = time.monotonic()
    time.sleep(_SECONDS / 2)
    rate = _rate(cloud, topic, began)
    client.disconnect()
    client.loop_stop()
    return rate


def metered() -> None:
    """One meter of 12 changing floats, over TLS. All the settings run side by side."""
    frugal = {"publish": ["telemetry"]}
    settings = {
        "the defaults: poll 1s": ("1s", {}),
        "poll 10s": ("10s", {}),
        "and no point topics": ("10s", frugal),
        "and poll 1m": ("1m", frugal),
        "and msgpack, keepalive 5m": ("1m", frugal | {"format": "msgpack", "keepalive": "5m"}),
    }
    with contextlib.ExitStack() as sites:
        relays = {name: _meter(sites.enter_context(new_site()), *each) for name, each in settings.items()}
        time.sleep(5)
        before = {name: relay.ip_bytes() for name, relay in relays.items()}
        time.sleep(_METERED_SECONDS)
        used = {name: relay.ip_bytes() - before[name] for name, relay in relays.items()}
    print_table(
        {"MB a day": {name: f"{size * 0.0864 / _METERED_SECONDS:.1f}" for name, size in used.items()}}
    )


def _meter(site: Site, poll: str, mqtt: dict[str, object]) -> Relay:
    authority = trustme.CA()
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    authority.issue_cert("localhost").private_key_and_cert_chain_pem.write_to_path(site.folder / "broker.pem")
    port = free_port()
    files = f"certfile {site.folder}/broker.pem\nkeyfile {site.folder}/broker.pem"
    site.add_bus({1: Restless()})
    site.add_broker(f"listener {port} 127.0.0.1\nallow_anonymous true\n{files}", tls={"ca": "ca.pem"}, **mqtt)
    relay = Relay(site, [port], round_trip=0.2)
    site.config["mqtt"]["url"] = f"mqtts://localhost:{relay.port}"
    site.add_device("meter", _POINTS, poll=poll)
    site.start()
    return relay
