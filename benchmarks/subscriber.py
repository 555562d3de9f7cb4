"""The plain paho clients that speed.py sets the daemon against.

python benchmarks/subscriber.py idle|commit|echo PORT COUNT DATABASE

It prints `ready` once subscribed, and after COUNT messages the seconds from the first to the last.
"""

import socket
import sqlite3
import sys
import time

import paho.mqtt.client as mqtt
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties


def main(kind, port, count, database):
    client = mqtt.Client(mqtt.CallbackAPIVersion.VERSION2, kind, protocol=mqtt.MQTTv5)
    seen, first = 0, 0.0
    db = sqlite3.connect(database, isolation_level=None)
    db.executescript(
        "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; "
        "CREATE TABLE IF NOT EXISTS messages (topic, payload)"
    )

    def on_message(_client, _data, message):
        nonlocal seen, first
        seen, first = seen + 1, first or time.monotonic()
        if kind == "commit":
            db.execute("INSERT INTO messages VALUES (?, ?)", (message.topic, message.payload))
        elif kind == "echo":
            client.publish("echoed", message.payload, 1)
        if seen == count:
            print(time.monotonic() - first, flush=True)
            client.disconnect()

    def on_subscribe(*_):
        print("ready", flush=True)
        if not count:
            client.disconnect()

    client.on_message, client.on_subscribe = on_message, on_subscribe
    client.on_connect = lambda *_: client.subscribe("echo" if kind == "echo" else "rig/#", 1)
    properties = Properties(PacketTypes.CONNECT)
    properties.ReceiveMaximum, properties.SessionExpiryInterval = 1000, 3600
    client.connect("127.0.0.1", port, clean_start=False, properties=properties)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.loop_forever()


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), sys.argv[4])
