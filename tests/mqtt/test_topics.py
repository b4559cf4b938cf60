"""What a consumer sees, from the real command and a real mosquitto."""

import struct

import msgpack

from tests.support.bus import Slave, words
from tests.support.ports import until

POINTS = {
    "温度": {"address": 0, "type": "float32", "unit": "°C"},
    "mode": {"address": 2, "access": "rw", "enum": {0: "off", 1: "on"}},
    "broken": {"address": 3, "type": "float32"},
    "total": {"address": 5, "type": "uint64"},
}


def meter(site, **mqtt):
    slave = Slave(words(0, ">fHfQ", 20.38, 1, float("nan"), 2**64 - 1))
    site.add_bus({1: slave})
    cloud = site.add_broker(**mqtt)
    site.add_device("d", POINTS)
    return slave, cloud


def retained(site):
    """What a newcomer gets. The marker comes behind all of it."""
    cloud = site.new_cloud()
    cloud.send("marker", "end")
    cloud.wait_for("marker", "end")
    return {m.topic.removeprefix("modbridge/test/"): m.payload.decode() for m in cloud.messages if m.retain}


def test_every_topic_and_the_will(site):
    _, cloud = meter(site)
    site.start()
    cloud.wait_for("d/points/total", str(2**64 - 1))
    first = until(lambda: cloud.objects("d/telemetry"))[0]
    assert first["values"] == {"温度": 20.38, "mode": "on", "broken": None, "total": 2**64 - 1}
    assert (first["seq"], first["errors"], first.keys()) == (
        1,
        {"broken": "not a number"},
        {"ts", "run", "seq", "values", "errors"},
    )
    meta = until(lambda: cloud.objects("d/meta"))[0]
    assert (meta["model"], meta["points"]["温度"]["unit"]) == ("Test", "°C")
    assert (
        meta["points"]["mode"].items()
        >= {"access": "rw", "writable": True, "enum": {"0": "off", "1": "on"}}.items()
    )
    kept = retained(site)
    assert kept.pop("d/meta") and kept == {
        "status": "online",
        "d/status": "online",
        "d/points/温度": "20.38",
        "d/points/mode": "on",
        "d/points/broken": "null",
        "d/points/total": str(2**64 - 1),
    }
    site.kill()
    cloud.wait_for("status", "offline")


def test_msgpack_for_every_object_and_for_commands(site):
    _, cloud = meter(site, format="msgpack")
    site.start()
    assert msgpack.unpackb(until(lambda: cloud.payloads("d/telemetry"))[0])["values"]["温度"] == 20.38
    assert msgpack.unpackb(until(lambda: cloud.payloads("d/meta"))[0])["model"] == "Test"
    cloud.send("d/set/mode", msgpack.packb({"value": "off", "id": 7}))
    result = msgpack.unpackb(until(lambda: cloud.payloads("d/result"))[0])
    assert (result["id"], result["ok"]) == (7, True)
    cloud.wait_for("d/points/mode", "off")


def test_telemetry_alone(site):
    _, cloud = meter(site, publish=["telemetry"])
    site.start()
    cloud.values("d", "mode")
    until(lambda: cloud.payloads("d/meta"))
    assert retained(site).keys() == {"status", "d/status", "d/meta"}


def test_alarms(site):
    slave, cloud = meter(site)
    site.config["devices"]["d"]["points"] = {"温度": {"alarms": {"high": 30}}}
    site.start()
    cloud.wait_for("d/alarms/温度", "normal")
    slave.holding[0] = int.from_bytes(struct.pack(">f", 40)[:2])
    cloud.wait_for("d/alarms/温度", "high")
    [alarm] = until(lambda: cloud.objects("d/alarm"))
    assert (alarm["point"], alarm["level"], round(alarm["value"])) == ("温度", "high", 40)


def test_a_missing_broker_holds_nothing_up_and_a_restarted_one_gets_its_topics_back(site):
    _, cloud = meter(site)
    site.broker.stop()
    site.start()
    assert site.master().read(1, 2) == b"\x03\x02\x00\x01"
    site.wait_for_log("Connection refused")
    for _ in range(2):
        site.broker.start()
        cloud = site.new_cloud()
        cloud.wait_for("d/points/total", str(2**64 - 1))
        cloud.wait_for("d/status", "online")
        site.broker.stop()
    site.broker.start()


def test_the_topics_of_what_has_gone_are_cleared_on_reload_and_after_a_restart(site):
    _, cloud = meter(site)
    site.add_device("e", {"a": {"address": 2}})
    site.start()
    cloud.wait_for("e/points/a", "1")
    site.config["devices"]["d"]["only"] = ["mode"]
    site.reload()
    cloud.wait_for("d/points/total", "")
    site.stop()
    del site.config["devices"]["e"]
    site.start()
    until(lambda: retained(site).keys() == {"status", "d/status", "d/meta", "d/points/mode"})


def test_an_earlier_runs_online_does_not_stand_for_a_silent_device(site):
    slave, cloud = meter(site)
    site.start()
    cloud.wait_for("d/status", "online")
    until(lambda: cloud.payloads("d/meta"))
    site.stop()
    slave.answer = lambda pdu: None
    site.start()
    until(lambda: len(cloud.payloads("d/meta")) == 2)
    assert cloud.texts("d/status")[-1] == "offline"
