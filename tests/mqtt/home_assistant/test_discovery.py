import json

import pytest

from gateway.mqtt.home_assistant.configs import device_id
from tests.support.bus import Slave
from tests.support.ports import until

POINTS = {"电压": {"address": 0, "unit": "V"}, "limit": {"address": 1, "access": "rw"}}


def topic_of(device, prefix="homeassistant"):
    return f"{prefix}/device/{device_id('test', device)}/config"


def entities(cloud, device):
    """What Home Assistant has by now. It keeps an entity that a config only leaves out."""
    known = {}
    for payload in cloud.payloads(topic_of(device)):
        known = known | json.loads(payload)["components"] if payload else {}
    return {(each["platform"], each["name"]) for each in known.values() if len(each) > 1}


@pytest.fixture
def cloud(site):
    site.bus = site.add_bus({1: Slave({0: 230, 1: 5})})
    site.add_device("d", POINTS)
    return site.add_broker(home_assistant=True, format="msgpack")


def test_a_retained_json_config_whose_topics_work_is_sent_again_when_home_assistant_starts(site, cloud):
    site.start()
    until(lambda: cloud.payloads(topic_of("d")))
    late = site.new_cloud()
    [config] = until(lambda: late.objects(topic_of("d")))
    assert config["availability_mode"] == "all"
    assert config["availability"] == [
        {"topic": "modbridge/test/status"},
        {"topic": "modbridge/test/d/status"},
    ]
    voltage, limit = config["components"].values()
    late.wait_for(voltage["state_topic"], "230")
    late.client.publish(limit["command_topic"], "7")
    late.wait_for(limit["state_topic"], "7")
    late.client.publish("homeassistant/status", "online")
    assert until(lambda: late.objects(topic_of("d"))[1:]) == [config]


@pytest.mark.parametrize("how", ["reload", "restart"])
def test_what_goes_or_changes_platform_is_removed(site, cloud, how):
    def apply():
        if how == "reload":
            site.reload()
        else:
            site.stop()
            site.start()

    site.add_device("other", POINTS)
    site.start()
    until(
        lambda: entities(cloud, "d") == entities(cloud, "other") == {("sensor", "电压"), ("number", "limit")}
    )
    del site.config["devices"]["other"]
    site.config["devices"]["d"] |= {"only": ["limit"], "writable": False}
    apply()
    until(lambda: entities(cloud, "d") == {("sensor", "limit")} and not entities(cloud, "other"))
    until(lambda: len(cloud.objects(topic_of("d"))[-1]["components"]) == 1, "a config without the removals")

    site.config["mqtt"]["home_assistant"] = {"prefix": "ha"}
    apply()
    until(lambda: cloud.objects(topic_of("d", "ha")) and not entities(cloud, "d"))
    site.config["mqtt"]["home_assistant"] = False
    apply()
    cloud.wait_for(topic_of("d", "ha"), "")


def test_a_removal_waits_for_the_broker_over_a_restart(site, cloud):
    uplink = site.add_uplink()
    site.start()
    until(lambda: len(entities(cloud, "d")) == 2)
    uplink.state = "down"
    cloud.wait_for("status", "offline")
    site.config["devices"]["d"]["only"] = ["limit"]
    site.reload()
    site.stop()
    uplink.state = "up"
    site.start()
    until(lambda: entities(cloud, "d") == {("number", "limit")})


def test_a_write_only_device_is_available_while_the_gateway_is(site, cloud):
    site.add_device("d", {"horn": {"address": 0, "access": "w"}})
    site.start()
    [config] = until(lambda: cloud.objects(topic_of("d")))
    assert config["availability"] == [{"topic": "modbridge/test/status"}]
