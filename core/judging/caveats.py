"""A verdict's caveats: the guesses that stand when it falls, or come later, and could change it."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from statistics import median_low
from typing import Any

from ..counting.guesses import Guess, Guesses
from ..counting.ledger import Ledger
from ..counting.roster import Roster
from ..counting.shortfalls import Shortfalls
from ..counting.station import Station
from ..event_log import SteadyClock
from ..metering.course import HASTY, JUMP
from ..metering.limits import SECOND
from ..metering.rig_clock import TOLERANCE_S
from ..plans.goal import NEARLY
from ..plans.kinds.rules import PlanRules
from ..spec import Spec
from ..state import Caveat, Decision
from ..text import duration, label_of, number, plural

_FEW_READINGS = 4
_UNPLACED = "Failure {} of {} came at an unknown time between two readings."


class StandingGuesses:
    """The guesses that were noted on the way, and those that the present state involves."""

    def __init__(
        self,
        spec: Spec,
        roster: Roster,
        ledger: Ledger,
        guesses: Guesses,
        rules: PlanRules[Any],
        clock: SteadyClock,
    ) -> None:
        self._required_life = rules.required_life
        self._shortfalls = Shortfalls(spec, clock, roster, ledger, guesses)
        self._wears = spec.replacement and rules.curved_over is not None
        self._spec, self._roster, self._ledger, self._guesses = spec, roster, ledger, guesses

    def at(self, moment: int) -> list[Guess]:
        """For a verdict that falls at this moment."""
        tracks = self._ledger.path.tracks
        unheard = [s for s in self._roster.stations if s.status in ("silent", "doubt")]
        behind = [s for s in unheard if s.index not in tracks or tracks[s.index].end < moment]
        return [
            *(guess for guess in self._guesses.all() if not self._is_settled(guess)),
            *self._unplaced_failures(),
            *self._older_successors(),
            *self.unreported(behind, moment),
            *self._skewed_clocks(),
            *self._hasty_gains(),
            *self._shortfalls.all(),
            *self._runaways(),
        ]

    def unreported(self, stations: list[Station], moment: int) -> Iterator[Guess]:
        """What stations that have not reported up to the moment may have done by then."""
        roster, tracks = self._roster, self._ledger.path.tracks
        units = [station.account.units for station in roster.stations]
        longest = max((each.hours for each in units), default=0.0)
        for station in stations:
            track = tracks.get(station.index)
            lost = (moment - track.end) * self._ledger.pace_of(station) if track else longest
            # Its pace may be unknown, and its last reading older than it seemed.
            if self._spec.max_rate is None or self._guesses.version >= 3:
                lost = max(lost, longest - station.account.units.hours)
            if station.status == "doubt":
                text = "has a counter in doubt, and its hours are left out"
                yield self._guesses.about(station, "counter_doubt", text, lost=lost)
            else:
                text = "has not reported up to the verdict"
                yield self._guesses.about(station, "silent", text, lost=lost, missing=1)
        if roster.nameless and not roster.state.ended:
            text = f"{plural(roster.nameless, 'station')} never reported."
            life = max((each.life for each in units), default=0.0)
            yield Guess("silent", None, text, 0.0, 1, lost_life=life, units=roster.nameless)

    def of_whole_rig(self, rules: PlanRules[Any], decision: Decision) -> list[Caveat]:
        """A whole rig does not say which of its units failed, which matters where age does."""
        if not (self._roster.whole_rig and self._spec.replacement):
            return []
        units = self._roster.stations[0].account.units
        counted = (failure for failure in self._ledger.failures if not failure.discounted)
        lives = [failure.hours * units.life / (units.hours or 1) for failure in counted]
        text = rules.whole_rig_caveat(decision, lives, units.life, units.running)
        return [Caveat("whole_rig", None, text)] if text else []

    def _is_settled(self, guess: Guess) -> bool:
        return self._is_made_up(guess) or self._is_borne_out(guess)

    def _is_borne_out(self, guess: Guess) -> bool:
        """Whether it is about a gain before a standstill, and later steps are like that gain."""
        station = self._roster.find(guess.station)
        meter = station and station.counters.meter
        if not (station and meter and guess is self._guesses.open("spike", guess.station)):
            return False
        steps = [new - old for old, new in pairwise(meter.history)]
        hours = guess.extra_life / (station.account.factor or self._spec.fixed_factor) / guess.count
        return len(steps) >= _FEW_READINGS and hours <= HASTY * median_low(steps)

    def _is_made_up(self, guess: Guess) -> bool:
        """Whether it is about lost readings, and no hours have counted without a later count."""
        if guess.lost_at is None:
            return False
        named = None if guess.station is None else self._roster.find(guess.station)
        # Without replacement a failed unit stays failed, so a later flag tells too. But a fault
        # code that was refused may have come and gone.
        flag_tells = not self._spec.replacement and guess.code != "refused"
        for station in [named] if named else self._roster.stations:
            counters = station.counters
            gains = counters.totals is not None and counters.totals.of_gains
            tells = not gains and (flag_tells or not counters.sends_flags)
            told_at = counters.told_at if tells else -math.inf
            until, last = station.account.counted_until, max(guess.lost_at, guess.last_lost_at)
            if told_at < min(last, until) and guess.lost_at <= until:
                return False
        return True

    def _unplaced_failures(self) -> Iterator[Guess]:
        by_station: dict[str | None, list[int]] = {}
        for failure in self._ledger.failures:
            if failure.exact or failure.discounted:
                continue
            if (failure.after or 0.0) < self._required_life * NEARLY <= failure.age:
                text = (
                    f"Failure {failure.number} of {label_of(failure.station)} may have come before "
                    "the required life, which the unit reached between two readings."
                )
                yield Guess(
                    "maybe_early", failure.station, text, unplaced_failures=(failure.number,)
                )
            else:
                by_station.setdefault(failure.station, []).append(failure.number)
        advice = "A rig that sends failed_at places its failures exactly."
        for name, numbers in by_station.items():
            text = _UNPLACED.format(_listed(numbers), label_of(name))
            yield Guess(
                "failure_place", name, text, unplaced_failures=tuple(numbers), advice=advice
            )

    def _older_successors(self) -> Iterator[Guess]:
        """The unit that replaces an unplaced failure may be older. That counts once it is older."""
        oldest: dict[str | None, float] = {}
        for failure in reversed(self._ledger.failures if self._wears else []):
            name, station = failure.station, self._roster.find(failure.station)
            later = oldest.get(name, station.account.units.age if station else 0.0)
            oldest[name] = max(later, failure.age)
            if failure.after is not None and later > failure.after:
                text, span = (
                    _UNPLACED.format(failure.number, label_of(name)),
                    failure.age - failure.after,
                )
                yield Guess("failure_place", name, text, failure.score or 0.0, lost_life=span)

    def _hasty_gains(self) -> Iterator[Guess]:
        """Those that count though no reading has borne them out. The others' hours may do so."""
        stations = self._roster.stations
        meters = ((s, s.counters.meter) for s in stations if not s.account.held)
        hasty = {s.index: m for s, m in meters if m and m.before}
        steady = (s for s in stations if not (s.counters.meter and s.counters.meter.before))
        others = max((station.account.units.hours for station in steady), default=0.0)
        for index, meter in hasty.items():
            gain = meter.level.hours - (meter.before or meter.level).hours
            if self._spec.own_pace and not meter.course.longest:
                gain = min(gain, stations[index].account.units.hours - others)
            text = f"gained {number(gain)} {self._spec.unit} at once, which no reading bears out"
            yield self._guesses.about(stations[index], "spike", text, 0, extra=max(0.0, gain))

    def _runaways(self) -> Iterator[Guess]:
        """A counter with no clock whose few readings have taken it far beyond all the others."""
        if not (self._spec.own_pace and self._spec.max_rate is None and self._guesses.version >= 3):
            return
        ranked = sorted(self._roster.stations, key=lambda station: station.account.units.hours)
        for second, first in pairwise(ranked[-2:]):
            meter, usual = first.counters.meter, second.account.units.hours
            few = meter and len(meter.history) <= _FEW_READINGS and not first.account.held
            if few and 0 < JUMP * usual < first.account.units.hours:
                text = "has run far more than any other station, by only a few readings"
                extra = first.account.units.hours - usual
                yield self._guesses.about(first, "spike", text, 0, extra=extra)

    def _skewed_clocks(self) -> Iterator[Guess]:
        """Clocks that disagree put one station's failures among the wrong hours of the others."""
        stations = self._roster.stations
        clocks = ((station.counters.clock, station.index) for station in stations)
        leads = [
            (c.moment / SECOND - c.host_time, index) for c, index in clocks if c and c.keeps_time
        ]
        if leads and (skew_s := max(leads)[0] - min(leads)[0]) > TOLERANCE_S:
            station = stations[max(leads, key=lambda lead: abs(lead[0]))[1]]
            hours = skew_s * SECOND * self._ledger.pace_of(station)
            text = f"has a clock that is {duration(skew_s)} away from another station's"
            guess = self._guesses.about(station, "rig_clock", text, 0, lost=hours, extra=hours)
            yield replace(guess, units=len(stations) - 1)


