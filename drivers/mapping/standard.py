"""The standard form: one object with the standard keys, or an array of them."""

from collections.abc import Callable
from typing import Any, cast

from ...core.inputs import MAX_COUNTER, MAX_NAME_LENGTH, Reading
from ..source import RefusalError
from .readings import Reader
from .values import MAX_TEMP_C, MAX_TIME, MIN_TEMP_C, show

_LIMIT = float(MAX_COUNTER)
# Half the cost of calling Reading.
_new: Callable[[type[Reading], tuple[object, ...]], Reading] = vars(tuple)["__new__"]


def read_carefully(reader: Reader, item: object, default: str | None = None) -> Reading | None:
    """One object. `default` is the station that the topic or the configuration names."""
    if not isinstance(item, dict):
        raise RefusalError(f"a reading must be an object, not {show(item)}")
    record = cast(dict[str, object], item)
    station = reader.station_of(record, default)
    return reader.standard(station, record) if reader.wants(station) else None


def standard_reader(reader: Reader) -> Callable[[Any, str | None], Reading | None]:
    """`read_carefully`, with a short cut for sound objects of plain numbers.

    This is the daemon's hot path. The short cut never refuses: in any doubt it takes the long
    way, and a property test holds the two to the same results.
    """
    dialect, stations, needs_time = reader.dialect, reader.stations, reader.needs_time
    unscaled = dialect.factor == 1
    unix_times = dialect.time_format is None

    def read(item: Any, default: str | None = None) -> Reading | None:
        try:
            hours, failures, station = item["hours"], item["failures"], item.get("station")
        except (KeyError, TypeError):
            return read_carefully(reader, item, default)
        others = len(item) - 2
        if type(hours) is int and hours <= MAX_COUNTER:
            hours = float(hours)
        if station is None:
            station, sound = default, True
        else:
            others -= 1
            sound = (
                type(station) is str
                and 0 < len(station) <= MAX_NAME_LENGTH
                and station.isprintable()
                and station == station.strip()
                and (default is None or default == station)
            )
        time = failed_at = temp_c = None
        sound = sound and unscaled and type(hours) is float and 0.0 < hours <= _LIMIT
        sound = sound and type(failures) is int and 0 <= failures <= MAX_COUNTER
        if sound and others:
            time, failed_at, temp_c = item.get("time"), item.get("failed_at"), item.get("temp_c")
            if time is not None:
                others -= 1
                if not (unix_times and type(time) is float and 0 < time <= MAX_TIME):
                    try:
                        time = dialect.time(time)
                    except RefusalError:
                        sound = False
            if failed_at is not None:
                others -= 1
                sound = sound and failures and type(failed_at) is float and 0 < failed_at < _LIMIT
            if temp_c is not None:
                others -= 1
                sound = sound and type(temp_c) is float and MIN_TEMP_C < temp_c <= MAX_TEMP_C
                temp_c = temp_c or 0.0  # not -0.0
            sound = sound and not (others and (station is None or "failed" in item))
        if not sound or (needs_time and time is None):
            return read_carefully(reader, item, default)
        if stations is not None and station not in stations:
            return None
        return _new(Reading, (station, hours, failures, time, failed_at, temp_c, None))

    return read
