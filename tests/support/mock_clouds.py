"""Mocks that enforce what each cloud documents. `violations` lists whatever the real one would not take."""

import base64
import hmac
import json
import re
import time
from collections import defaultdict
from urllib.parse import parse_qs, quote

from tests.support.mock_broker import ACCEPT, HANG_UP, IGNORE, MockBroker


class _Cloud(MockBroker):
    def __init__(self, site, tls=None):
        self.violations, self._spent = [], defaultdict(list)
        super().__init__(site, tls)

    def judge(self, rules, verdict=HANG_UP):
        broken = [name for name, holds in rules.items() if not holds]
        self.violations += broken
        return verdict if broken else ACCEPT

    def is_within(self, most, seconds, of="messages", amount=1):
        now, spent = time.monotonic(), self._spent[most, seconds, of]
        spent[:] = [*(each for each in spent if each[0] > now - seconds), (now, amount)]
        return sum(amount for _, amount in spent) <= most


class Aws(_Cloud):
    """With a policy that lacks iot:RetainPublish."""

    def on_connect(self, hello):
        return self.judge(
            {
                "ALPN": hello.socket.selected_alpn_protocol() == "x-amzn-mqtt-ca",
                "one CONNECT a second": self.is_within(1, 1, "connects"),
                "keepalive": hello.keepalive <= 1200,
                "retained will": not hello.will.retain,
            }
        )

    def on_subscribe(self, filters):
        return self.judge({"8 filters": len(filters) <= 8})

    def on_publish(self, message):
        rules = {
            "retained": not message.retain,
            "128 KB": len(message.payload) <= 131_072,
            "topic": len(message.topic.encode()) <= 256 and message.topic.count("/") <= 7,
        }
        # With a second to spare, since a busy machine reads late, and then several together.
        return self.judge(rules) or self.judge({"100 a second": self.is_within(400, 3)}, IGNORE)


class IotHub(_Cloud):
    KEY = base64.b64encode(b"the key of this device").decode()
    CONNECTION_STRING = f"HostName=hub.example;DeviceId=pi;SharedAccessKey={KEY}"
    EVENTS = "devices/pi/messages/events/"

    def on_connect(self, hello):
        token = {key: value[0] for key, value in parse_qs(hello.password.partition(" ")[2]).items()}
        signed = f"{quote(token['sr'], safe='')}\n{token['se']}".encode()
        signature = hmac.digest(base64.b64decode(self.KEY), signed, "sha256")
        return self.judge(
            {
                "3.1.1": not hello.is_v5,
                "id": hello.client_id == "pi" and hello.username.startswith("hub.example/pi/?api-version="),
                "token": base64.b64decode(token["sig"]) == signature and int(token["se"]) > time.time(),
                "resource": token["sr"] == "hub.example/devices/pi",
                "will": hello.will.topic.startswith(self.EVENTS) and not hello.will.retain,
            }
        )

    def on_subscribe(self, filters):
        return self.judge({"filter": filters == ["$iothub/methods/POST/#"]})

    def on_publish(self, message):
        is_answer = re.fullmatch(r"\$iothub/methods/res/\d+/\?\$rid=\w+", message.topic)
        return self.judge(
            {
                "topic": is_answer or message.topic.startswith(self.EVENTS),
                "256 KB": len(message.payload) <= 262_144,
                "retained": not message.retain,
            }
        )

    def events(self):
        bodies = [json.loads(payload) for payload in self.payloads(self.EVENTS)]
        return [event for body in bodies for event in (body if isinstance(body, list) else [body])]


class ThingsBoard(_Cloud):
    def on_connect(self, hello):
        return self.judge({"token": hello.username == "the-token" and hello.password is None})

    def on_subscribe(self, filters):
        return self.judge({"filter": filters == ["v1/gateway/rpc"]})

    def on_publish(self, message):
        name, content = message.topic.removeprefix("v1/gateway/"), json.loads(message.payload)
        rules = {
            "topic": name in ("connect", "disconnect", "telemetry", "rpc"),
            "65,536 bytes": len(message.payload) <= 65_536,
            "1,000 a minute": self.is_within(1000, 60),
        }
        if name == "telemetry":
            readings = [reading for each in content.values() for reading in each]
            count = sum(len(reading["values"]) for reading in readings)
            rules["readings"] = readings and all(type(reading["ts"]) is int for reading in readings)
            rules["2,000 values a minute"] = self.is_within(2000, 60, "values", count)
        return self.judge(rules)

    def readings(self, device):
        messages = map(json.loads, self.payloads("v1/gateway/telemetry"))
        return [reading for message in messages for reading in message.get(device, ())]
