"""From named values to a reading. Whatever the form of a message, its values pass through here."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import lru_cache
from itertools import islice
from typing import Self

from ...config.mapping import KEYS, BaseSource
from ...core.inputs import Reading
from ..source import RefusalError
from .values import Dialect, show, station_name

_KEYS = frozenset(KEYS)
# A cheap test that spares most keys the costly comparison.
_LETTERS = frozenset("station")


@dataclass(frozen=True)
class Reader:
    """Reads values under the standard keys. `stations` are the only ones wanted, if given."""

    dialect: Dialect = field(default_factory=Dialect)
    partial: bool = False
    needs_time: bool = False
    stations: frozenset[str] | None = None

    @classmethod
    def of(cls, source: BaseSource, unit: str) -> Self:
        return cls(
            Dialect.of(source, unit),
            partial=source.pair_within_s is not None,
            needs_time=source.clock == "rig",
            stations=frozenset(source.stations) if source.stations else None,
        )

    def wants(self, station: str | None) -> bool:
        return self.stations is None or station in self.stations

    def station_of(self, record: Mapping[str, object], default: str | None) -> str | None:
        """Whose an object of the standard form is."""
        if (sent := record.get("station")) is not None:
            station = station_name(sent)
            if default not in (None, station):
                raise RefusalError(
                    f"station is {show(station)}, but this source is {show(default)}"
                )
            return station
        if default is None and not record.keys() <= _KEYS:
            # Read as the whole rig, one station's hours would count for every station.
            for key in _unknown(record):
                if len(_LETTERS & set(key.lower())) > 4 and _nearest(key) == "station":
                    raise RefusalError(f"unknown key {show(key)}; did you mean station?")
        return default

    def standard(self, station: str | None, record: Mapping[str, object]) -> Reading:
        """An object of the standard form. It may have other keys, if it has both counters."""
        no_failures = record.get("failures") is None and record.get("failed") is None
        if (no_failures or record.get("hours") is None) and (unknown := _unknown(record)):
            missing = ("failures", "failed") if no_failures else ("hours",)
            guess = next((key for key in unknown if _nearest(key) in missing), unknown[0])
            reason = f"{missing[0]} is missing, and the key {show(guess)} is unknown"
            raise refusal(station, f"{reason}: rename it, or map it under fields")
        return self.read(station, record)

    def read(self, station: str | None, values: Mapping[str, object]) -> Reading:
        try:
            return self._read(station, values)
        except RefusalError as error:
            raise refusal(station, str(error)) from None

    def _read(self, station: str | None, values: Mapping[str, object]) -> Reading:
        dialect = self.dialect
        sent = {key: value for key in KEYS if not is_blank(value := values.get(key))}
        hours = dialect.life("hours", sent["hours"]) if "hours" in sent else None
        failures = dialect.count(sent["failures"]) if "failures" in sent else None
        failed = dialect.flag(sent["failed"]) if "failed" in sent else None
        failed_at = dialect.life("failed_at", sent["failed_at"]) if "failed_at" in sent else None
        temp_c = dialect.temperature(sent["temp_c"]) if "temp_c" in sent else None
        time = dialect.time(sent["time"]) if "time" in sent else None
        if failures is None and failed is None:
            if hours is None and temp_c is None:
                raise RefusalError("there are no hours, failures, failed or temp_c")
            if hours is not None and not self.partial:
                raise RefusalError(
                    "failures is missing: send it with the hours, "
                    "or set partial = true if it comes in messages of its own"
                )
        elif failures is not None:
            if failed and not failures:
                raise RefusalError("failed is set, but failures is 0")
            failed = None
        if failures == 0 or failed is False:
            failed_at = None  # a register or column that must hold something before any failure
        if time is None and self.needs_time:
            raise RefusalError('time is missing, and the source has clock = "rig"')
        return Reading(station, hours, failures, time, failed_at, temp_c, failed)


def is_blank(value: object) -> bool:
    """Null and an empty column both mean that nothing was sent."""
    return value is None or (isinstance(value, str) and not value.strip())


def refusal(station: str | None, reason: str) -> RefusalError:
    return RefusalError(reason if station is None else f"station {show(station)}: {reason}")


def _unknown(record: Mapping[str, object]) -> list[str]:
    return [key[:64] for key in islice((key for key in record if key not in _KEYS), 32)]


@lru_cache(maxsize=1024)
def _nearest(key: str) -> str | None:
    return next(iter(get_close_matches(key.lower(), KEYS, n=1, cutoff=0.75)), None)
