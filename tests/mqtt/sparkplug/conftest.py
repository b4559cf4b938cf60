"""A Sparkplug host made of a plain subscriber and pysparkplug, which shares no code with the gateway."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from tests.support.bus import Slave
from tests.support.ports import until


@pytest.fixture(scope="session")
def peer():
    python = Path(sys.prefix) / "peers/sparkplug/bin/python"
    assert python.exists(), f"{python} is missing; scripts/test makes that venv, with pysparkplug in it"
    words = [python, "-P", Path(__file__).with_name("peer.py")]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:

        def ask(verb, argument):
            print(json.dumps([verb, argument]), file=process.stdin, flush=True)
            line = process.stdout.readline()
            assert line, f"{python} cannot run pysparkplug; run scripts/test"
            reply = json.loads(line)
            assert "error" not in reply, reply
            return reply["answer"]

        yield ask


class Host:
    fields_not_in_data = frozenset({"name", "datatype"})

    def __init__(self, cloud, peer):
        self.cloud, self._peer, self._decoded, self._seen = cloud, peer, [], 0

    def messages(self, kind=None, device=None):
        for raw in self.cloud.messages[self._seen :]:
            self._seen += 1
            levels = [*raw.topic.split("/"), None]
            if levels[0] == "spBv1.0" and levels[1] != "STATE" and not levels[2].endswith("CMD"):
                content = self._peer("decode", raw.payload.hex())
                content["metrics"] = {each["name"]: SimpleNamespace(**each) for each in content["metrics"]}
                self._decoded.append(SimpleNamespace(kind=levels[2], device=levels[4], raw=raw, **content))
        return [m for m in self._decoded if kind in (None, m.kind) and device in (None, m.device)]

    def wait_for(self, kind, count=1, device=None):
        return until(lambda: self.messages(kind, device)[count - 1 :], f"{kind} number {count}")[0]

    def data(self, name, historical=False):
        metrics = [message.metrics[name] for message in self.messages("DDATA") if name in message.metrics]
        return [metric for metric in metrics if metric.is_historical == historical]

    def values(self, name, historical=False):
        return [metric.value for metric in self.data(name, historical)]

    def bd_seqs(self, kind):
        return [message.metrics["bdSeq"].value for message in self.messages(kind)]

    def publish(self, topic, payload, **options):
        self.cloud.client.publish(f"spBv1.0/{topic}", payload, 1, **options).wait_for_publish(20)

    def command(self, *metrics, topic="DCMD/test/d", **options):
        self.publish(f"plant/{topic}", bytes.fromhex(self._peer("encode", metrics)), **options)

    def ask_for_rebirth(self, **options):
        request = {"name": "Node Control/Rebirth", "type": "BOOLEAN", "value": True}
        self.command(request, topic="NCMD/test", **options)

    def state(self, online, timestamp, name="scada"):
        self.publish(f"STATE/{name}", json.dumps({"online": online, "timestamp": timestamp}), retain=True)

    def check_rules(self):
        """What a strict host demands of the whole stream."""
        seq, born = None, {}
        for message in self.messages():
            if message.kind == "NDEATH":
                assert (message.seq, list(message.metrics), message.raw.qos) == (None, ["bdSeq"], 1)
                continue
            if message.kind == "NBIRTH":
                seq, born = 0, {}
            assert (message.seq, message.raw.qos) == (seq, 0) and message.timestamp
            seq = (seq + 1) % 256
            times = [metric.timestamp for metric in message.metrics.values()]
            assert times == sorted(times) and all(times)
            aliases = {metric.alias for metric in message.metrics.values()}
            if message.kind == "DBIRTH":
                assert len(aliases) == len(message.metrics) and not any(
                    aliases & each for each in born.values()
                )
                born[message.device] = aliases
            elif message.kind == "DDATA":
                assert aliases and aliases <= born[message.device]
                assert not any(
                    self.fields_not_in_data & set(each.fields) for each in message.metrics.values()
                )
            elif message.kind == "DDEATH":
                del born[message.device]


@pytest.fixture
def host(site, peer):
    host = Host(site.add_broker(sparkplug={"group": "plant"}), peer)
    yield host
    host.check_rules()


@pytest.fixture
def slave(site):
    """Unit 1, as device `d`."""
    slave = Slave({0: 1, 1: 0, 2: 0})
    site.bus = site.add_bus({1: slave})
    points = {
        "level": {"address": 0},
        "a": {"address": 1, "type": "int16", "access": "rw"},
        "b": {"address": 2, "access": "rw"},
    }
    site.add_device("d", points)
    return slave
