"""The short cut reads a message as paho does."""

import paho.mqtt.client as paho
import pytest
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from support.broker import Broker
from support.waiting import wait_for
from waldwatch.drivers.mqtt.client import Client, Delivery, delivery_of, read_publish


@pytest.mark.parametrize("version", [paho.MQTTv5, paho.MQTTv311])
def test_both_ways_give_the_same_deliveries(tmp_path, version):
    described = Properties(PacketTypes.PUBLISH)
    described.CorrelationData = b"7"
    sent = [
        ("a", b"\0x", 0, None),
        ("ü/" * 200, b"", 1, None),
        ("b", bytes(range(256)) * 99, 1, None),
    ]
    sent += [("c", b"with", 1, described)] * (version == paho.MQTTv5)

    def receive(broker, short_cut):
        client = Client(paho.CallbackAPIVersion.VERSION2, protocol=version, manual_ack=True)
        plain, other = [], []
        client.on_message = lambda _client, _data, message: other.append(delivery_of(message))
        client.on_plain = plain.append if short_cut else None
        client.connect(broker.host, broker.port)
        client.publish("kept", b"old", 1, retain=True)
        client.subscribe("#", 1)
        for topic, payload, qos, properties in sent:
            client.publish(topic, payload, qos, properties=properties)
        wait_for(lambda: client.loop_read() or len(plain + other) > len(sent))
        client.disconnect()
        return plain, other

    with Broker(tmp_path) as broker:
        (plain, other), (none, expected) = receive(broker, True), receive(broker, False)
    assert (len(plain), none) == (4, [])
    assert plain + other == expected
    assert [got.correlation for got in other] == [b"7"] * (version == paho.MQTTv5)


def test_flags_are_read_and_what_is_unusual_is_left_to_paho():
    body = b"\x00\x01t\x01\x02\x00load"
    assert read_publish(0x3B, body, modern=True) == Delivery("t", b"load", 258, True, True, None)
    for header, odd in [(0x34, body), (0x32, body[:5]), (0x32, b""), (0x30, b"\x00\x01\xff\x00")]:
        assert read_publish(header, odd, modern=True) is None
