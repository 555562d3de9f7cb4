import time

import pytest

from support.broker import Broker, Listener
from support.sinks import Tap
from support.waiting import wait_for
from waldwatch.config.daemon import MqttConfig
from waldwatch.core.errors import LinkError
from waldwatch.drivers.mapping import parse_reading
from waldwatch.drivers.sim import Player, PtyOutlet, Rig, TcpOutlet
from waldwatch.drivers.sim.publisher import MqttOutlet

RIG = Rig(30, stations=5)
TRUTH = [reading for report in RIG.reports(100) for reading in report.readings]


@pytest.mark.parametrize("form", ["json", "csv", "pairs"])
@pytest.mark.parametrize("outlet", [PtyOutlet, TcpOutlet])
def test_the_serial_driver_hears_every_reading(outlet, form):
    player = Player(RIG, outlet(), speed=1e9, until_h=100, form=form)
    with player, Tap(player.source) as tap:
        assert player.wait(30)
        player.stop()
        tap.wait_link(False)
    assert tap.readings() == TRUTH


def test_the_rig_never_runs_ahead_of_its_speed():
    began = time.monotonic()
    with Player(RIG, TcpOutlet(), speed=36_000) as player, Tap(player.source):
        wait_for(lambda: player.hour >= 3)
        assert player.hour <= (time.monotonic() - began) * 10


def test_the_rig_outlives_its_listener(tmp_path):
    with Player(RIG, PtyOutlet(tmp_path / "rig"), speed=360_000) as player:
        hours = []
        for _ in range(2):
            with Tap(player.source) as tap:
                tap.wait_messages(3)
            hours.append(tap.readings()[0].hours)
    assert hours[0] == 0 < hours[1]
    assert list(tmp_path.iterdir()) == []


def test_a_link_replaces_only_one_that_was_left_behind(tmp_path):
    (tmp_path / "file").write_text("keep")
    (tmp_path / "stale").symlink_to("/dev/pts/999999")
    first = PtyOutlet(tmp_path / "stale")
    for name in ("file", "stale"):
        with pytest.raises(LinkError, match="cannot make the link"):
            PtyOutlet(tmp_path / name)
    first.close()
    assert (tmp_path / "file").read_text() == "keep"


# paho leaves a socket whose handshake has failed to the garbage collector.
@pytest.mark.filterwarnings("ignore:unclosed <ssl.SSLSocket:ResourceWarning")
def test_mqtt_with_password_and_tls(tmp_path):
    with Broker(tmp_path, password="p@ss", tls=True) as broker, Listener(broker) as listener:
        url = broker.url.replace("//", "//bench:p%40ss@")
        outlet = MqttOutlet(MqttConfig(url=url, ca_file=broker.ca_file))
        with Player(RIG, outlet, speed=1e9, until_h=100) as player:
            assert player.wait(30)
        wait_for(lambda: len(listener.messages) == len(TRUTH))
        assert [parse_reading(m.json) for m in listener.on(player.source["topic"])] == TRUTH
        with pytest.raises(LinkError, match="Not authorized"):
            MqttOutlet(MqttConfig(url=url, password="wrong", ca_file=broker.ca_file))
        with pytest.raises(LinkError, match="certificate"):
            MqttOutlet(MqttConfig(url=url))
