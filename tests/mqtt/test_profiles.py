"""The clouds' dialects, against mocks that enforce their documented limits."""

import json
import ssl
import time

import pytest
import trustme

from gateway.mqtt.connection_string import HubDevice
from gateway.mqtt.payloads import pack
from tests.support.bus import Slave
from tests.support.mock_broker import ACCEPT, HANG_UP
from tests.support.mock_clouds import Aws, IotHub, ThingsBoard
from tests.support.ports import until
from tests.support.spools import write_spool

POINTS = {
    "x": {"address": 0, "access": "rw", "max": 100, "alarms": {"high": 50}},
    "gap": {"address": 1, "invalid": [7]},
}
BACKLOG = 300


def start(site, cloud, url="mqtt://127.0.0.1", **mqtt):
    """With a backlog of the device `old`."""
    site.bus = site.add_bus({1: Slave({0: 7, 1: 7})}, timeout="200ms")
    site.add_device("d", POINTS)
    site.config["mqtt"] = {"url": f"{url}:{cloud.port}", **mqtt}
    contents = [{"ts": n, "run": "a", "seq": n, "values": {"n": n}, "errors": {}} for n in range(BACKLOG)]
    write_spool(site.folder / "state" / "spool.db", [pack(["old/telemetry", each]) for each in contents])
    site.start()
    until(lambda: cloud.subscribed)
    site.cleanup.callback(lambda: cloud.violations and pytest.fail(str(cloud.violations)))
    return cloud


def test_aws(site):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("localhost").configure_cert(tls)
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    tls.set_alpn_protocols(["x-amzn-mqtt-ca"])
    ours = {"ca": "ca.pem", "alpn": "x-amzn-mqtt-ca"}
    cloud = start(site, Aws(site, tls), "mqtts://localhost", profile="aws", tls=ours)
    until(lambda: cloud.payloads("d/telemetry") and len(cloud.payloads("old/telemetry")) == BACKLOG)
    assert cloud.accepted[-1].at - cloud.connects[0].at > BACKLOG / 100
    cloud.send("modbridge/test/d/set/x", b"5")
    assert json.loads(until(lambda: cloud.payloads("d/result"))[0])["outcome"] == "done"
    assert b"online" in cloud.payloads("d/status")


def call_thingsboard(cloud, id, params, method="set", device="d"):
    before = len(cloud.payloads("/rpc"))
    call = {"device": device, "data": {"id": id, "method": method, "params": params}}
    cloud.send("v1/gateway/rpc", json.dumps(call).encode())
    answer = json.loads(until(lambda: cloud.payloads("/rpc")[before:])[0])
    assert (answer["device"], answer["id"]) == (device, id)
    return answer["data"]


def test_thingsboard_gets_readings_statuses_alarms_and_the_backlog_in_batches(site):
    cloud = start(site, ThingsBoard(site), profile="thingsboard", username="the-token")
    [first, *_] = until(lambda: cloud.readings("d"))
    assert first["values"] == {"x": 7, "errors/gap": "the device marks it invalid (0x7)"}
    assert cloud.readings("old") == [{"ts": n, "values": {"n": n}} for n in range(BACKLOG)]
    assert len(cloud.payloads("telemetry")) < 10 and b'{"device":"d"}' in cloud.payloads("/connect")
    site.bus.slaves[1].holding[0] = 60
    until(lambda: {"alarms/x": "high"} in [reading["values"] for reading in cloud.readings("d")])
    del site.bus.slaves[1]
    assert until(lambda: cloud.payloads("/disconnect"))[0] == b'{"device":"d"}'
    assert "the-token" not in site.log and cloud.connects[0].will is None


def test_a_dead_devices_backlog_does_not_leave_it_connected(site):
    cloud = ThingsBoard(site)
    site.add_bus({}, timeout="100ms")
    site.add_device("d", POINTS)
    site.config["mqtt"] = {"url": f"mqtt://127.0.0.1:{cloud.port}", "profile": "thingsboard", "username": "t"}
    content = {"ts": 1, "run": "a", "seq": 1, "values": {"x": 1}, "errors": {}}
    write_spool(site.folder / "state" / "spool.db", [pack(["d/telemetry", content])])
    cloud.on_connect = lambda _: ACCEPT if "is offline" in site.log else HANG_UP
    site.start()
    until(lambda: cloud.readings("d") and cloud.accepted[-1].topic == "v1/gateway/disconnect")


