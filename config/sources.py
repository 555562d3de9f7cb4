"""The tables `[[tests.ID.sources]]`."""

import os
from collections import Counter
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from .base import Section
from .lines import LineSettings
from .mapping import QUANTITIES, STATION, BaseSource, TextSource, as_list, check_counters
from .registers import DeviceId, Order, Registers, StationCells, check_overlaps
from .units import hours_per_unit

__all__ = [
    "Checksum",
    "ModbusSource",
    "MqttSource",
    "PortSource",
    "SerialSource",
    "SourceConfig",
    "hours_per_unit",
    "port_conflicts",
]

Checksum = Literal["xor", "sum8", "crc16-modbus", "crc16-xmodem"]


def _filter(topic: str) -> str:
    return "/".join("+" if STATION in level else level for level in topic.split("/"))


def _check_topic(topic: str) -> str:
    if not topic or not topic.isprintable() or len(topic.encode()) > 65535:
        raise ValueError('write a topic such as "rig/+/counters"')
    if topic.startswith("$share/"):
        raise ValueError("a shared subscription would give this test only some of its readings")
    levels = topic.split("/")
    if "#" in levels[:-1] or any(len(level) > 1 and set(level) & set("+#") for level in levels):
        raise ValueError("+ and # must each fill a whole level, and # must be the last")
    if set(topic.replace(STATION, "", 1)) & set("{}"):
        raise ValueError(f"the only placeholder is {STATION}, once")
    return topic


def _check_bytes(text: str) -> str:
    if not text or max(text) > "\xff":
        raise ValueError(r"write one character for each byte, from \u0000 to \u00ff")
    return text


_Topic = Annotated[str, AfterValidator(_check_topic)]
_Bytes = Annotated[str, AfterValidator(_check_bytes)]


class ValueTopics(Section):
    """For devices that publish one bare value a topic."""

    hours: _Topic | None = None
    failures: _Topic | None = None
    failed: _Topic | None = None
    temp_c: _Topic | None = None

    @property
    def given(self) -> dict[str, str]:
        return {key: topic for key in QUANTITIES if (topic := getattr(self, key, None))}


class MqttSource(TextSource):
    driver: Literal["mqtt"] = "mqtt"
    topic: Annotated[tuple[_Topic, ...], BeforeValidator(as_list)] = ()
    value_topics: ValueTopics | None = None

    @model_validator(mode="after")
    def _check_topics(self) -> Self:
        if bool(self.topic) == bool(self.value_topics):
            raise ValueError("give either topic, or value_topics for one bare value a topic")
        if self.station and any(STATION in topic for topic in self.templates):
            raise ValueError(f"give station or a topic with {STATION}, not both")
        if self.value_topics:
            self._check_bare(self.value_topics.given)
        elif any(STATION not in topic and set(topic) & set("+#") for topic in self.topic):
            nameless = [f for f in self.fields if f.hours and not (f.name or f.station)]
            if nameless and not (self.station or self.each):
                raise ValueError(
                    f"each device on this topic would speak for the whole rig: write {STATION} "
                    "for the wildcard, or map the station under fields"
                )
        return self

    def _check_bare(self, given: dict[str, str]) -> None:
        if self.fields or self.each or self.columns or self.pattern or self.clock == "rig":
            raise ValueError(
                'value_topics takes no fields, each, columns, pattern or clock = "rig"'
            )
        check_counters(set(given), self.partial)
        if len(set(given.values())) < len(given):
            raise ValueError("each of value_topics needs a topic of its own")
        if len({STATION in topic for key, topic in given.items() if key != "temp_c"}) > 1:
            raise ValueError(f"{STATION} must be in the topics of both hours and failures, or none")
        if any(set(topic) & set("+#") for topic in given.values()):
            raise ValueError(f"a bare value cannot say whose it is: write {STATION} for + or #")

    @property
    def templates(self) -> tuple[str, ...]:
        """The topics as written, with their placeholders."""
        return tuple(self.value_topics.given.values()) if self.value_topics else self.topic

    @property
    def topics(self) -> tuple[str, ...]:
        """The filters to subscribe to."""
        return tuple(dict.fromkeys(map(_filter, self.templates)))

    @property
    def label(self) -> str:
        return f"mqtt:{self.templates[0]}"

    def _travel_apart(self) -> bool:
        return self.partial or self.value_topics is not None

    def _names_station(self) -> bool:
        return super()._names_station() or all(STATION in topic for topic in self.templates)


