"""Which stations there are, and which of them are silent."""

from collections import OrderedDict

from ..errors import InputError
from ..text import duration, plural
from .bench import Bench
from .pairing import Pairing
from .station import Station
from .units import Units

_MOST_NAMED = 5


class Roster:
    """`absent` are the running stations that have no track yet, by index."""

    def __init__(self, bench: Bench) -> None:
        self._bench = bench
        self._by_name = {station.name: station for station in bench.stations}
        self.absent = {
            s.index for s in bench.stations if not s.ended and s.index not in bench.path.tracks
        }
        # Those that may fall silent, the longest quiet first.
        watched = [station for station in bench.stations if not (station.silent or station.ended)]
        watched.sort(key=lambda station: station.quiet_since)
        self._watched = OrderedDict((station.index, station) for station in watched)

    def find(self, name: str | None) -> Station | None:
        bench = self._bench
        if bench.spec.stations == 1 and bench.stations and (name is None or bench.whole_rig):
            return bench.stations[0]
        return self._by_name.get(name)

    def get(self, name: str | None) -> Station:
        """The station, which is admitted if it is new and there is room."""
        station = self._by_name.get(name) or self.find(name)
        if station is None:
            self.check_room(name)
            if name is None:
                self._forget_all()
            station = self._admit(name)
        return station

    def check_room(self, name: str | None) -> None:
        bench, spec = self._bench, self._bench.spec
        if name is None:
            if any(s.heard_at is not None or s.meter or s.ended for s in bench.stations):
                raise InputError("no station is named, but this test counts by station")
            if getattr(spec.plan, "group_size", None):
                raise InputError("no station is named, but sudden death needs to know the group")
        elif bench.whole_rig:
            raise InputError(f"station {name!r} is named, but this rig reports as a whole")
        elif spec.names is not None:
            raise InputError(f"station {name!r} is not in the list `stations`")
        elif not bench.nameless:
            raise InputError(f"station {name!r} is one too many: `stations` is {spec.stations}")

    def begin(self) -> None:
        for name in self._bench.spec.names or ():
            self._admit(name)

    def watch_afresh(self) -> None:
        """Time in which nobody listened is not the stations' silence."""
        bench = self._bench
        bench.watched_since = bench.voice.now
        bench.grace_until = bench.voice.now + bench.spec.stale_after_s

    def hear(self, station: Station) -> None:
        bench, voice = self._bench, self._bench.voice
        if voice.now - bench.last_heard >= bench.spec.stale_after_s:
            # The link is back. The others' hours may be right behind this reading.
            bench.grace_until = voice.now + bench.spec.stale_after_s
        bench.last_heard = station.quiet_since = voice.now
        station.heard_at = voice.at
        if station.index in self._watched:
            self._watched.move_to_end(station.index)
        elif not station.ended:
            self._watched[station.index] = station
            bench.returned.append(station.index)
            station.silent = False

    def end(self, station: Station) -> None:
        station.silent = False
        self._watched.pop(station.index, None)
        self.absent.discard(station.index)

    def take_back(self, station: Station) -> None:
        station.ended, station.quiet_since = None, self._bench.voice.now
        self._watched[station.index] = station

    def deadline(self) -> float | None:
        """When `tick` next has something to say, on the steady clock."""
        bench = self._bench
        if bench.returned:
            return bench.voice.now
        if bench.paused or bench.decision:
            return None
        if bench.nameless and not bench.nameless_silent:
            return bench.watched_since + bench.spec.stale_after_s
        for station in self._watched.values():
            return max(station.quiet_since, bench.watched_since) + bench.spec.stale_after_s
        return None

    def tick(self) -> None:
        """Announce silence and its end. What happened since the last tick is one event."""
        bench, voice = self._bench, self._bench.voice
        if bench.returned:
            back = [bench.stations[index] for index in sorted(bench.returned)]
            bench.returned.clear()
            text = f"{_names(back)} {'is' if len(back) == 1 else 'are'} reporting again."
            voice.say("recovered", text, code="silent", stations=names_of(back), count=len(back))
        quiet: list[Station] = []
        nameless = 0
        while (due := self.deadline()) is not None and due <= voice.now:
            if bench.nameless and not bench.nameless_silent:
                bench.nameless_silent, nameless = True, bench.nameless
            else:
                quiet.append(self._watched.popitem(last=False)[1])
                quiet[-1].silent = True
        if quiet or nameless:
            quiet.sort(key=lambda station: station.index)
            span = duration(bench.spec.stale_after_s)
            parts = [f"{_names(quiet)}: nothing heard for {span} (stale_after)."] if quiet else []
            parts += [f"{plural(nameless, 'station')} never heard from."] if nameless else []
            count = len(quiet) + nameless
            voice.say(
                "warning", " ".join(parts), code="silent", stations=names_of(quiet), count=count
            )

    def _admit(self, name: str | None) -> Station:
        bench, spec = self._bench, self._bench.spec
        units = Units.new(spec.stations if name is None else 1)
        station = Station(name, len(bench.stations), units, quiet_since=bench.voice.now)
        station.max_age = getattr(spec.plan, "max_life", None)
        bench.stations.append(station)
        self._by_name[name] = station
        self.absent.add(station.index)
        if bench.nameless_silent:
            station.silent = True
        else:
            self._watched[station.index] = station
        return station

    def _forget_all(self) -> None:
        """The rig turns out to speak as a whole, so the listed names will not be heard."""
        self._bench.nameless_silent |= any(station.silent for station in self._bench.stations)
        self._bench.pairing = Pairing()
        for group in (self._bench.stations, self._by_name, self._watched, self.absent):
            group.clear()


def names_of(stations: list[Station]) -> list[str]:
    return ["(rig)" if station.name is None else station.name for station in stations]


def _names(stations: list[Station]) -> str:
    if len(stations) == 1:
        return stations[0].title
    more = f" and {len(stations) - _MOST_NAMED} more" if len(stations) > _MOST_NAMED else ""
    return f"Stations {', '.join(names_of(stations[:_MOST_NAMED]))}{more}"