def test_thingsboards_calls_keep_every_guard(site):
    cloud = start(site, ThingsBoard(site), profile="thingsboard", username="the-token")
    done = call_thingsboard(cloud, 1, {"point": "x", "value": 5})
    assert done == {"id": None, "point": "x", "ok": True, "outcome": "done", "value": 5, "error": None}
    assert call_thingsboard(cloud, 1, {"point": "x", "value": 5}) == done  # delivered twice
    assert call_thingsboard(cloud, 1, {"point": "x", "value": 6})["ok"]  # the server counts from 0 again
    assert call_thingsboard(cloud, 1, {"point": "x", "value": 5}) == done
    assert call_thingsboard(cloud, 20, '{"point": "x", "value": 7}')["ok"]
    for id in (2, 3):
        assert call_thingsboard(cloud, id, {"point": "x", "value": 8, "id": "once"})["ok"]
    call = {"device": "d", "data": {"id": 4, "method": "set", "params": {"point": "x", "value": 9}}}
    cloud.send("v1/gateway/rpc", json.dumps(call).encode(), retain=True)
    for bad in (b"{", b"[]", b'{"device": "d", "data": 5}', b"9" * 5000):
        cloud.send("v1/gateway/rpc", bad)
    refused = [
        call_thingsboard(cloud, 5, {"point": "x", "value": 101}),
        call_thingsboard(cloud, 6, {"point": "gap", "value": 1}),
        call_thingsboard(cloud, 7, {"point": "x", "value": 1, "expires": time.time()}),
        call_thingsboard(cloud, 8, {"point": "x", "value": 1, "expire": 1}),
        call_thingsboard(cloud, 9, {"point": "x", "value": 1}, method="setValue"),
        call_thingsboard(cloud, 10, {"point": "x", "value": 1}, device="nobody"),
        call_thingsboard(cloud, 11, {"capture": "none"}, method="start"),
        call_thingsboard(cloud, 12, True),
        call_thingsboard(cloud, 13, "{"),
    ]
    assert {result["outcome"] for result in refused} == {"refused"}
    assert site.bus.writes == [f"060000000{value}" for value in (5, 6, 5, 7, 8)]


def call_hub(cloud, id, payload, method="set"):
    data = payload if isinstance(payload, bytes) else json.dumps(payload).encode()
    cloud.send(f"$iothub/methods/POST/{method}/?$rid={id}", data)
    [answer] = until(lambda: [each for each in cloud.accepted if each.topic.endswith(f"$rid={id}")])
    return int(answer.topic.split("/")[3]), json.loads(answer.payload)["outcome"]


def test_iot_hub(site):
    cloud = start(site, IotHub(site), profile="azure-iot-hub", connection_string=IotHub.CONNECTION_STRING)
    [reading, *_] = until(lambda: [each for each in cloud.events() if "x" in each.get("values", ())])
    assert reading.keys() == {"device", "ts", "run", "seq", "values", "errors"}
    assert [each["seq"] for each in cloud.events() if each.get("device") == "old"] == list(range(BACKLOG))
    assert len(cloud.accepted) < 50
    assert {"kind": "status", "device": "d", "status": "online"} in cloud.events()
    assert call_hub(cloud, "a", {"device": "d", "point": "x", "value": 60}) == (200, "done")
    level = {"kind": "alarm_level", "device": "d", "point": "x", "level": "high"}
    until(lambda: level in cloud.events() and "alarm" in [each.get("kind") for each in cloud.events()])
    assert call_hub(cloud, "b", {"device": "d", "point": "x", "value": 101}) == (400, "refused")
    assert call_hub(cloud, "c", {"device": "d", "point": "x", "value": 1}, "reboot") == (400, "refused")
    for id, bad in enumerate([b"", b"null", b'{"point": "x", "value": 1}', b"\xff"]):
        assert call_hub(cloud, id, bad) == (400, "refused")
    del site.bus.slaves[1]
    assert call_hub(cloud, "d", {"device": "d", "point": "x", "value": 1}) == (504, "unknown")
    assert site.bus.writes == ["060000003c", "0600000001"]
    site.stop()
    assert cloud.events()[-1] == {"kind": "status", "status": "offline"} and IotHub.KEY not in site.log


def test_topics_that_a_broker_retained_are_not_cleared_at_a_cloud(site):
    cloud = IotHub(site)
    site.add_bus({1: Slave({0: 7, 1: 7})})
    site.add_device("d", POINTS)
    broker = site.add_broker()
    site.start()
    broker.wait_for("d/points/x", "7")
    hub = {"profile": "azure-iot-hub", "connection_string": IotHub.CONNECTION_STRING}
    site.config["mqtt"] = {"url": f"mqtt://127.0.0.1:{cloud.port}", **hub}
    site.reload()
    until(lambda: {"kind": "status", "device": "d", "status": "online"} in cloud.events())
    site.stop()
    assert not cloud.violations


def test_a_modules_token_is_the_one_that_microsofts_sdk_makes():
    """The expected text is from azure-iot-device 2.14.0, for this string and expiry."""
    device = HubDevice.parse("HostName=hub.example;DeviceId=pi:1;ModuleId=m;SharedAccessKey=a2V5")
    assert (device.client_id, device.path) == ("pi:1/m", "devices/pi:1/modules/m")
    assert device.password(1_800_000_000 - 86_400) == (
        "SharedAccessSignature sr=hub.example%2Fdevices%2Fpi%3A1%2Fmodules%2Fm"
        "&sig=4XjEoKVUlwmG1OCvV6dClDeP1FafYo0AETXbSCE3p2g%3D&se=1800000000"
    )