def caveats_of(guesses: list[Guess], verdict: str, unit: str) -> list[Caveat]:
    """One for each code and station."""
    merged: dict[tuple[str, str | None], Guess] = {}
    for guess in guesses:
        if known := merged.get((guess.code, guess.station)):
            known.absorb(replace(guess, count=0))
        else:
            merged[guess.code, guess.station] = replace(guess)
    return [Caveat(*key, _message(guess, verdict, unit)) for key, guess in merged.items()]


def _message(guess: Guess, verdict: str, unit: str) -> str:
    text = guess.evidence + (f" The like happened {guess.count} times." if guess.count > 1 else "")
    life = guess.lost_life if verdict == "reject" else guess.extra_life
    if guess.missing_failures and verdict != "reject":
        text += " If a unit failed unseen, count it with the act `fail`."
    elif guess.false_failures and verdict != "accept":
        numbers = _listed(sorted(guess.false_failures))
        text += f" If failure {numbers} was none, rule it out with the act `discount`."
    else:
        if 0 < life < 1e15:
            more = "more" if verdict == "reject" else "less"
            text += f" The true exposure may be up to {number(life * guess.units)} {unit} {more}."
        text += " If the rig's own record gives another verdict, withdraw this one with `abort`."
    return f"{text} Otherwise `clear` this caveat. {guess.advice}".strip()


def _listed(numbers: list[int]) -> str:
    return ", ".join(map(str, numbers[:10])) + (" and more" if numbers[10:] else "")
