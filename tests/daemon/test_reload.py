"""A changed configuration, taken up under way or at a restart."""

import pytest

from support.benches import reading
from support.broker import Broker
from support.daemon import WORKED_PLAN, Daemon, mqtt_source, serial_source, worked_test


def test_the_next_lot_starts_and_sources_change_without_a_gap(tmp_path, broker, listener, pty):
    first = worked_test(serial_source(pty.port), mqtt_source("old/+"))
    with Daemon(tmp_path, first, broker=broker) as daemon:
        daemon.wait_online()
        daemon.wait_log("is open")
        pty.write('{"hours": 60, ')
        pty.drain()
        changed = worked_test(serial_source(pty.port, unit="min"), stale_after="1h")
        daemon.configure(changed + worked_test(mqtt_source("new/+"), name="next"))
        daemon.hang_up()
        listener.wait_json("waldwatch/tests/next/plan")
        # The port stayed open, or the start of this line would be gone.
        pty.write('"failures": 0}\n')
        daemon.wait_state(lambda state: state["exposure"] == 100)
        listener.publish("old/rig", reading(5.0))
        listener.publish("new/rig", reading(2.0))
        listener.wait_json("waldwatch/tests/next/state", lambda state: state["exposure"] == 200)
        assert daemon.state()["exposure"] == 100
        assert [event["type"] for event in daemon.events()] == ["continue"]

        daemon.configure(worked_test(mqtt_source("old/+"), name="next"))
        assert daemon.cli("reload").stdout == "Reloaded. Watching next.\n"
        assert not pty.opened
        daemon.stop()
        assert "lot" in daemon.cli("status").stdout.splitlines()[-1]
        assert "no daemon is running" in daemon.cli("reload").stderr


def test_a_dropped_topic_leaves_the_session(tmp_path):
    with (
        Broker(tmp_path, settings=["log_type unsubscribe"]) as broker,
        Daemon(tmp_path, worked_test(mqtt_source("old/+")), broker=broker) as daemon,
    ):
        daemon.wait_online()
        daemon.stop()
        daemon.configure(worked_test(mqtt_source("new/+")))
        daemon.start().wait_online()
        assert "old/+" in broker.log
        assert "new/+" not in broker.log


def test_a_bad_configuration_is_reported_and_the_old_one_stays(tmp_path, pty):
    good = worked_test(serial_source(pty.port))
    other_plan = good.replace(WORKED_PLAN, WORKED_PLAN.replace("2000", "2500"))
    with Daemon(tmp_path, good) as daemon:
        daemon.wait_log("is open")
        daemon.configure(good.replace("stations", "statoins"))
        daemon.hang_up()
        assert 'did you mean "stations"' in daemon.wait_event("warning", "config")["message"]
        for text, complaint in [
            (other_plan, "plan.upper_mtbf: 2000.0 -> 2500.0"),
            (good + '[daemon]\nname = "other"\n', "daemon.name can only change with a restart"),
        ]:
            daemon.configure(text)
            result = daemon.cli("reload")
            assert (result.exit_code, complaint in result.stderr) == (2, True), result.stderr
        pty.write_line(reading(1.0))
        assert daemon.wait_state(lambda s: s["exposure"])["accept_at"] == pytest.approx(1464.8164)
        daemon.configure(good)
        daemon.hang_up()
        daemon.wait_event("recovered", "config")

        second = daemon.cli("run")
        assert (second.exit_code, "another daemon is running" in second.stderr) == (2, True)
        daemon.stop()
        daemon.configure(other_plan.replace("replacement = true", "replacement = false"))
        for command in ("check", "run"):
            result = daemon.cli(command)
            assert result.exit_code == 2
            assert "replacement: True -> False" in result.stderr
            assert "plan.upper_mtbf: 2000.0 -> 2500.0" in result.stderr
            assert "accept_at" not in result.stderr
