"""When a crossing becomes the verdict.

The path is judged up to the moment that every running station has reported past. Beyond it a
crossing is only pending. A reject does not wait for silent stations, whose hours are then left
out. An accept does, unless the test ignores them.

A crossing that rests on a guess waits too, if more readings can settle that.
"""

from bisect import insort
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from ..counting.guesses import Guess, Guesses
from ..counting.ledger import Ledger
from ..counting.path import Mark
from ..counting.roster import Roster, names_of
from ..counting.station import Failure, Station
from ..event_log import EventLog
from ..events import Ending
from ..plans.goal import NEARLY
from ..plans.kinds.rules import PlanRules
from ..plans.trend import trend_alarm
from ..snapshot import stored
from ..spec import Spec
from ..state import Decision
from .decider import Decider, DeciderState
from .judge import Crossing, Judge
from .laggards import Laggards
from .verdict_events import VerdictEvents

_TREND_UP_TO = 5000
# The path's total has rounding errors that its score at the cursor lacks.
_CLOSE = 0.999


@stored("referee")
@dataclass(slots=True)
class RefereeState:
    """How far the search for a crossing has come."""

    judge: Judge = field(default_factory=Judge)
    # The marks that the cursor has passed, with their scores: enough to judge afresh.
    passed: list[tuple[Mark, float]] = field(default_factory=list[tuple[Mark, float]])
    # The failure count at the last look for a reject past the cursor, and the station and moment
    # that it found worth waiting for. None stands for a station whose name is not known.
    looked_at: int = -1
    awaited: tuple[int | None, int] | None = None
    owes_continue: bool = True
    warned_of_trend: bool = False
    # The guesses for which a crossing waits.
    held: list[Guess] = field(default_factory=list[Guess])


class Pending(NamedTuple):
    """A verdict that is due but for these stations. `because` is None if they only lag behind."""

    verdict: Ending
    waiting_for: tuple[str, ...]
    because: str | None = None


