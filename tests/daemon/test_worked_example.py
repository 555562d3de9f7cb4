"""The worked example, live: through Mosquitto and a pty, with and without replacement."""

from support.benches import ACCEPT_AT, ACCEPTING, WORKED_READINGS, assert_worked_state
from support.daemon import Daemon, mqtt_source, serial_source, worked_test


def test_it_gives_its_figures_and_then_accepts(tmp_path, broker, listener, pty):
    tests = {
        "mqtt-with": (mqtt_source(), True),
        "mqtt-without": (mqtt_source("rig/#"), False),
        "pty-with": (serial_source(pty.port), True),
        "pty-without": (serial_source(pty.port), False),
    }
    text = "".join(worked_test(s, name=name, replacement=r) for name, (s, r) in tests.items())

    def send(reading):
        listener.publish("rig/all/counters", reading)
        pty.write_line(reading)

    with Daemon(tmp_path, text, broker=broker) as daemon:
        listener.wait("waldwatch/daemons/bench/status", lambda m: m.text == "online")
        daemon.wait_log("is open")
        for reading in WORKED_READINGS:
            send(reading)
        for name, (_, replacement) in tests.items():
            state = listener.wait_json(
                f"waldwatch/tests/{name}/state", lambda s: s["exposure"] > 2900
            )
            assert_worked_state(state, replacement=replacement)
            assert daemon.state(name) == state
        assert listener.on("waldwatch/tests/+/decision") == []

        send(ACCEPTING)
        for name in tests:
            topic = f"waldwatch/tests/{name}"
            decision = listener.wait_json(f"{topic}/decision")
            assert (decision["type"], decision["reason"]) == ("accept", "boundary")
            assert (decision["exposure"], decision["failures"]) == (ACCEPT_AT, 2)
            state = listener.wait_json(f"{topic}/state", lambda s: s["verdict"] == "accept")
            assert state["decision"]["exposure"] == ACCEPT_AT
            events = listener.json(f"{topic}/events")
            kinds = ["continue", "failure", "continue", "failure", "continue", "accept"]
            assert [event["type"] for event in events] == kinds
            assert events[-1] == decision
            assert events == daemon.events(name)

        daemon.stop()
        listener.wait("waldwatch/daemons/bench/status", lambda m: m.text == "offline")
