"""One bench: a daemon, its broker and cables, the rigs that talk to it, and an operator."""

import json
import struct
import threading
import time
from collections import Counter
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from os import environ, pathsep
from pathlib import Path

from support.broker import Broker, Listener
from support.daemon import Daemon, table, worked_test
from support.waiting import wait_for
from waldwatch.core.errors import InputError, LinkError
from waldwatch.daemon import control

from .cables import Cable, DeviceServer
from .lots import SPARE
from .tap import Tap

SITE = Path(__file__).with_name("site")
# A test without a rig. Its failures are an operator's, which no counter could set right.
DESK = "desk"
ORDERS = f"waldwatch/tests/{DESK}/command"
HEALTH = "waldwatch/daemons/bench/health"

_PATIENCE_S = 90


@dataclass
class Amnesia:
    """The broker lost its queues `at` a time. If it also lost the sessions, it is `total`."""

    at: float
    total: bool


class Stage:
    """`stops` has the times at which the daemon was ended.

    `orders` has those sent over MQTT, with their times. `acts` has the reasons of those given as
    `waldwatch operate` does, and whether the daemon said that it was done.
    """

    def __init__(self, folder, lots, sabotage=None):
        self.folder, self.lots, self._sabotage = folder, lots, sabotage
        self.stops, self.amnesias, self.orders, self.acts = [], [], {}, {}
        self.counts = Counter()
        self.started_at = self.calm_at = self.clock_offset_s = 0.0
        self.retained = {}
        self._calm, self._clock, self._threads = threading.Event(), folder / "clock", []

    def __enter__(self):
        with ExitStack() as stack:
            self.broker = stack.enter_context(Broker(self.folder))
            self.tap = stack.enter_context(closing(Tap(self.broker)))
            self.audience = stack.enter_context(Listener(self.broker, "waldwatch/tests/+/events"))
            self._rigs = stack.enter_context(Listener(self.broker, "nothing"))
            for lot in self.lots:
                if lot.kind.way != "mqtt":
                    cable = (
                        Cable(self.folder, lot.name) if lot.kind.way == "pty" else DeviceServer()
                    )
                    lot.cable = stack.enter_context(closing(cable))
            self.daemon = self._configure()
            self.start()
            stack.callback(self.daemon.kill)
            self.wait_online()
            stack.callback(self._quieten)
            for job in (self._play_mqtt, self._play_serial, self._operate):
                self._threads.append(threading.Thread(target=job, daemon=True))
                self._threads[-1].start()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_):
        self._stack.close()

    def start(self):
        self.started_at = time.time()
        self.daemon.start(wait=False)

    def start_broker(self):
        self.started_at = time.time()
        self.broker.start()

    def kill(self):
        # Another program may get the port that this file names.
        Path(f"{self.daemon.database}.control").unlink(missing_ok=True)
        self.daemon.kill()
        self.stops.append(time.time())

    def step_clock(self, step_s):
        self.clock_offset_s += step_s
        with self._clock.open("r+b") as file:
            file.write(struct.pack("d", self.clock_offset_s))

    def wait(self, condition, what, timeout_s=_PATIENCE_S):
        def met():
            assert self.daemon.process.poll() is None, "the daemon has ended by itself"
            return condition()

        return wait_for(met, what, timeout_s)

    def wait_online(self, since=0.0):
        """Until the daemon has subscribed since its start, the broker's, and that time."""
        since, times = max(since, self.started_at), self.tap.subscribed_at
        self.wait(lambda: times and times[-1] > since, "the daemon to subscribe")

    def wait_health(self, ok, since):
        def said():
            told = [p for p in self.tap.published if p.topic == HEALTH and p.at > since]
            return told and json.loads(told[-1].payload)["ok"] == ok

        self.wait(said, f"the daemon to publish that its health is {'good' if ok else 'bad'}")

    def settle(self):
        """End the faults, let every rig have its last words, and stop the daemon."""
        self.calm_at = time.time()
        self.wait_online()
        self.audience.wait_subscribed()
        self.wait(lambda: all(lot.cable.connected for lot in self.lots if lot.cable), "the ports")
        self.wait(lambda: not any(lot.playing for lot in self.lots[1:]), "the rigs to end")
        for lot in self.lots:
            lot.wind_up()
        self.wait(lambda: not any(lot.playing for lot in self.lots), "the rigs' last words")
        self._quieten()
        self._suspend_spares()
        for lot in self.lots:
            self._wait_heard(lot, next(reversed(lot.sent)))
        self._publish(ORDERS, "{}")
        self.wait(self._has_taken_all_orders, "the last order")
        self.daemon.stop()
        with Listener(self.broker, "waldwatch/#") as late:
            late.publish("waldwatch/end", "end")
            late.wait("waldwatch/end")
            self.retained = {m.topic: m.payload for m in late.messages if m.retained}
        self._rigs.publish("waldwatch/tests/end/events", "")
        self.audience.wait("waldwatch/tests/end/events")

    def _has_taken_all_orders(self):
        return any(p.payload == b"{}" and p.acknowledged for p in self.tap.delivered[-1000:])

    def _wait_heard(self, lot, payload):
        def heard():
            time.sleep(0.05)
            return any(row.origin.payload == payload for row in self.daemon.inputs(lot.name))

        self.wait(heard, f"the last words of {lot.name}")

    def _configure(self):
        self._clock.write_bytes(struct.pack("d", 0))
        # A step of the clock would thin the very readings that the audit looks for.
        text = "[daemon]\n" + table(name="bench", thin_after="never")
        text += "".join(lot.configuration() for lot in self.lots)
        text += worked_test(name=DESK, plan='method = "life"', stations=["d1"])
        env = {
            "PYTHONPATH": pathsep.join(filter(None, [str(SITE), environ.get("PYTHONPATH")])),
            "CAMPAIGN_CLOCK": str(self._clock),
            "CAMPAIGN_SABOTAGE": self._sabotage or "",
        }
        mqtt = {"keepalive": "1s", "commands": True}
        return Daemon(self.folder, text, broker=self.tap, mqtt=mqtt, env=env)

    def _quieten(self):
        self._calm.set()
        for thread in self._threads:
            thread.join()

    def _send(self, lot, payload):
        if lot.cable:
            lot.sent[payload].at = time.time()
            lot.cable.send(payload)
        else:
            lot.sent[payload].at = self._publish(lot.topic, payload)

    def _publish(self, topic, payload):
        self._rigs.wait_subscribed()  # Else it could overtake what is yet to be sent again.
        at = time.time()
        self._rigs.publish(topic, payload, wait=False)
        return at

    def _play(self, lots):
        for lot in lots:
            for payload in lot.due(time.time()):
                self._send(lot, payload)

    def _play_serial(self):
        while not self._calm.wait(0.01):
            self._play(lot for lot in self.lots if lot.cable)

    def _play_mqtt(self):
        next_order = 0.0
        while not self._calm.wait(0.01):
            self._play(lot for lot in self.lots if not lot.cable)
            if time.time() >= next_order:
                next_order, number = time.time() + 0.25, len(self.orders)
                payload = json.dumps(_order("fail", "d1", f"order {number}") | {"id": number})
                self.orders[payload.encode()] = self._publish(ORDERS, payload)

    def _operate(self):
        while not self._calm.wait(0.25):
            reason = f"act {len(self.acts)}"
            self.acts[reason] = self._ask(DESK, _order("fail", "d1", reason))
            self._suspend_spares()

    def _suspend_spares(self):
        for lot in self.lots:
            if lot.kind.spare and lot.sent and not self.acts.get(lot.name):
                self.acts[lot.name] = self._ask(lot.name, _order("suspend", SPARE, lot.name))

    def _ask(self, test, order):
        with suppress(InputError, LinkError):
            return bool(control.ask(self.daemon.database, {"test": test, "order": order}))
        return False


def _order(act, station, reason):
    return {"act": act, "station": station, "who": "campaign", "reason": reason}
