"""A real Mosquitto on a free loopback port, and a client that collects what is published.

with Broker(tmp_path) as broker, Listener(broker, "waldwatch/#") as listener:
    listener.publish("rig/s1/counters", {"hours": 9.0, "failures": 1})
    event = listener.wait_json("waldwatch/tests/+/events", lambda e: e["type"] == "failure")
"""

import getpass
import json
import os
import shutil
import socket
import subprocess
import tempfile
import threading
from pathlib import Path
from typing import NamedTuple

import paho.mqtt.client as mqtt

from support.waiting import free_port, wait_for


def program(name):
    """Debian keeps servers in /usr/sbin, which is not on an ordinary user's PATH."""
    found = shutil.which(name, path=os.pathsep.join([os.environ["PATH"], "/usr/sbin"]))
    assert found, f"{name} is not installed; `make test` installs it"
    return found


def make_certificate(folder, name="server", host="127.0.0.1"):
    """A self-signed certificate, which is therefore its own CA file, and its key."""
    certificate, key = Path(folder, f"{name}.crt"), Path(folder, f"{name}.key")
    kind = "IP" if host[0].isdigit() else "DNS"
    arguments = ["req", "-x509", "-nodes", "-days", "2"]
    arguments += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"]
    arguments += ["-subj", f"/CN={name}", "-addext", f"subjectAltName={kind}:{host}"]
    arguments += ["-out", certificate, "-keyout", key]
    subprocess.run([program("openssl"), *arguments], check=True, capture_output=True)
    return certificate, key


class Broker:
    """Started by `with`, or by `start()`. The port is known beforehand and survives restarts.

    With `password`, only `username` may connect. With `tls`, clients need `ca_file`, and with
    `client_certificate` also `cert_file` and `key_file`. `settings` are further lines of
    mosquitto.conf.
    """

    host = "127.0.0.1"

    def __init__(
        self,
        folder,
        *,
        username="bench",
        password=None,
        tls=False,
        client_certificate=False,
        settings=(),
    ):
        self.folder = Path(tempfile.mkdtemp(prefix="mosquitto-", dir=folder))
        self.port = free_port()
        self.username, self.password = (username if password else None), password
        self.ca_file = self.cert_file = self.key_file = None
        self._process = None
        self._log = self.folder / "mosquitto.log"
        lines = [
            f"user {getpass.getuser()}",  # else root's broker becomes a user who cannot write here
            f"listener {self.port} {self.host}",
            f"allow_anonymous {'false' if password else 'true'}",
            "persistence true",
            f"persistence_location {self.folder}/",
            "max_queued_messages 0",
            "set_tcp_nodelay true",
        ]
        if password:
            passwords = self.folder / "passwords"
            command = [program("mosquitto_passwd"), "-c", "-b", passwords, username, password]
            subprocess.run(command, check=True, capture_output=True)
            lines.append(f"password_file {passwords}")
        if tls or client_certificate:
            self.ca_file, key = make_certificate(self.folder)
            lines += [f"certfile {self.ca_file}", f"keyfile {key}"]
        if client_certificate:
            self.cert_file, self.key_file = make_certificate(self.folder, "client")
            lines += [f"cafile {self.cert_file}", "require_certificate true"]
        self.config_file = self.folder / "mosquitto.conf"
        self.config_file.write_text("\n".join([*lines, *settings]) + "\n")

    @property
    def url(self):
        return f"{'mqtts' if self.ca_file else 'mqtt'}://{self.host}:{self.port}"

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    @property
    def pid(self):
        return self._process.pid

    def start(self):
        with self._log.open("ab") as log:
            command = [program("mosquitto"), "-c", self.config_file]
            self._process = subprocess.Popen(command, stdout=log, stderr=log)
        wait_for(self._listening, "Mosquitto to listen")
        return self

    def stop(self, *, kill=False):
        """Mosquitto saves its state when it stops, but not when it is killed."""
        if self._process:
            self._process.kill() if kill else self._process.terminate()
            self._process.wait()
            self._process = None

    def forget(self):
        """Lose the sessions, queues and retained messages of a stopped broker."""
        (self.folder / "mosquitto.db").unlink(missing_ok=True)

    def restart(self, *, keep_state=True):
        self.stop()
        if not keep_state:
            self.forget()
        self.start()

    def _listening(self):
        assert self._process.poll() is None, f"Mosquitto did not start:\n{self.log}"
        with socket.socket() as probe:
            return probe.connect_ex((self.host, self.port)) == 0

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(kill=True)


class Received(NamedTuple):
    topic: str
    payload: bytes
    retained: bool

    @property
    def text(self):
        return self.payload.decode()

    @property
    def json(self):
        return json.loads(self.payload)


class Listener:
    """Collects what matches `topics`, and publishes. It is subscribed once it is made.

    Its session is persistent, so it misses nothing across a restart that keeps the broker's state.
    After one that does not, `wait_subscribed()`.
    """

    def __init__(self, broker, *topics):
        self.messages = []
        self._topics = topics or ("#",)
        self._subscribed = threading.Event()
        self._client = client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, f"listener-{os.urandom(6).hex()}", clean_session=False
        )
        if broker.password:
            client.username_pw_set(broker.username, broker.password)
        if broker.ca_file:
            client.tls_set(broker.ca_file, broker.cert_file, broker.key_file)
        client.reconnect_delay_set(0.05, 0.2)
        client.on_connect = self._on_connect
        client.on_subscribe = lambda *_: self._subscribed.set()
        client.on_disconnect = lambda *_: self._subscribed.clear()
        client.on_message = self._on_message
        client.connect(broker.host, broker.port)
        client.loop_start()
        self.wait_subscribed()

    def wait_subscribed(self):
        wait_for(self._subscribed.is_set, "the listener to subscribe")

    def publish(self, topic, payload, *, qos=1, retain=False, wait=True):
        """Bytes and text go as they are, anything else as JSON. Returns once the broker has it."""
        if not isinstance(payload, bytes | str):
            payload = json.dumps(payload)
        sent = self._client.publish(topic, payload, qos, retain)
        if wait:
            wait_for(self._subscribed.is_set, "the listener to connect")
            wait_for(lambda: sent._published, f"the broker to take a message on {topic}")

    def on(self, topic):
        """The messages so far that match a topic filter."""
        return [m for m in list(self.messages) if mqtt.topic_matches_sub(topic, m.topic)]

    def json(self, topic):
        """Their payloads, without the empty ones that clear a retained topic."""
        return [message.json for message in self.on(topic) if message.payload]

    def wait(self, topic, where=lambda message: True):
        """The first message, past or future, that matches the filter and the condition."""
        return wait_for(lambda: list(filter(where, self.on(topic))), f"a message on {topic}")[0]

    def wait_json(self, topic, where=lambda value: True):
        return self.wait(topic, lambda message: message.payload and where(message.json)).json

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()
        # The callbacks hold this object. Only without them does paho close its sockets now.
        self._client.on_connect = self._client.on_subscribe = None
        self._client.on_disconnect = self._client.on_message = None
        del self._client

    def _on_connect(self, client, *_):
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe([(topic, 1) for topic in self._topics])

    def _on_message(self, _client, _userdata, message):
        self.messages.append(Received(message.topic, message.payload, bool(message.retain)))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()
