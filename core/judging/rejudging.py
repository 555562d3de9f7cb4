"""Whether a verdict rests on a guess.

The path is judged again with each guess read the other way. More failures and fewer hours can
only work against an accept, and the reverse only against a reject. So a verdict that stands in
the case that is worst for it stands in every case.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from ..counting.guesses import Guess
from ..counting.ledger import Ledger
from ..counting.path import Mark
from ..counting.roster import Roster
from ..events import Ending
from ..plans.goal import NEARLY, Goal
from ..plans.kinds.rules import PlanRules
from .judge import Judge

# Beyond so many guesses, each gets its caveat if they matter together.
_MOST_TRIED_ALONE = 200
_MOST_MISSING = 3000

Marks = list[tuple[Mark, float]]


class Rejudging:
    """A verdict, or None where the units ran out, and the path up to `score` with its `marks`."""

    def __init__(
        self,
        verdict: Ending | None,
        marks: Marks,
        score: float,
        goal: Goal,
        rules: PlanRules[Any],
        roster: Roster,
        ledger: Ledger,
        replacement: bool,
        version: int,
    ) -> None:
        self._verdict: Ending | None = verdict
        self._score, self._goal, self._rules = score, goal, rules
        self._replacement, self._version = replacement, version
        self._roster, self._failures = roster, ledger.failures
        self._marks = [(mark, at) for mark, at in marks if not self._is_discounted(mark)]

    def rests_on(self, guesses: list[Guess], among: list[Guess] | None = None) -> list[Guess]:
        """The guesses that could change the verdict, alone or else with the others."""
        among = guesses if among is None else among
        found = [guess for guess in among if guess.any_verdict]
        for against_accept in (True, False):
            if self._verdict == ("reject" if against_accept else "accept"):
                continue
            all_of_them = [guess for guess in guesses if guess.works_against(against_accept)]
            asked = [guess for guess in among if guess.works_against(against_accept)]
            if asked and self._differs(all_of_them, against_accept):
                found += self._blame(all_of_them, asked, against_accept)
        return found

    def waits_for(self, guesses: list[Guess]) -> list[Guess]:
        """Those of the guesses that leave the verdict open. None do once they reverse it."""
        if self._verdict == "accept" and self._judge(guesses, against_accept=True):
            return []
        return self.rests_on(guesses)

    def _blame(self, guesses: list[Guess], asked: list[Guess], against_accept: bool) -> list[Guess]:
        if len(asked) > _MOST_TRIED_ALONE:
            return asked
        if alone := [guess for guess in asked if self._differs([guess], against_accept)]:
            return alone
        others = [guess for guess in guesses if not any(guess is one for one in asked)]
        if others and self._differs(others, against_accept):
            return []
        for guess in list(asked):
            rest = [other for other in asked if other is not guess]
            if self._differs(others + rest, against_accept):
                asked = rest
        return asked

    def _differs(self, guesses: list[Guess], against_accept: bool) -> bool:
        other: Ending | None = self._judge(guesses, against_accept=against_accept)
        ending = self._rules.ending
        if self._verdict is None:
            if not against_accept and any(guess.false_failures for guess in guesses):
                return True  # Then a unit is left to run.
            return other is not None and ending(other) != ending("inconclusive")
        return other is None or ending(other) != ending(self._verdict)

    def _judge(self, guesses: list[Guess], *, against_accept: bool) -> Ending | None:
        shift, judge = self._shift(guesses, against_accept), Judge()
        marks = self._worst(guesses) if against_accept else self._best(guesses)
        goal = self._goal
        if not against_accept and any(guess.lost_life or guess.false_failures for guess in guesses):
            goal = replace(goal, mature=0)  # The units may have been older.
        for mark, score, fatal in marks:
            judge.meet(mark, shift(score, mark.moment), goal, fatal=fatal)
        judge.reach(shift(self._score, math.inf), goal)
        return judge.crossing and judge.crossing.verdict

    def _worst(self, guesses: list[Guess]) -> list[tuple[Mark, float, bool]]:
        """Each failure as early and as young as it can have been, and those that may be missing."""
        unplaced = {number for guess in guesses for number in guess.unplaced_failures}
        extra = _by_station(
            (guess.station, guess.extra_life) for guess in guesses if guess.code != "failure_place"
        )
        # Of several guesses about one failure, the earliest must come last.
        ranked = sorted(guesses, key=lambda guess: -guess.score) if self._version >= 5 else guesses
        earlier = {number: guess.score for guess in ranked for number in guess.earlier_failures}
        moved = [(Mark(0, True, number, True, True), at) for number, at in earlier.items()]
        moved = [entry for entry in moved if not self._is_discounted(entry[0])]
        marks: list[tuple[Mark, float, bool]] = []
        for mark, score in moved + [e for e in self._marks if e[0].failure not in earlier]:
            fatal = False
            if mark.failure:
                failure = self._failures[mark.failure - 1]
                age = failure.age - extra.get(failure.station, 0.0)
                if mark.failure in unplaced:
                    age = min(age, failure.age if failure.after is None else failure.after)
                    mark = mark._replace(rejecting=mark.accepting)
                fatal = max(age, 0.0) < self._rules.required_life * NEARLY
            marks.append((mark, score, fatal))
        for guess in guesses:
            missing = Mark(0, True, 0, True, True, -bool(self._goal.mature))
            if guess.extra_life and not guess.waits:  # Its unit may be too young yet.
                marks.append(
                    (missing._replace(accepting=False, rejecting=False), guess.score, False)
                )
            count = int(min(guess.missing_failures, self._goal.max_failures, _MOST_MISSING))
            marks += [(missing, guess.score, self._rules.required_life > 0)] * count
        return sorted(marks, key=lambda entry: entry[1])

    def _best(self, guesses: list[Guess]) -> Iterable[tuple[Mark, float, bool]]:
        """Each failure as late and as old as it can have been, without those that may be false."""
        unplaced = {number for guess in guesses for number in guess.unplaced_failures}
        false = {number for guess in guesses for number in guess.false_failures}
        lost = _by_station((guess.station, guess.lost_life) for guess in guesses)
        for mark, score in self._marks:
            if not mark.failure:
                yield (
                    mark._replace(matured=mark.may_have_matured) if unplaced else mark,
                    score,
                    False,
                )
            elif mark.failure not in false:
                failure = self._failures[mark.failure - 1]
                age = failure.age + lost.get(failure.station, 0.0)
                if mark.failure in unplaced:
                    mark = mark._replace(accepting=mark.rejecting)
                yield mark, score, age < self._rules.required_life * NEARLY

    def _shift(self, guesses: list[Guess], against_accept: bool) -> Callable[[float, float], float]:
        """From the counted score at a moment to the lowest, or the highest, that may be true."""
        lives = ((g, g.extra_life if against_accept else g.lost_life) for g in guesses)
        shifts = [(guess, self._score_of(guess, life)) for guess, life in lives if life]
        if self._rules.curved_over is not None or not self._replacement:
            # A unit's later life counts only if it has not failed.
            life = max((s.account.units.life for s in self._roster.stations), default=0.0)
            for guess in guesses:
                units = guess.missing_failures if against_accept else len(guess.false_failures)
                false = () if against_accept else guess.false_failures
                since = min([guess.score, *(at for m, at in self._marks if m.failure in false)])
                by = units * self._rules.unit_score(life)
                shifts += [(replace(guess, score=since), by)] if units else []
        if against_accept:
            return lambda x, moment: (
                x - sum(min(by, x - g.score) for g, by in shifts if g.holds_at(x, moment))
            )
        return lambda x, moment: x + sum(by for g, by in shifts if g.holds_at(x, moment))

    def _score_of(self, guess: Guess, life: float) -> float:
        """The most that so much life can add. That is in the station's oldest unit."""
        station, score = self._roster.find(guess.station), self._rules.unit_score
        if self._rules.curved_over is None:
            return life * guess.units
        failed = (failure.age for failure in self._failures if failure.station == guess.station)
        age = max([station.account.units.age, *failed]) if station else 0.0
        return max(score(age + life) - score(age), score(life)) * guess.units

    def _is_discounted(self, mark: Mark) -> bool:
        return mark.failure > 0 and self._failures[mark.failure - 1].discounted


def _by_station(amounts: Iterable[tuple[str | None, float]]) -> dict[str | None, float]:
    sums: dict[str | None, float] = {}
    for station, amount in amounts:
        sums[station] = sums.get(station, 0.0) + amount
    return sums
