import re

import pytest
from pydantic import ValidationError

from support.sinks import parse_source
from waldwatch.config.sources import hours_per_unit, port_conflicts

MQTT = {"driver": "mqtt", "topic": "rig/counters"}
SERIAL = {"driver": "serial", "port": "/dev/ttyRIG"}
MODBUS = {"driver": "modbus", "port": "/dev/ttyRIG", "registers": {"hours": 0, "failures": 1}}
BARE = {"driver": "mqtt", "value_topics": {"hours": "a/{station}_h", "failures": "a/{station}_f"}}
BOTH = {"hours": "h", "failures": "f"}


def registers(**keys):
    return MODBUS | {"registers": {"hours": 0, "failures": 1} | keys}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"driver": "mqtt"}, "give either topic"),
        (MQTT | BARE, "give either topic"),
        (MQTT | {"topic": ""}, "write a topic"),
        (MQTT | {"topic": "a\0"}, "write a topic"),
        (MQTT | {"topic": "a/#/b"}, "must be the last"),
        (MQTT | {"topic": "a/s+"}, "whole level"),
        (MQTT | {"topic": "a/{name}"}, "only placeholder"),
        (MQTT | {"topic": "$share/g/a"}, "only some of its readings"),
        (MQTT | {"topic": "a/{station}", "station": "s"}, "not both"),
        (MQTT | {"fields": {"hours": "h"}}, "failures (a count) or failed (a flag) is not mapped"),
        (MQTT | {"fields": {"failures": "f"}}, "hours is not mapped"),
        (MQTT | {"fields": BOTH | {"failed": "x"}}, "not both"),
        (MQTT | {"fields": BOTH | {"hours": "a..b"}}, "write a path"),
        (MQTT | {"fields": [BOTH, BOTH]}, "a name or station of its own"),
        (MQTT | {"fields": BOTH | {"name": "{station}-1"}}, "needs a station"),
        (MQTT | {"fields": BOTH, "clock": "rig"}, "needs the time"),
        (MQTT | {"topic": "a/+", "fields": BOTH}, "would speak for the whole rig"),
        (MQTT | {"each": "units", "fields": BOTH | {"name": "s"}}, "put {station} in it"),
        (MQTT | {"timezone": "Mars/Olympus"}, "write a zone"),
        (MQTT | {"timezone": "../x"}, "write a zone"),
        (MQTT | {"time_format": "%H:%M"}, "date and time"),
        (MQTT | {"failed_words": ["bad"]}, "together"),
        (MQTT | {"failed_words": ["X"], "ok_words": ["x"]}, "in both"),
        (MQTT | {"pair_within": "1s"}, "needs partial"),
        (MQTT | {"scale": 0}, "greater than"),
        (MQTT | {"stations": []}, "at least 1"),
        (BARE | {"value_topics": {"hours": "a/+/h", "failures": "a/+/f"}}, "whose it is"),
        (BARE | {"value_topics": {"hours": "{station}/h", "failures": "f"}}, "of both"),
        (BARE | {"value_topics": {"hours": "a", "failures": "a"}}, "a topic of its own"),
        (BARE | {"value_topics": {"hours": "a"}}, "is not mapped"),
        (SERIAL | {"port": ""}, "write a port"),
        (SERIAL | {"port": "socket://host"}, "socket://HOST:PORT"),
        (SERIAL | {"port": "sockit://host:1"}, "none of socket"),
        (SERIAL | {"port": "tcp://host:1"}, "for Modbus TCP"),
        (SERIAL | {"stopbits": 3}, "1, 1.5 or 2"),
        (SERIAL | {"pattern": "("}, "no regular expression"),
        (SERIAL | {"pattern": "(?P<hours>.*) (?P<fails>.*)"}, '"fails", which is none of'),
        (SERIAL | {"columns": ["station", "hours"]}, "is not mapped"),
        (SERIAL | {"columns": ["hours", "hours", "failures"]}, "twice"),
        (SERIAL | {"columns": ["h", "g"], "fields": BOTH}, '"f", which columns does not have'),
        (SERIAL | {"columns": ["hours", "failures"], "decimal": ","}, "must differ"),
        (SERIAL | {"poll_every": "1s"}, "need a request"),
        (SERIAL | {"request": "€"}, "one character for each byte"),
        (MODBUS | {"clock": "rig"}, "timed by its arrival"),
        (MODBUS | {"device_id": 0}, "broadcast"),
        (MODBUS | {"stations": ["s9"]}, "none of the stations"),
        (MODBUS | {"registers": [MODBUS["registers"]] * 2}, "a name of its own"),
        (registers(count=2, name="s"), "needs a name with {n}"),
        (registers(hours={"address": 65535, "type": "uint32"}), "beyond address 65535"),
        (registers(failures={"address": 1, "bit": 0}), "a flag goes under failed"),
        (registers(hours={"address": 0, "type": "uint32"}), "hours and failures overlap"),
        (registers(count=2, name="s{n}"), "overlap"),
    ],
)
def test_a_bad_source_is_refused_with_the_reason(keys, reason):
    with pytest.raises(ValidationError, match=re.escape(reason)):
        parse_source(keys)