class Referee:
    """Moves the path's cursor, and says when a crossing is ripe for the `decider`."""

    def __init__(
        self,
        state: RefereeState,
        decided: DeciderState,
        spec: Spec,
        rules: PlanRules[Any],
        log: EventLog,
        roster: Roster,
        ledger: Ledger,
        guesses: Guesses,
    ) -> None:
        self.state, self._spec, self._rules = state, spec, rules
        self._goal = replace(
            rules.goal, mature=spec.stations if rules.min_unit_life else 0, whole=rules.trial > 0
        )
        self._guesses = guesses
        self._roster, self._ledger, self._path = roster, ledger, ledger.path
        self._ignores_silent = spec.on_silent == "ignore"
        self._events = VerdictEvents(log, spec.unit, rules, ledger.state)
        self._failures_seen, self._moves_seen = len(ledger.failures), 0
        self._laggards = Laggards(roster, ledger.path)
        self.decider = Decider(
            decided, state.passed, spec, rules, self._goal, log, roster, ledger, guesses
        )

    def settle(self) -> None:
        """Judge all that can be judged now."""
        state, path, ledger = self.state, self._path, self._ledger
        if self._failures_seen != len(ledger.failures):
            self._failures_seen, state.owes_continue = len(ledger.failures), True
        if self._moves_seen != (moves := ledger.moves + self._guesses.changes):
            self._moves_seen, state.looked_at = moves, -1
        self._advance(ignore_silent=False)
        if self._guesses.news:
            self.decider.add_late_caveats()
        if self.decider.state.decision:
            return
        if self._ignores_silent and self._may_accept_without_silent():
            self._advance(ignore_silent=True)
        crossing = state.judge.crossing or (self._reject_ahead() if path.marks else None)
        if crossing:
            self._decide_unless_held(crossing)
        elif not path.queue and self._is_exhausted():
            self._end_exhausted()
        elif state.owes_continue and not (path.marks and state.awaited):
            state.owes_continue = False
            self._events.go_on()

    def deadline(self) -> float | None:
        """When a verdict may stop waiting for silent stations, on the steady clock."""
        waits = (self._path.marks or self._ignores_silent) and not self.decider.state.decision
        return self._roster.state.grace_until if waits and self._roster.in_grace else None

    def pending(self) -> Pending | None:
        """The first crossing of all that is known, settled or not. It costs O(stations)."""
        state, stations = self.state, self._roster.stations
        may_reject = state.awaited is not None and bool(self._path.marks)
        crossing = self._ahead() if may_reject or state.held or self.may_accept() else None
        if crossing:
            verdict = self._rules.ending(crossing.verdict)
            if state.held:
                return Pending(verdict, *self._laggards.held_by(state.held))
            strict = crossing.verdict == "accept" and not self._ignores_silent
            hasty = any(station.account.held for station in stations)
            because = "The next reading must bear out a sudden gain." if hasty else None
            return Pending(verdict, self._laggards.waiting_for(crossing, strict=strict), because)
        line = self._goal.accept_at(self._ledger.state.relevant_failures)
        if self._goal.mature and self._path.total >= line * NEARLY:
            young = names_of([station for station in stations if not station.account.mature])
            return Pending("accept", tuple(young), "Each running unit must reach min_unit_life.")
        return None

    def withdraw(self, cause: str) -> None:
        if self.decider.withdraw(cause):
            self.state.owes_continue, self.state.looked_at = True, -1
            self._roster.watch_afresh()

    def announce_recount(self, previous: Decision | None) -> None:
        self.decider.announce_recount(previous)
        self.state.owes_continue = self.decider.state.decision is None

    def rejudge(self, discounted: Failure) -> None:
        """A failure was discounted. A verdict that rested on it is withdrawn."""
        state, previous = self.state, self.decider.state.decision
        self._judge_afresh()
        if previous is None:
            state.owes_continue = True
        elif self._is_overturned(previous, discounted):
            self.withdraw("a failure was discounted")

    def move_back(self, mark: Mark, score: float) -> None:
        """Put a failure that was just counted at the score where it may have been missed."""
        state = self.state
        self._path.unmark(mark.failure)
        self._ledger.place(mark, score)
        insort(state.passed, (mark, score), key=lambda entry: entry[1])
        self._judge_afresh()
        rests_at = self.decider.state.rests_at
        if rests_at and rests_at[0] != "reject" and score < rests_at[1]:
            self.withdraw("an operator counted a failure that was missed")

    def _decide_unless_held(self, crossing: Crossing) -> None:
        can_settle = self._path.queue and not self._roster.state.ended
        waiting = [guess for guess in self._guesses.all() if guess.waits] if can_settle else []
        if crossing.verdict == "reject" and self._guesses.version >= 5:
            # Hours that may be too many are made up by running on, which settles no reject.
            waiting = [g for g in waiting if not (g.extra_life or self._is_suspended(g.station))]
        if waiting:
            rejudging = self.decider.rejudging(crossing.verdict, crossing.score, crossing.mark)
            waiting = rejudging.waits_for(waiting)
        self.state.held = waiting
        if not self.state.held:
            self.decider.decide(self._rules.ending(crossing.verdict), crossing.reason, crossing)

    def _is_suspended(self, name: str | None) -> bool:
        station = self._roster.find(name)
        return station is not None and station.status == "suspended"

    def _judge_afresh(self) -> None:
        state = self.state
        state.judge, state.looked_at, state.held = Judge(), -1, []
        for mark, score in state.passed:
            self._meet(state.judge, mark, score)
        state.judge.reach(self._path.settled, self._goal)

    def _is_overturned(self, previous: Decision, discounted: Failure) -> bool:
        crossing, last = (
            self.state.judge.crossing or self._reject_ahead(),
            self.decider.state.deciding,
        )
        if previous.verdict == "inconclusive":
            return crossing is not None
        if last is None or (discounted.moment, discounted.number) > (last.moment, last.failure):
            return False
        mark = crossing and crossing.failures == previous.failures and crossing.mark
        if not mark or mark.moment != last.moment:
            return True
        self.decider.rest_on(mark)  # A failure of the same reading takes its place.
        return False

    def may_accept(self) -> bool:
        """Whether all that is counted, settled or not, reaches the accept line."""
        return self._path.total >= self._goal.accept_at(self.state.judge.accepting) * NEARLY

    def _may_accept_without_silent(self) -> bool:
        return not self.state.judge.crossing and self.may_accept() and not self._roster.in_grace

    def _advance(self, *, ignore_silent: bool) -> None:
        path, roster, absent = self._path, self._roster, self._ledger.absent
        if (absent or roster.nameless) and not roster.state.ended:
            if not ignore_silent or self._laggards.waits_for_nameless(strict=False):
                return
            if not all(roster.stations[index].presence.silent for index in absent):
                return
        judge = self.state.judge
        while True:
            for mark, score in path.advance():
                self._pass(mark, score)
            if path.total >= self._goal.accept_at(judge.accepting) * _CLOSE:
                judge.reach(path.settled, self._goal)
            index = path.blocker() if ignore_silent and not judge.crossing else None
            if index is None or not roster.stations[index].presence.silent:
                return
            path.release(index)

    def _meet(self, judge: Judge, mark: Mark, score: float) -> None:
        failure = self._ledger.failures[mark.failure - 1] if mark.failure else None
        if not (failure and failure.discounted):
            judge.meet(mark, score, self._goal, fatal=bool(failure and failure.fatal))

    def _pass(self, mark: Mark, score: float) -> None:
        state, score = self.state, self._goal.on_grid(score)
        state.passed.append((mark, score))
        self._meet(state.judge, mark, score)
        if mark.rejecting:
            self._ledger.place(mark, score)
            if not state.warned_of_trend and mark.failure <= _TREND_UP_TO and self._rules.table:
                self._check_model()

    def _check_model(self) -> None:
        """Warn, once, if the failures contradict what the plan assumes."""
        failures = (failure for failure in self._ledger.failures if not failure.discounted)
        places = (failure.exposure if failure.placed else failure.score for failure in failures)
        scores = sorted(place for place in places if place is not None)
        if self._rules.constant_rate and (statistic := trend_alarm(scores)) is not None:
            self.state.warned_of_trend = True
            self._events.trend(statistic)
        elif finding := self._rules.check_failures(scores, self._ledger.lives):
            self.state.warned_of_trend = True
            self._events.warn(*finding)

    def _ahead(self) -> Crossing | None:
        judge = self.state.judge.copy()
        for mark, score in self._path.marks_ahead():
            self._meet(judge, mark, score)
        judge.reach(self._path.total, self._goal)
        return judge.crossing

    def _may_reject(self) -> bool:
        path, ledger = self._path, self._ledger
        if any(mark.failure and ledger.failures[mark.failure - 1].fatal for mark in path.marks):
            return True
        highest = self._goal.highest_reject_at(ledger.state.relevant_failures)
        return bool(path.marks) and path.settled * NEARLY <= highest

    def _reject_ahead(self) -> Crossing | None:
        """A reject past the cursor that waits for nobody.

        More hours only move a reject later or undo it. So it takes a new failure, or the report
        of a station that it waited for, to make another look worth its cost.
        """
        state = self.state
        if state.looked_at == len(self._ledger.failures) and not self._awaited_has_come():
            return None
        state.looked_at, state.awaited, state.held = len(self._ledger.failures), None, []
        crossing = self._ahead() if self._may_reject() else None
        if crossing is None or crossing.mark is None:
            return None
        moment, tracks = crossing.mark.moment, self._path.tracks
        if self._laggards.waits_for_nameless(strict=False):
            state.awaited = (None, moment)
        elif behind := self._needed_for(crossing, crossing.mark):
            # The one that reported last will most likely be the last to report again.
            ends = [(tracks[s.index].end if s.index in tracks else moment, s.index) for s in behind]
            state.awaited = (max(ends)[1], moment)
        return None if state.awaited else crossing

    def _needed_for(self, reject: Crossing, mark: Mark) -> list[Station]:
        """One in doubt for `stale_after` is not waited for if it rejects whatever that has run."""
        behind = self._laggards.behind(mark.moment, strict=False)
        if not (behind and self._guesses.enabled):
            return behind
        if others := [s for s in behind if not s.counters.in_doubt_for(self._spec.stale_after_s)]:
            return others
        lost = list(self.decider.standing.unreported(behind, mark.moment))
        return behind if self.decider.rejudging("reject", reject.score, mark).rests_on(lost) else []

    def _awaited_has_come(self) -> bool:
        if self.state.awaited is None:
            return False
        index, moment = self.state.awaited
        if index is None:
            return not self._laggards.waits_for_nameless(strict=False)
        return not self._laggards.is_behind(self._roster.stations[index], moment, strict=False)

    def _is_exhausted(self) -> bool:
        roster = self._roster
        return not roster.nameless and all(station.account.ended for station in roster.stations)

    def _end_exhausted(self) -> None:
        limit = self._rules.max_life
        retired = (age for s in self._roster.stations for age, _ in s.account.units.retired)
        timed_out = limit and any(age >= limit * NEARLY for age in retired)
        self.decider.decide(
            self._rules.ending("inconclusive"), "max_life" if timed_out else "exhausted"
        )
