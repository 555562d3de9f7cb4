"""Nothing is lost when the daemon or the broker goes down."""

import json

import pytest

from support.benches import ACCEPT_AT, ACCEPTING, WORKED_READINGS, messages, reading
from support.broker import Broker, Listener
from support.daemon import Daemon, mqtt_source, serial_source, worked_test
from support.waiting import wait_for

STATUS = "waldwatch/daemons/bench/status"


def test_sigkill_in_mid_stream_loses_and_doubles_nothing(tmp_path, broker, listener):
    stream = [reading(n / 200, (n >= 1800) + (n >= 3000)) for n in range(1, 7001)]
    with Daemon(tmp_path, worked_test(mqtt_source()), broker=broker) as daemon:
        daemon.wait_online()
        for start in range(0, len(stream), 1750):
            for line in stream[start : start + 1750]:
                listener.publish("rig/all/counters", line, wait=False)
            wait_for(lambda start=start: len(messages(daemon)) > start)
            daemon.kill()
            daemon.start()
        state = daemon.wait_state(lambda state: state["exposure"] == pytest.approx(3500))
        assert (state["failures"], state["decision"]["exposure"]) == (2, ACCEPT_AT)
        assert list(map(json.loads, messages(daemon))) == stream
        listener.wait_json("waldwatch/tests/lot/decision")
        published = {e["id"]: e for e in listener.json("waldwatch/tests/lot/events")}
        assert list(published.values()) == daemon.events()
        assert "offline" in [message.text for message in listener.on(STATUS)]


def test_a_verdict_reached_without_the_broker_is_published_later(tmp_path, broker, listener, pty):
    broker.stop()
    with Daemon(tmp_path, worked_test(serial_source(pty.port)), broker=broker) as daemon:
        daemon.wait_log("is open")
        for line in [*WORKED_READINGS, ACCEPTING]:
            pty.write_line(line)
        accept = daemon.wait_event("accept")
        daemon.kill()
        daemon.start()
        broker.start()
        assert (
            listener.wait_json("waldwatch/tests/lot/events", lambda e: e["type"] == "accept")
            == accept
        )
        assert listener.json("waldwatch/tests/lot/events") == daemon.events()


def test_a_broker_that_forgets_all_is_subscribed_to_and_told_again(tmp_path, broker, listener):
    with Daemon(tmp_path, worked_test(mqtt_source()), broker=broker) as daemon:
        for count, line in enumerate([*WORKED_READINGS, ACCEPTING], 1):
            daemon.wait_online(count)
            listener.publish("rig/all/counters", line)
            daemon.wait_state(lambda state, line=line: state["exposure"] == 100 * line["hours"])
            broker.restart(keep_state=count % 2)
        daemon.wait_online(5)
        with Listener(broker, "waldwatch/#") as late:
            assert late.wait_json("waldwatch/tests/lot/decision")["exposure"] == ACCEPT_AT
            assert late.wait_json("waldwatch/tests/lot/state")["verdict"] == "accept"
            assert late.wait_json("waldwatch/tests/lot/plan")["max_failures"] == 9
            assert late.wait(STATUS).text == "online"
        told = [event["type"] for event in daemon.events() if event.get("code") == "source_lost"]
        assert told == ["warning", "recovered"] * 3


def test_what_an_earlier_lot_left_on_the_broker_does_not_count(tmp_path, broker, listener):
    decision = "waldwatch/tests/lot/decision"
    listener.publish(decision, {"type": "accept"}, retain=True)
    listener.publish("rig/all/counters", reading(35.0), retain=True)
    with Daemon(tmp_path, worked_test(mqtt_source("#")), broker=broker) as daemon:
        listener.wait(decision, lambda message: not message.payload)
        daemon.wait_online()
        listener.publish("rig/all/counters", reading(1.0))
        state = daemon.wait_state(lambda state: state["exposure"])
        assert (state["exposure"], state["verdict"]) == (100, "continue")
        # Nor are its own topics readings, though the wildcard matches them.
        assert [event["type"] for event in daemon.events()] == ["continue"]


def test_a_topic_that_the_broker_refuses_is_reported_and_its_events_wait(tmp_path):
    rules = tmp_path / "acl"
    rules.write_text("topic read #\ntopic write waldwatch/daemons/#\n")
    with (
        Broker(tmp_path, settings=[f"acl_file {rules}"]) as broker,
        Listener(broker, "waldwatch/#") as listener,
        Daemon(tmp_path, worked_test(), broker=broker) as daemon,
    ):
        daemon.wait_log(r"refus\w+ waldwatch/tests/lot/\w+: not authorized")
        rules.write_text("topic readwrite #\n")
        broker.restart()
        assert listener.wait_json("waldwatch/tests/lot/events") == daemon.events()[0]
