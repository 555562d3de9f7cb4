"""Holds what a meter has counted around an irregular reading against what it can have done."""

from dataclasses import dataclass, replace
from itertools import islice

from ..metering.limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample
from ..metering.meter import Meter, Step
from ..metering.stretch import Kept, Pace, Rise, Stretch, rises
from ..snapshot import stored
from ..spec import Spec
from ..text import number
from .guesses import IRREGULAR, Guesses
from .ledger import Ledger
from .roster import Roster
from .station import Station

_REGULAR_AGAIN = 10
_MOST_COMPARED = 10
# A step that beats the meter's mean pace by so much is worth a second look.
_FASTER = 1.2


@stored("audit")
@dataclass(slots=True)
class Audit:
    """A stretch of readings, and the path's score and the station's totals when it began.

    `regular` is how many readings in a row have been regular since.
    """

    stretch: Stretch
    score: float
    risen: int
    counted: int
    allowed_for: tuple[float, float, int, int]
    regular: int = 0


class Auditor:
    """Notes a guess for whatever a station's other guesses do not allow for.

    `audits` has those that are under way, by the station's index.
    """

    def __init__(
        self, audits: dict[int, Audit], spec: Spec, roster: Roster, ledger: Ledger, guesses: Guesses
    ) -> None:
        self._roster = roster
        self.audits, self._spec, self._ledger, self._guesses = audits, spec, ledger, guesses

    def begin_if_irregular(
        self,
        station: Station,
        meter: Meter,
        level: MeterSample,
        moved: int,
        steps: list[Step],
        limits: MeterLimits,
    ) -> None:
        """Call it when the meter has taken these steps from the `level`, before they are booked.

        Its hours had last `moved` at that moment.
        """
        if station.index in self.audits or not (limits.timed and station.account.is_counted):
            return
        course, gain = meter.course, sum(step.gain for step in steps)
        run = course.run - gain
        took = meter.level.moment - (level.moment if limits.version >= 5 else moved)
        began, first_run = course.first or (level.moment, run)
        rate = (run - first_run) / (moved - began) if moved > began else 0.0
        faster = gain > _FASTER * rate * took and took >= REDELIVERY_S * SECOND
        # The tick of a coarse hour meter is hasty, and yet regular.
        hasty = meter.before and (limits.own_pace or gain > limits.slack)
        if (meter.doubt and not meter.doubt.quiet) or hasty or (faster and limits.own_pace):
            track = self._ledger.path.tracks.get(station.index)
            moved = min(moved, level.moment, track.end if track else moved)
            self.audits[station.index] = Audit(
                Stretch([Kept(level, run)], moved, rate, course.longest),
                self._guesses.about(station, IRREGULAR, "", moved).score,
                course.risen - sum(step.failures for step in steps),
                station.account.counted_failures,
                self._guesses.allowed_for(station),
            )

    def go_on(
        self,
        station: Station,
        meter: Meter,
        sample: MeterSample,
        steps: list[Step],
        limits: MeterLimits,
    ) -> None:
        """Call it with each sample of a station that is audited, once its steps are booked."""
        audit, believed = self.audits[station.index], meter.level is sample
        for step in steps:
            if step.gain < 0:
                audit.stretch.take_back(step.sample.hours)
        if meter.doubt and meter.doubt.quiet:
            return
        audit.stretch.keep(sample, meter.course.run if believed else None)
        audit.regular = audit.regular + 1 if believed and not meter.before else 0
        if believed or limits.own_pace:
            self._close(station, stands=False)
            self._note(station, meter, audit, limits)
        if audit.regular >= _REGULAR_AGAIN or not station.account.is_counted:
            self.end(station)

    def end(self, station: Station) -> None:
        if self.audits.pop(station.index, None):
            self._close(station, stands=True)

    def _close(self, station: Station, *, stands: bool) -> None:
        for code in (IRREGULAR, "backlog"):
            self._guesses.close(code, station.name, stands=stands)

    def _note(self, station: Station, meter: Meter, audit: Audit, limits: MeterLimits) -> None:
        stretch, counters, guesses = audit.stretch, station.counters, self._guesses
        pace = stretch.pace(limits)
        if not pace.rate and limits.version >= 5:  # Its own steps disagree, so others vouch.
            compared = self._roster.stations[:_MOST_COMPARED]
            others = (other.account.pace for other in compared if other is not station)
            pace = pace._replace(rate=_FASTER * min(filter(None, others), default=0.0))
        thread = stretch.thread(pace, limits)
        shown = list(rises(thread, pace, limits, may_clear=not counters.sends_flags))
        risen = meter.course.risen - audit.risen
        counted = station.account.counted_failures - audit.counted
        # A hasty gain has a guess of its own, or holds the verdict back.
        sure_run = meter.course.run - (meter.level.hours - (meter.before or meter.level).hours)
        found = (
            stretch.most_lost(pace, limits),
            stretch.most_extra(
                pace if limits.own_pace else pace._replace(step=0.0),
                sure_run,
                by_host=not (counters.clock and counters.clock.racing),
            ),
            self._most_failures(station, stretch, pace, shown, limits) - max(risen, counted),
            min(risen - sum(rise.least for rise in shown), counted),
        )
        lost, extra, missing, false = (
            max(0, amount - max(0, now - then))
            for amount, now, then in zip(
                found, guesses.allowed_for(station), audit.allowed_for, strict=True
            )
        )
        span = f"{number(thread[0].hours, 9)} to {number(thread[-1].hours, 9)} {self._spec.unit}"
        guess = guesses.about(
            station,
            IRREGULAR,
            f"sent readings from {span} that can be read in more than one way",
            lost=lost,
            extra=extra,
            missing=int(missing),
            false=counted if false else 0,
            earlier=counted if self._was_shown_sooner(station, counted, shown) else 0,
        )
        guesses.add(replace(guess, score=audit.score), "open")
        if not limits.own_pace:
            return
        # A failure that comes without hours only looks like a standstill.
        alone = any(low == high >= thread[0].hours for low, high, *_ in meter.course.rises)
        sooner, until = stretch.run_sooner(
            pace, sure_run, at_rest=limits.version >= 5 and not alone
        )
        if sooner:
            text = f"went from {span} unevenly, as if some readings had come late"
            guess = guesses.about(station, "backlog", text, lost=sooner, earlier=counted)
            guesses.add(replace(guess, score=audit.score, until=until), "open")

    def _most_failures(
        self, station: Station, stretch: Stretch, pace: Pace, shown: list[Rise], limits: MeterLimits
    ) -> int:
        most = sum(rise.most for rise in shown)
        if not station.counters.sends_flags:
            most = max(most, stretch.highest_rise(limits))
        elif self._spec.replacement and not stretch.is_smooth(pace, limits):
            most = max(most, stretch.flags_shown() * (limits.version >= 5))
            most += stretch.most_unread()  # Each may have had a flag.
        # A count that starts anew cannot make up for a reading that was lost before.
        anew = any(rise.anew for rise in shown)
        return most + (anew and self._guesses.has_loss(station, stretch.kept[0].sample.arrival))

    def _was_shown_sooner(self, station: Station, counted: int, shown: list[Rise]) -> bool:
        """Whether one of its last failures is booked after the reading that first showed it."""
        own = (f.moment for f in reversed(self._ledger.failures) if f.station == station.name)
        booked = list(islice(own, counted))[::-1]
        first_shown = (rise.moment for rise in shown for _ in range(rise.most))
        return any(at - seen > SECOND for at, seen in zip(booked, first_shown, strict=False))
