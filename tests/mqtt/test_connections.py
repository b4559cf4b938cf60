"""TLS, websockets, passwords and versions, against mosquitto."""

import subprocess

import pytest
import trustme

from tests.support.bus import Slave
from tests.support.ports import free_port


@pytest.fixture
def guarded(site):
    """Starts the gateway against a second listener with the given lines of configuration."""
    authority, stranger = trustme.CA(), trustme.CA()
    authority.cert_pem.write_to_path(site.folder / "ca.pem")
    stranger.cert_pem.write_to_path(site.folder / "stranger.pem")
    for name, host in (("broker", "localhost"), ("client", "gateway")):
        authority.issue_cert(host).private_key_and_cert_chain_pem.write_to_path(site.folder / f"{name}.pem")
    subprocess.run(["mosquitto_passwd", "-c", "-b", site.folder / "passwords", "edge", "s3cret!"], check=True)
    site.write("password.txt", "s3cret!\n")
    site.add_bus({1: Slave({0: 7})})
    site.add_device("d", {"a": {"address": 0, "access": "rw"}})

    def start(listener, url, **mqtt):
        port = free_port()
        cloud = site.add_broker(f"listener {port} 127.0.0.1\n{listener.format(site.folder)}", **mqtt)
        site.config["mqtt"]["url"] = url.format(port)
        site.start(env={"BROKER_PASSWORD": "s3cret!"})
        return cloud

    yield start
    assert "s3cret" not in site.log


OPEN = "allow_anonymous true\n"
PASSWORDS = "password_file {0}/passwords\n"
TLS = "cafile {0}/ca.pem\ncertfile {0}/broker.pem\nkeyfile {0}/broker.pem\n"
MUTUAL = OPEN + TLS + "require_certificate true\n"
WEBSOCKETS = "protocol websockets\nsocket_domain ipv4\n"


@pytest.mark.parametrize(
    ("listener", "url", "options"),
    [
        (OPEN, "mqtt://127.0.0.1:{}", {"version": "3.1.1"}),
        (PASSWORDS, "mqtt://127.0.0.1:{}", {"username": "edge", "password_file": "password.txt"}),
        (PASSWORDS, "mqtt://127.0.0.1:{}", {"username": "edge", "password": "${BROKER_PASSWORD}"}),
        (PASSWORDS, "mqtt://edge:s3cret%21@127.0.0.1:{}", {}),
        (
            MUTUAL,
            "mqtts://localhost:{}",
            {"tls": {"ca": "ca.pem", "cert": "client.pem", "key": "client.pem"}},
        ),
        (OPEN + WEBSOCKETS, "ws://127.0.0.1:{}", {}),
        (OPEN + WEBSOCKETS + TLS, "wss://localhost:{}/mqtt", {"tls": {"ca": "ca.pem"}}),
    ],
    ids=["3.1.1", "password file", "environment", "url", "client certificate", "ws", "wss"],
)
def test_values_and_commands_cross(site, guarded, listener, url, options):
    cloud = guarded(listener, url, **options)
    assert cloud.values("d", "a") == [7]
    assert cloud.set("d", "a", 8)["ok"]
    site.stop()
    cloud.wait_for("status", "offline")


@pytest.mark.parametrize(
    ("listener", "url", "options", "cause"),
    [
        (
            PASSWORDS,
            "mqtt://127.0.0.1:{}",
            {"username": "edge", "password": "s3cret?"},
            "username and password",
        ),
        (PASSWORDS, "mqtt://127.0.0.1:{}", {"version": "3.1.1"}, "username and password"),
        (OPEN + TLS, "mqtts://localhost:{}", {}, "certificate is not trusted"),
        (OPEN + TLS, "mqtts://localhost:{}", {"tls": {"ca": "stranger.pem"}}, "certificate is not trusted"),
        (OPEN + TLS, "mqtts://127.0.0.1:{}", {"tls": {"ca": "ca.pem"}}, "mismatch"),
        (MUTUAL, "mqtts://localhost:{}", {"tls": {"ca": "ca.pem"}}, "certificate"),
        (OPEN + TLS, "mqtt://localhost:{}", {}, "TLS"),
        (OPEN, "mqtts://localhost:{}", {}, "speak TLS"),
    ],
    ids=[
        "password",
        "no password",
        "system CA",
        "other CA",
        "host name",
        "no client certificate",
        "no TLS",
        "plain port",
    ],
)
def test_a_refusal_names_its_cause_and_scada_goes_on(site, guarded, listener, url, options, cause):
    cloud = guarded(listener, url, **options)
    site.wait_for_log(cause)
    assert site.master().read(1, 0) == b"\x03\x02\x00\x07" and cloud.messages == []
