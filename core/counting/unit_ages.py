"""Marks on the path where a station's units reach the plan's `min_unit_life`, or are new again."""

from ..plans.goal import NEARLY
from .path import Mark, Path
from .station import Station


class UnitAges:
    """A unit that replaced one at an unknown time has two ages: the least and the greatest.

    An accept needs the least. The greatest shows whether one was possible before a reject.
    """

    def __init__(self, least_age: float, stations: int, path: Path) -> None:
        self._least_age, self._stations, self._path = least_age * NEARLY, stations, path

    def run(self, station: Station, start: int, end: int, life: float) -> None:
        """Call it before the units run for so much life."""
        lacking = self._lacking(station)
        span = station.account.age_span
        for surely, needed in ((False, lacking - max(span, 0)), (True, lacking - min(span, 0))):
            if needed <= life:
                share = max(0.0, needed) / life if life else 0.0
                self._mark(station, start + round((end - start) * share), True, surely=surely)

    def replace(self, station: Station, earliest: int, latest: int, span: float) -> None:
        station.account.age_span = span
        self._mark(station, earliest, False, surely=True)
        self._mark(station, latest, False, surely=False)

    def replaced_later(self, station: Station, life: float) -> None:
        """The unit that has just failed may have run so much of what the meter gains next."""
        station.account.age_span = -min(life, self._least_age)

    def stop(self, station: Station, bench: list[Station]) -> None:
        """A unit that runs no more holds no accept back, unless it leaves the bench empty.

        The last one to stop need not be the last to say so.
        """
        tracks, last = self._path.tracks, None
        if all(other.account.ended for other in bench):
            last = max(bench, key=lambda s: tracks[s.index].end if s.index in tracks else 0)
        for surely in (False, True):
            if station is not last:
                self._mark(station, None, True, surely=surely)
            if last and last is not station:
                self._mark(last, None, False, surely=surely)

    def resume(self, station: Station) -> None:
        for surely in (False, True) if self._lacking(station) > 0 else ():
            self._mark(station, None, False, surely=surely)

    def _lacking(self, station: Station) -> float:
        units = station.account.units
        return self._least_age - (units.life - units.cohorts[-1].birth) if units.cohorts else 0.0

    def _mark(self, station: Station, moment: int | None, mature: bool, *, surely: bool) -> None:
        """At the moment, or else just after the end of the station's track."""
        account, path = station.account, self._path
        if mature == (account.mature if surely else account.may_be_mature):
            return
        setattr(account, "mature" if surely else "may_be_mature", mature)
        track = path.tracks.get(station.index)
        at = (track.end if track else 0) if moment is None else moment
        count = (self._stations if station.name is None else 1) * (1 if mature else -1)
        counts = (count, 0) if surely else (0, count)
        path.mark(Mark(max(at, path.cursor or at), moment is None, 0, False, False, *counts))
