"""What a station counts around a fault, whatever the meter has made of that fault.

Each rule of the meter explains one fault, and trusts all else. Here nothing is explained. After one
fault, the time of the station's failures is not trusted. After two kinds, nor is their number.
"""

from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Literal

from ..metering.course import Course
from ..metering.limits import MeterLimits, MeterSample
from ..metering.meter import Meter
from ..metering.usual import GAP
from ..snapshot import stored
from ..spec import Spec
from .guesses import IRREGULAR, Guess, Guesses
from .ledger import Ledger
from .shortfalls import Shortfalls
from .station import Failure, Station

Fault = Literal["gap", "order", "hours", "count"]

_WORDS: dict[Fault, str] = {
    "gap": "a gap in its readings",
    "order": "readings out of order",
    "hours": "a life counter that did not fit",
    "count": "a failure count that fell",
}
_REGULAR_AGAIN = 4
_NEAR = 1.05


@stored("disturbance")
@dataclass(slots=True)
class Disturbance:
    """A station's faults, and how many `regular` readings have come since the last.

    The path's score, the station's failures and its pace, 0 if unknown, are as before the first.
    `hours` and `moment` are those at which it was last seen at its pace, before any failure.
    """

    score: float
    counted: int
    hours: float
    moment: int
    pace: float
    faults: list[Fault] = field(default_factory=list[Fault])
    regular: int = 0
    # One of its readings came without a failure value.
    untold: bool = False
    # The level at its last reading, and whether any has come as in a backlog.
    level: MeterSample | None = None
    queued: bool = False

    def see(self, level: MeterSample) -> None:
        if self.level:
            could_run = self.pace * (level.moment - self.level.moment)
            self.queued |= _is_queued(level.hours - self.level.hours, could_run)
        self.level = level

    def in_words(self) -> str:
        *others, last = (_WORDS[fault] for fault in self.faults)
        if others:
            return f"had {', '.join(others)} and {last} close together"
        return f"had {last}, and a failure at a time that its hours do not show"

    def shortfall_at(self, moment: int, hours: float) -> float:
        """How far the station was behind its pace by then. All, if that is unknown."""
        run, at_pace = hours - self.hours, self.pace * (moment - self.moment)
        return run if not self.pace else at_pace - run if at_pace > _NEAR * run else 0.0


