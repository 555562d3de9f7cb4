"""The hours that a faulty meter may have lost while nobody heard it.

A meter that falls back and passes its old value between two readings looks like one that was idle.
A sound meter gets the benefit of that doubt. One that has been seen to lose hours does not.
"""

from collections.abc import Iterator

from ..event_log import SteadyClock
from ..metering.limits import SECOND
from ..metering.meter import Meter
from ..spec import Spec
from ..text import number
from .guesses import IRREGULAR, Guess, Guesses
from .ledger import Ledger
from .roster import Roster
from .station import Station

_LOSSES = ("spike", "readings_lost", IRREGULAR)


class Shortfalls:
    """Holds a meter's whole run against its pace."""

    def __init__(
        self, spec: Spec, clock: SteadyClock, roster: Roster, ledger: Ledger, guesses: Guesses
    ) -> None:
        self._spec, self._clock, self._roster = spec, clock, roster
        self._ledger, self._guesses = ledger, guesses

    def all(self) -> Iterator[Guess]:
        """For each station that has lost hours, what its other guesses do not allow for."""
        if self._guesses.version < 3:
            return
        noted, allowed = self._guesses.all(), dict[str | None, float]()
        lost_messages = {guess.station for guess in noted if guess.lost_at is not None}
        faulty = {guess.station for guess in noted if guess.lost_life and guess.code in _LOSSES}
        for guess in noted:
            if guess.code in (*_LOSSES, "counter_jump"):
                allowed[guess.station] = allowed.get(guess.station, 0.0) + guess.lost_life
        for station in self._roster.stations:
            meter = station.counters.meter
            lost_gains = station.counters.totals and lost_messages & {None, station.name}
            if meter and (meter.former or lost_gains or station.name in faulty):
                text = "has lost hours, and may have run whenever it was not seen to stand still"
                guess = self._guesses.about(
                    station, IRREGULAR, text, 0, lost=self.of(station, meter)
                )
                guess.lost_life -= allowed.get(station.name, 0.0)
                if guess.lost_life > 0:
                    yield guess

    def check_old(self, station: Station, meter: Meter, hours: float, count: int | None) -> None:
        """A reading with old hours must fit among those believed, or the meter fell back unseen."""
        course, history = meter.course, meter.history
        if not (history and history[0] < hours < meter.level.hours):
            return
        fell = 0 if count is None else max(0, course.count_at(hours) - count)
        fits = meter.has_seen(hours) or course.gap_around(hours)
        higher = count == meter.level.failures + 1 and (fits or self._guesses.version >= 5)
        cleared = bool(fell or higher)
        # `all` finds the rest.
        may_lack = not fits and station.account.is_counted
        lost = min(course.step.last, self.of(station, meter)) if may_lack else 0.0
        text = f"showed {number(hours, 9)} {self._spec.unit}, at odds with its earlier readings"
        false = fell if fits and self._guesses.version >= 4 else 0
        self._guesses.note(station, IRREGULAR, text, 0, lost=lost, missing=cleared, false=false)

    def of(self, station: Station, meter: Meter) -> float:
        """The hours that its pace explains beyond those that it has shown."""
        account, course = station.account, meter.course
        pace = min(max(account.pace or 0.0, course.mean_pace), self._ledger.pace_of(station))
        watched = (account.counted_until - (self._clock.started or 0.0)) * SECOND
        short = pace * (watched - course.idle) - course.run
        return short if short > course.step.last / 20 else 0.0
