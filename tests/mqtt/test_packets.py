import pytest
from paho.mqtt._packet import decode_publish
from paho.mqtt.client import MQTTv5, MQTTv311

from gateway.mqtt.connection.packets import parse_puback, plain_acceptances, publish_packet
from gateway.mqtt.messages import Outgoing
from tests.support.mock_broker import field, packet

H = bytes.fromhex


@pytest.mark.parametrize("size", [0, 110, 127, 128, 16_370, 16_384, 2_097_152])
@pytest.mark.parametrize(("packet_id", "retain"), [(None, True), (0x1234, False)])
@pytest.mark.parametrize(("is_v5", "correlation"), [(False, b"x"), (True, None), (True, b"c" * 200)])
def test_paho_reads_what_is_published(size, packet_id, retain, is_v5, correlation):
    message = Outgoing("a/电压", b"p" * size, correlation=correlation)
    data = publish_packet(message, packet_id, retain, is_v5)
    body = data[next(at for at in range(1, 5) if data[at] < 128) + 1 :]
    assert data == packet(data[0], body)
    read = decode_publish(data[0], body, MQTTv5 if is_v5 else MQTTv311)
    assert (read.topic.decode(), read.payload, read.retain) == (message.topic, message.payload, retain)
    assert (read.qos, read.mid) == ((1, packet_id) if packet_id else (0, 0))
    assert getattr(read.properties, "CorrelationData", None) == (correlation if is_v5 else None)


@pytest.mark.parametrize(
    "rest",
    ["", "40", "4002 00", "4003 0009", "4003 0009 87", "4004 0009 00 01", "4001 00 00", "D000 4002 0009"],
)
def test_only_whole_plain_acceptances_are_taken_in_bulk(rest):
    assert plain_acceptances(H("4002 0001 4003 0102 10 4004 0003 00 00" + rest)) == ([1, 0x102, 3], 15)


def test_a_puback_with_a_reason():
    assert parse_puback(H("0009 97 07 1F") + field("full")) == (9, 0x97, "full")
    assert [parse_puback(H(body)) for body in ("0009", "0009 8700")] == [(9, 0, ""), (9, 0x87, "")]