class Disturbances:
    """`by_index` has those of the stations that have had a fault lately."""

    def __init__(
        self,
        by_index: dict[int, Disturbance],
        spec: Spec,
        ledger: Ledger,
        guesses: Guesses,
        shortfalls: Shortfalls,
    ) -> None:
        self.by_index, self._spec, self._ledger = by_index, spec, ledger
        self._guesses, self._shortfalls = guesses, shortfalls

    def note(self, station: Station, *faults: Fault) -> None:
        """Call it before the reading that shows them is booked."""
        account, track = station.account, self._ledger.path.tracks.get(station.index)
        if self._guesses.version < 5 or not (track and account.is_counted):
            return
        if station.index not in self.by_index:
            if self._guesses.is_past_verdict(station):
                return
            by_clock = self._spec.hours_per_unit and self._spec.max_rate
            self.by_index[station.index] = Disturbance(
                self._guesses.about(station, IRREGULAR, "").score,
                account.counted_failures,
                account.units.hours,
                track.end,
                self._ledger.pace_of(station) if by_clock else account.pace or 0.0,
            )
        disturbance = self.by_index[station.index]
        disturbance.faults.extend(fault for fault in faults if fault not in disturbance.faults)
        disturbance.regular = 0

    def note_wait(self, station: Station, course: Course, last_step: float, elapsed: int) -> None:
        """It is a gap if it is long beside both the wait before and the usual one.

        So is a wait that only passes for part of a backlog: its hours came at their own pace.
        """
        usual, pace = course.step.value or course.longest, station.account.pace or 0.0
        is_long = 0 < GAP * usual < course.mean_pace * elapsed and GAP * last_step < pace * elapsed
        is_live = not _is_queued(course.step.last, pace * elapsed)
        if is_long or (station.account.lagging and is_live):
            self.note(station, "gap")

    def note_doubted(
        self, station: Station, meter: Meter, sample: MeterSample, limits: MeterLimits
    ) -> None:
        if meter.is_late(sample, limits):
            self.note(station, "gap", "order")
        elif meter.doubt and meter.doubt.echo:
            self.note(station, "order")
        elif meter.gain_to(sample, limits) is None:
            self.note(station, "hours")
        elif sample.failures < meter.level.failures:
            self.note(station, "count")

    def go_on(self, station: Station, meter: Meter, *, told: bool) -> None:
        """Call it after each reading of a disturbed station, which has `told` a failure value."""
        disturbance, guesses = self.by_index[station.index], self._guesses
        disturbance.untold |= not told
        self._close(station, stands=False)
        account = station.account
        own = (f for f in reversed(self._ledger.failures) if f.station == station.name)
        failures = list(islice(own, account.counted_failures - disturbance.counted))
        short = [disturbance.shortfall_at(f.moment, f.hours) for f in failures if not f.by_hand]
        guesses.add(self._guess(station, meter, disturbance, failures, short, told), "disturbed")
        disturbance.see(meter.level)
        if short and not disturbance.queued:
            self._note_standstill(station, meter, disturbance, min(short))
        disturbance.regular += meter.doubt is None
        at_pace = disturbance.pace / GAP < (account.pace or 0.0) < disturbance.pace * GAP
        ran = at_pace and account.units.hours > disturbance.hours
        if ran and account.counted_failures == disturbance.counted:
            disturbance.hours = account.units.hours
            disturbance.moment = self._ledger.path.tracks[station.index].end
        if disturbance.regular > _REGULAR_AGAIN or not account.is_counted:
            del self.by_index[station.index]
            self._close(station, stands=True)

    def _close(self, station: Station, *, stands: bool) -> None:
        for code in (IRREGULAR, "backlog"):
            self._guesses.close(code, station.name, stands=stands, stage="disturbed")

    def _note_standstill(
        self, station: Station, meter: Meter, disturbance: Disturbance, before: float
    ) -> None:
        """What it seems to have stood still since a failure, it may have stood `before` that.

        The others have then run for longer by the failure. The next reading may show a backlog.
        """
        account, level, others = station.account, meter.level, self._spec.stations - 1
        since = disturbance.shortfall_at(level.moment, account.units.hours) - before
        if others and station.name and since > GAP * meter.course.step.last:
            guess = self._guesses.about(station, "backlog", disturbance.in_words(), lost=since)
            guess.score, guess.units, guess.until = disturbance.score, others, level.moment
            self._guesses.add(replace(guess, waits=account.lagging), "disturbed")

    def _guess(
        self,
        station: Station,
        meter: Meter,
        disturbance: Disturbance,
        failures: list[Failure],
        shortfalls: list[float],
        told: bool,
    ) -> Guess:
        """Less what the station's other guesses allow for."""
        counters, faults = station.counters, set(disturbance.faults)
        counted, behind = len(failures), max(shortfalls, default=0.0)
        forgets = counters.totals or (counters.sends_flags and self._spec.replacement)
        # A count that comes with each reading makes up for a gap, and shows which one is late.
        mends = faults == {"gap", "order"} and not (forgets or disturbance.untold)
        several = len(faults) > 1 and not mends
        fell = several and "count" in faults
        repeats = several and "order" in faults and counters.clock is None
        lost, _, missing, _ = self._guesses.allowed_for(station)
        missing = missing or (forgets and self._guesses.has_gap(station))
        lost = self._shortfalls.of(station, meter) - lost if len(faults) > 1 else 0.0
        guess = self._guesses.about(
            station,
            IRREGULAR if len(faults) > 1 else "backlog",
            disturbance.in_words(),
            lost=max(lost, behind),
            missing=several and not missing and (fell or not told or bool(forgets)),
            false=counted + fell if fell or repeats else 0,
            earlier=counted if several or behind else 0,
        )
        until = failures[0].moment - 1 if behind and len(faults) == 1 else None
        return replace(guess, score=disturbance.score, until=until)


def _is_queued(gain: float, could_run: float) -> bool:
    return gain > 2 * could_run
