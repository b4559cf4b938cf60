"""A fleet on a three-node NATS cluster behind a load balancer, while one node is stopped."""

import contextlib
import json
import subprocess
import sys
import time
from collections import Counter
from pathlib import Path

from benchmarks.relay import Relay
from benchmarks.rig import Figures, Numbering, new_site, print_table
from tests.support.ports import free_port, is_listening, until
from tests.support.site import Site

_GATEWAYS = 20
_BEFORE = 15
_AFTER = 30


def lose_a_node() -> list[str]:
    columns = {"stopped": _run("terminate"), "killed with -9": _run("kill")}
    print_table(columns)
    return [f"{name}: readings are missing" for name, figures in columns.items() if figures["missing"]]


def _start_nodes(site: Site) -> tuple[list[subprocess.Popen[bytes]], list[int]]:
    program = Path(sys.prefix, "peers/nats/usr/sbin/nats-server")
    if not program.exists():
        sys.exit("nats-server is missing; scripts/bench unpacks it")
    route_ports = [free_port() for _ in range(3)]
    mqtt_ports = [free_port() for _ in range(3)]
    nodes = []
    for number, (route_port, mqtt_port) in enumerate(zip(route_ports, mqtt_ports, strict=True)):
        routes = [f"nats://127.0.0.1:{port}" for port in route_ports]
        config = {
            "server_name": f"node{number}",
            "listen": f"127.0.0.1:{free_port()}",
            "jetstream": {"store_dir": str(site.folder / f"node{number}")},
            "cluster": {"name": "plant", "listen": f"127.0.0.1:{route_port}", "routes": routes},
            "mqtt": {"listen": f"127.0.0.1:{mqtt_port}", "stream_replicas": 3, "max_ack_pending": 20_000},
        }
        path = site.write(f"node{number}.conf", json.dumps(config, indent=1))
        nodes.append(site.spawn([program, "-c", path], stderr=subprocess.DEVNULL))
    until(lambda: all(map(is_listening, mqtt_ports)), "the cluster")
    time.sleep(5)  # to elect a leader
    return nodes, mqtt_ports


def _run(ending: str) -> Figures:
    with new_site() as cluster, contextlib.ExitStack() as sites:
        nodes, ports = _start_nodes(cluster)
        received = cluster.folder / "received"
        # A lasting session, on a node that stays.
        words = ["mosquitto_sub", "-h", "127.0.0.1", "-p", str(ports[0]), "-q", "1", "-c", "-i", "historian"]
        with received.open("wb") as output:
            cluster.spawn([*words, "-v", "-t", "modbridge/+/d/telemetry"], stdout=output)
        time.sleep(3)
        balancer = Relay(cluster, ports)
        fleet = {f"g{number}": (sites.enter_context(new_site()), Numbering()) for number in range(_GATEWAYS)}
        for name, (site, slave) in fleet.items():
            site.add_bus({1: slave})
            site.add_device("d", {"n": {"address": 0, "type": "uint32"}}, poll="500ms")
            site.config |= {"name": name, "mqtt": {"url": f"mqtt://127.0.0.1:{balancer.port}"}}
            site.start()
        until(lambda: all("connected, MQTT" in site.log for site, _ in fleet.values()), seconds=60)
        time.sleep(_BEFORE)
        getattr(nodes[2], ending)()
        time.sleep(_AFTER)
        taken = {(name, number) for name, (_, slave) in fleet.items() for number in range(len(slave.read_at))}
        with contextlib.suppress(AssertionError):
            until(lambda: time.sleep(1) or taken <= _arrived(received).keys(), seconds=90)
        arrived = _arrived(received)
        moved = sum(site.log.count("connected, MQTT") > 1 for site, _ in fleet.values())
    return {
        "readings": len(taken),
        "gateways that connected again": moved,
        "missing": len(taken - arrived.keys()),
        "duplicates": arrived.total() - len(arrived),
    }


def _arrived(path: Path) -> Counter[tuple[str, int]]:
    lines = (line.split(" ", 1) for line in path.read_text().split("\n")[:-1])
    return Counter((topic.split("/")[1], json.loads(payload)["values"]["n"]) for topic, payload in lines)