class SerialSource(TextSource, LineSettings):
    """`terminator` ends a line; by default CR and LF both do."""

    driver: Literal["serial"] = "serial"
    terminator: _Bytes | None = None
    checksum: Checksum | None = None
    request: Annotated[tuple[_Bytes, ...], BeforeValidator(as_list)] = ()

    @model_validator(mode="after")
    def _check_serial(self) -> Self:
        if self.scheme == "tcp":
            raise ValueError('tcp:// is for Modbus TCP: write port = "socket://HOST:PORT"')
        if not self.request and self.model_fields_set & {"poll_every", "timeout"}:
            raise ValueError("poll_every and timeout need a request to send")
        return self

    @property
    def label(self) -> str:
        return f"serial:{self.port_label}"


class ModbusSource(BaseSource, LineSettings):
    """`framing` is for a serial line, also behind `socket://`; `tcp://` is Modbus TCP."""

    driver: Literal["modbus"] = "modbus"
    registers: Annotated[tuple[Registers, ...], BeforeValidator(as_list), Field(min_length=1)]
    device_id: DeviceId = 1
    table: Literal["holding", "input"] = "holding"
    word_order: Order = "big"
    byte_order: Order = "big"
    framing: Literal["rtu", "ascii"] = "rtu"
    local_echo: bool = False

    @model_validator(mode="after")
    def _check_modbus(self) -> Self:
        if self.clock == "rig":
            raise ValueError('a poll is timed by its arrival: leave out clock = "rig"')
        if self.scheme == "tcp" and self.framing != "rtu":
            raise ValueError("framing is for a serial line: write socket:// for tcp://")
        if self.xonxoff and self.framing == "rtu":
            raise ValueError("xonxoff would swallow bytes of Modbus RTU")
        for registers in self.registers:
            check_counters(set(registers.given), self.partial)
        layout = self.layout
        if not layout:
            raise ValueError("registers has none of the stations")
        check_overlaps(layout)
        names = Counter(name for name, cells in layout if "hours" in cells)
        if max(names.values(), default=1) > 1 or (None in names and len(names) > 1):
            raise ValueError("with several registers tables, each needs a name of its own")
        if self.scheme != "tcp" and any(c.device == 0 for s in layout for c in s.cells.values()):
            raise ValueError("device_id 0 is the broadcast address, which no device answers")
        return self

    @property
    def layout(self) -> list[StationCells]:
        """The stations to read, and where each of their values is."""
        rows = (row for r in self.registers for row in r.expand(self.device_id, self.table))
        wanted = set(self.stations or ())
        return [row for row in rows if not wanted or row.name in wanted]

    @property
    def label(self) -> str:
        return f"modbus:{self.port_label}"


PortSource = SerialSource | ModbusSource
SourceConfig = Annotated[MqttSource | SerialSource | ModbusSource, Field(discriminator="driver")]

_LINE_KEYS = [key for key in LineSettings.model_fields if key not in ("port", "poll_every")]
_SHARED_KEYS = {
    "serial": ["scheme", *_LINE_KEYS, "terminator", "checksum", "request", "poll_every"],
    "modbus": ["scheme", *_LINE_KEYS, "framing", "local_echo"],
}


def port_conflicts(sources: Iterable[MqttSource | PortSource]) -> list[str]:
    """What forbids these sources, of all tests, to share their ports."""
    faults: list[str] = []
    first_on: dict[str, PortSource] = {}
    for source in sources:
        if isinstance(source, MqttSource):
            continue
        key = source.port_key
        first = first_on.setdefault(key if source.scheme else os.path.realpath(key), source)
        if first.port_key != key:
            faults.append(f"{first.port} and {source.port} are one port: write it the same way")
            continue
        for name in _SHARED_KEYS[source.driver] if first.driver == source.driver else ["driver"]:
            ours, theirs = getattr(first, name), getattr(source, name)
            if ours != theirs:
                faults.append(
                    f"the sources on {first.port_label} disagree on {name}: {ours!r} and {theirs!r}"
                )
    return list(dict.fromkeys(faults))