@pytest.mark.parametrize(
    "keys", [MQTT | {"fields": [BOTH], "stations": ["a"]}, BARE, SERIAL, MODBUS]
)
def test_sources_compare_by_value(keys):
    assert len({parse_source(keys), parse_source(keys), parse_source(keys | {"scale": 2})}) == 2


def test_placeholders_become_wildcards():
    assert parse_source(BARE).topics == ("a/+",)
    assert parse_source(MQTT | {"topic": ["t/r-{station}/S", "x/#"]}).topics == ("t/+/S", "x/#")


def test_pairing_is_for_counters_that_travel_apart():
    sources = [MQTT, BARE, MQTT | {"partial": True, "pair_within": "1m"}]
    assert [parse_source(keys).pair_within_s for keys in sources] == [None, 10, 60]


def test_a_label_holds_no_secret():
    source = parse_source(SERIAL | {"port": "rfc2217://me:secret@Host:7000?timeout=3"})
    assert source.label == "serial:rfc2217://host:7000"


def test_units():
    assert [hours_per_unit(u) for u in ("h", "min", "d", "cycles", "m")] == [
        1,
        1 / 60,
        24,
        None,
        None,
    ]
    parse_source(MQTT | {"unit": "mi"}).check_unit("km")
    parse_source(MQTT).check_unit("cycles")
    with pytest.raises(ValueError, match='"s" cannot be converted to the test\'s "cycles"'):
        parse_source(MQTT | {"unit": "s"}).check_unit("cycles")


@pytest.mark.parametrize(
    ("one", "other"),
    [("com3", r"\\.\COM3"), ("/dev//a/../b", "/dev/b"), ("tcp://PLC", "tcp://plc:502")],
)
def test_spellings_of_one_port_have_one_key(one, other):
    keys = [parse_source(MODBUS | {"port": port}).port_key for port in (one, other, "/dev/c")]
    assert keys[0] == keys[1] != keys[2]


def test_sources_on_one_port_must_agree(tmp_path):
    def conflicts(*sources):
        return port_conflicts(map(parse_source, sources))

    assert conflicts(MQTT, SERIAL | {"stations": ["a"]}, SERIAL | {"unit": "s"}) == []
    assert conflicts(MODBUS, MODBUS | {"device_id": 2, "poll_every": "1m"}) == []
    assert conflicts(SERIAL, SERIAL | {"baudrate": 300}) == [
        "the sources on /dev/ttyRIG disagree on baudrate: 9600 and 300"
    ]
    assert "disagree on driver" in conflicts(SERIAL, MODBUS)[0]
    (tmp_path / "by-id").symlink_to(SERIAL["port"])
    assert "are one port" in conflicts(SERIAL, SERIAL | {"port": str(tmp_path / "by-id")})[0]
