"""A test's verdict with its caveats: passed, added to, cleared and withdrawn."""

from dataclasses import dataclass, field, replace
from typing import Any

from ..counting.guesses import IRREGULAR, Guess, Guesses
from ..counting.ledger import Ledger
from ..counting.path import Mark
from ..counting.roster import Roster
from ..event_log import EventLog
from ..events import Ending
from ..plans.goal import Goal
from ..plans.kinds.rules import PlanRules
from ..snapshot import stored
from ..spec import Spec
from ..state import Caveat, Decision, Reason
from ..text import iso_time
from .caveats import StandingGuesses, caveats_of
from .judge import Crossing
from .rejudging import Rejudging
from .verdict_events import VerdictEvents


@stored("decider")
@dataclass(slots=True)
class DeciderState:
    """The verdict, and what it rests on."""

    decision: Decision | None = None
    # The failure at which the verdict fell, if it fell at one.
    deciding: Mark | None = None
    # The crossing's verdict and score, against which later guesses are held.
    rests_at: tuple[Ending | None, float] | None = None
    # The caveats that an operator has cleared, by code and station.
    cleared: list[tuple[str, str | None]] = field(default_factory=list[tuple[str, str | None]])


class Decider:
    """The one writer of the verdict. `passed` are the marks that the referee has come past."""

    def __init__(
        self,
        state: DeciderState,
        passed: list[tuple[Mark, float]],
        spec: Spec,
        rules: PlanRules[Any],
        goal: Goal,
        log: EventLog,
        roster: Roster,
        ledger: Ledger,
        guesses: Guesses,
    ) -> None:
        self.state, self._passed, self._spec, self._rules = state, passed, spec, rules
        self._goal, self._clock, self._roster, self._guesses = goal, log.clock, roster, guesses
        self._ledger, self._path = ledger, ledger.path
        self._events = VerdictEvents(log, spec.unit, rules, ledger.state)
        self.standing = StandingGuesses(spec, roster, ledger, guesses, rules, log.clock)

    def decide(self, verdict: Ending, reason: Reason, crossing: Crossing | None = None) -> None:
        """At the crossing, or else with the totals as they are."""
        state, totals, on_path = self.state, self._ledger.state, self._rules.reports_score
        score = crossing.score if crossing else self._path.total
        exposure = score if crossing and on_path else totals.exposure
        failures = crossing.failures if crossing else totals.relevant_failures
        state.deciding = crossing and crossing.mark
        made = Decision(verdict, reason, exposure, failures, iso_time(self._clock.at))
        if self._guesses.enabled:
            made = replace(made, score=None if on_path else score)
            if verdict != "aborted":
                state.rests_at = (crossing and crossing.verdict, score)
                caveats = self._caveats(made) + self.standing.of_whole_rig(self._rules, made)
                made = replace(made, caveats=tuple(caveats))
        state.decision = made
        self._guesses.set_decided(self._roster.stations, score)
        self._events.decided(made)

    def clear(self, code: str, station: str | None) -> None:
        """An operator rules that a caveat, or each of that code, does not touch the verdict."""
        made = self.state.decision
        assert made is not None
        gone = [c for c in made.caveats if c.code == code and station in (None, c.station)]
        for caveat in gone:
            self._guesses.drop(code, caveat.station)
            self.state.cleared.append((code, caveat.station))
        self.state.decision = replace(made, caveats=tuple(c for c in made.caveats if c not in gone))

    def withdraw(self, cause: str) -> bool:
        """False if there is no verdict."""
        state, previous = self.state, self.state.decision
        if previous:
            state.decision = state.deciding = state.rests_at = None
            state.cleared = []
            self._guesses.set_undecided()
            self._events.revised(previous, cause)
        return previous is not None

    def rest_on(self, mark: Mark) -> None:
        self.state.deciding = mark

    def announce_recount(self, previous: Decision | None) -> None:
        """The test was counted again from its start. Say what has changed."""
        state, made = self.state, self.state.decision
        if previous and made and replace(made, time=previous.time) == previous:
            state.decision = previous
            return
        if previous:
            self._events.revised(previous, "an entry was corrected")
        if made:
            state.decision = replace(made, time=iso_time(self._clock.at))
            self._events.decided(state.decision)

    def rejudging(self, verdict: Ending | None, score: float, mark: Mark | None) -> Rejudging:
        """Marks past the cursor count up to the one that rejects."""
        ahead = [e for e in self._path.marks_ahead() if e[0].moment <= mark.moment] if mark else []
        marks, score = self._passed + ahead, max(score, self._path.settled)
        return Rejudging(
            verdict,
            marks,
            score,
            self._goal,
            self._rules,
            self._roster,
            self._ledger,
            self._spec.replacement,
            self._guesses.version,
        )

    def _caveats(self, made: Decision, among: list[Guess] | None = None) -> list[Caveat]:
        rests_at, mark = self.state.rests_at, self.state.deciding
        assert rests_at is not None
        guesses = self.standing.at(mark.moment if mark else self._path.cursor or 0)
        if among is not None:
            irregular = {(IRREGULAR, new.station) for new in among} - self._told(made)
            among = [
                guess
                for guess in guesses
                if (guess.code, guess.station) in irregular or any(guess is new for new in among)
            ]
        blamed = self.rejudging(*rests_at, mark).rests_on(guesses, among)
        return caveats_of(blamed, rests_at[0] or made.verdict, self._spec.unit)

    def _told(self, made: Decision) -> set[tuple[str, str | None]]:
        return {(caveat.code, caveat.station) for caveat in made.caveats}.union(self.state.cleared)

    def add_late_caveats(self) -> None:
        state, news, self._guesses.news = self.state, self._guesses.news, []
        made = state.decision
        if not (made and state.rests_at):
            return
        told = self._told(made)
        news = [guess for guess in news if (guess.code, guess.station) not in told]
        news = [guess for guess in news if guess.score < state.rests_at[1] or guess.false_failures]
        found = self._caveats(made, news) if news else []
        state.decision = replace(made, caveats=(*made.caveats, *found))
        for caveat in found:
            self._events.caveat(made.verdict, caveat)
