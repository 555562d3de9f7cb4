"""`init`, `check`, `probe`, `status` and `demo`."""

import json
import subprocess
import sys

import pytest

from support.benches import reading
from support.broker import Broker, Listener
from support.daemon import Daemon, cli, mqtt_source, serial_source, table, worked_test
from support.ptys import Pty
from waldwatch.cli.main import COMMANDS

WALDWATCH = [sys.executable, "-W", "error", "-m", "waldwatch"]


def test_init_writes_what_check_accepts_and_never_overwrites(tmp_path):
    assert cli("init", tmp_path).exit_code == 0
    config = tmp_path / "waldwatch.toml"
    shown = " ".join(cli("check", config).stdout.split())
    assert "is sound" in shown
    assert "optimal" in shown
    plan = json.loads(cli("check", config, "--json").stdout)["tests"]["lot-1"]["plan"]
    assert plan["true_consumer_risk"] == pytest.approx(0.110424, abs=1e-6)
    config.write_text("mine")
    assert (cli("init", config).exit_code, config.read_text()) == (2, "mine")
    assert list(tmp_path.iterdir()) == [config]


def test_check_describes_the_other_plans(tmp_path):
    config = tmp_path / "w.toml"
    success_run = table(method="success-run", reliability=0.9, required_life=100)
    life = table(method="life", max_life=500)
    config.write_text(worked_test(plan=success_run, stations=12) + worked_test(name="b", plan=life))
    shown = " ".join(cli("check", config).stdout.split())
    # 100 · sqrt(ln 0.1 / (12 · ln 0.9))
    assert "Each unit must run 134.95 h" in shown
    assert "run to a life of 500 h" in shown
    assert "no target" in cli("check", config, "--send-test-alert").stderr


def test_the_shipped_mosquitto_configuration_runs(tmp_path):
    cli("init", tmp_path, "--example", "mosquitto.conf")
    lines = (tmp_path / "mosquitto.conf").read_text().splitlines()
    settings = [line for line in lines if not line.startswith(("listener", "password_file"))]
    with Broker(tmp_path, password="s3cret", settings=settings) as broker:
        login = {"username": "bench", "password": "s3cret"}
        with Daemon(tmp_path, worked_test(mqtt_source()), broker=broker, mqtt=login) as daemon:
            daemon.wait_online()
            daemon.stop()
            with Listener(broker, "none") as rig:
                for n in range(1, 1501):
                    rig.publish("rig/all/counters", reading(n / 1000), qos=0, wait=False)
                rig.publish("rig/all/counters", b"x" * (2 << 20))
            daemon.start()
            assert "1048576" in daemon.wait_event("warning", "refused")["reason"]
            assert sum(row.origin.payload is not None for row in daemon.inputs()) == 1501
            assert "s3cret" not in daemon.log


def test_probe_shows_how_lines_are_read_and_records_nothing(tmp_path):
    config = tmp_path / "w.toml"
    with Pty(tmp_path) as pty:
        config.write_text(worked_test(serial_source(pty.port), stations=["a"]))
        command = [*WALDWATCH, "probe", config, "--count", "3"]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as probe:
            assert "is open" in probe.stdout.readline()
            pty.write("a,9.0,1\na,\x1b[2J,1\nb,1,0\n")
            shown = probe.stdout.read()
    assert probe.returncode == 0
    assert "lot: station a, hours 9, failures 1" in shown
    assert "refused: station 'b' is not in the list" in shown
    assert shown.count("refused") == 2
    assert "\x1b" not in shown
    assert list(tmp_path.iterdir()) == [config]


def test_probe_leaves_the_daemon_its_session_and_its_ports(tmp_path):
    with Broker(tmp_path) as broker, Listener(broker, "none") as rig, Pty(tmp_path) as pty:
        text = worked_test(mqtt_source(), serial_source(pty.port))
        with Daemon(tmp_path, text, broker=broker) as daemon:
            daemon.wait_online()
            command = [*WALDWATCH, "probe", daemon.config, "--count", "1", "--json"]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            with subprocess.Popen(command, text=True, **pipes) as probe:
                assert json.loads(probe.stdout.readline())["up"]
                rig.publish("rig/a/counters", reading(9.0, 1, "a"))
                assert json.loads(probe.stdout.read())["readings"] == [reading(9.0, 1, "a")]
                assert "Only MQTT is probed" in probe.stderr.read()
            daemon.wait_state(lambda state: state["exposure"] == 9)
            assert "WARNING" not in daemon.log


def test_help_and_status_load_neither_scipy_nor_matplotlib(tmp_path):
    with Daemon(tmp_path, worked_test()) as daemon:
        for arguments in (["--help"], ["status", daemon.config]):
            command = [sys.executable, "-X", "importtime", "-m", "waldwatch", *arguments]
            result = subprocess.run(command, capture_output=True, text=True, check=True)
            assert "click" in result.stderr
            assert "scipy" not in result.stderr
            assert "matplotlib" not in result.stderr
        assert "CONTINUE" in result.stdout


@pytest.mark.parametrize("name", [name for group in COMMANDS.values() for name in group])
def test_every_command_has_help(name):
    assert "Usage" in cli(name, "--help").stdout


@pytest.mark.parametrize("name", ["check", "run", "status", "probe", "reload", "verify"])
def test_a_missing_configuration_is_bad_input(tmp_path, name):
    result = cli(name, tmp_path / "none.toml")
    assert (result.exit_code, "none.toml" in result.stderr) == (2, True)


def test_the_demo_decides_and_publishes(tmp_path):
    with Broker(tmp_path) as broker, Listener(broker, "waldwatch/tests/+/decision") as listener:
        options = ["--speed", "400000", "--listen", "127.0.0.1:0", "--mqtt", broker.url]
        command = [*WALDWATCH, "demo", "--exit-on-decision", *options]
        shown = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "Dashboard: http://127.0.0.1:" in shown.stdout
        assert "REJECT" in shown.stdout
        assert shown.stderr == ""
        verdicts = {"good-lot": "accept", "bad-lot": "reject", "success-run": "accept"}
        for name, verdict in verdicts.items():
            assert listener.wait_json(f"waldwatch/tests/{name}/decision")["verdict"] == verdict
        # h0 + 3·s of the worked plan
        good = listener.wait_json("waldwatch/tests/good-lot/decision")
        assert good["exposure"] == pytest.approx(1464.8164 + 3 * 924.1962)
