"""The fast path for messages in the standard form."""

from collections.abc import Callable
from typing import Any

from ...core.inputs import MAX_COUNTER, MAX_NAME_LENGTH, Reading
from ...core.tuples import make
from ..source import RefusalError
from .readings import Reader
from .values import MAX_TEMP_C, MIN_TEMP_C, Dialect

_LIMIT = float(MAX_COUNTER)
_DEFAULTS = Reading(None, None, None)[3:]
_AFTER_TEMPERATURE = _DEFAULTS[3:]


def standard_reader(reader: Reader) -> Callable[..., Reading | None]:
    """`Reader.standard`, with a short cut for sound objects of plain numbers.

    This is the daemon's hot path. The short cut never refuses: in any doubt it takes the long
    way, and a property test holds the two to the same results.
    """
    dialect, stations, needs_time = reader.dialect, reader.stations, reader.needs_time
    invalid = reader.invalid

    def read(item: Any, default: str | None = None) -> Reading | None:
        try:
            hours, failures, station = item["hours"], item["failures"], item.get("station")
        except (KeyError, TypeError):
            return reader.standard(item, default)
        if type(hours) is int and hours <= MAX_COUNTER:
            hours = float(hours)
        sound = type(hours) is float and 0.0 < hours <= _LIMIT
        sound = sound and type(failures) is int and 0 <= failures <= MAX_COUNTER
        if station is None:
            station, others = default, len(item) - 2
        else:
            others = len(item) - 3
            sound = sound and type(station) is str and 0 < len(station) <= MAX_NAME_LENGTH
            sound = sound and station.isprintable() and station == station.strip()
            sound = sound and (default is None or default == station)
        rest = _optional_values(item, others, dialect) if others else _DEFAULTS
        if not sound or rest is None or invalid or (needs_time and rest[0] is None):
            return reader.standard(item, default)
        if stations is not None and station not in stations:
            return None
        return make(Reading, (station, hours, failures) + rest)  # noqa: RUF005 (faster)

    return read if dialect.factor == 1 else reader.standard


def _optional_values(item: Any, count: int, dialect: Dialect) -> tuple[object, ...] | None:
    """A reading from `time` on, given `count` further keys. None if it takes the long way."""
    time, at, temp = item.get("time"), item.get("failed_at"), item.get("temp_c")
    unknown = count > (time is not None) + (at is not None) + (temp is not None)
    if unknown and (item.get("station") is None or "failed" in item or "valid" in item):
        return None
    if at is not None and not (type(at) is float and 0 < at < _LIMIT and item["failures"]):
        return None
    if temp is not None and not (temp and type(temp) is float and MIN_TEMP_C < temp <= MAX_TEMP_C):
        return None
    try:
        return (time if time is None else dialect.time(time), at, temp, *_AFTER_TEMPERATURE)
    except RefusalError:
        return None
