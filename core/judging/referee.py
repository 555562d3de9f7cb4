"""When a crossing becomes the verdict.

The path is judged up to the moment that every running station has reported past. Beyond it a
crossing is only pending. A reject does not wait for silent stations, whose hours are then left
out. An accept does, unless the test ignores them.
"""

from bisect import bisect_left

from ..counting.bench import Bench
from ..counting.roster import Roster, names_of
from ..counting.station import Failure, Station
from ..events import Ending
from ..plans.lifetime import LifePlan, SuccessRunPlan
from ..plans.table import Plan
from ..plans.trend import trend_alarm
from ..state import Decision, Reason
from ..text import iso_time, plural
from . import wording
from .goal import NEARLY, Goal
from .judge import Crossing, Judge
from .path import Mark

_TREND_UP_TO = 5000


class Referee:
    def __init__(self, bench: Bench, roster: Roster, goal: Goal) -> None:
        self._bench, self._roster, self._goal = bench, roster, goal

    def settle(self) -> None:
        """Judge all that can be judged now."""
        bench, goal = self._bench, self._goal
        self._advance(ignore_silent=False)
        if bench.decision:
            return
        judge = bench.judge
        if (
            judge.crossing is None
            and bench.spec.on_silent == "ignore"
            and bench.path.total >= goal.accept_at(judge.accepting) * NEARLY
            and not self._in_grace()
        ):
            self._advance(ignore_silent=True)
        crossing = judge.crossing or (self._reject_ahead() if bench.path.marks else None)
        if crossing:
            self._decide_by(crossing)
        elif not bench.path.queue and self._is_exhausted():
            self._end_exhausted()
        elif bench.owes_continue and not (bench.path.marks and bench.awaited):
            bench.owes_continue = False
            wording.say_continue(bench, goal)

    def deadline(self) -> float | None:
        """When a verdict may stop waiting for silent stations, on the steady clock."""
        bench = self._bench
        waits = bench.path.marks or bench.spec.on_silent == "ignore"
        return bench.grace_until if waits and not bench.decision and self._in_grace() else None

    def pending(self) -> Crossing | None:
        """The first crossing of all that is known, settled or not. It costs O(stations)."""
        bench = self._bench
        accept_at = self._goal.accept_at(bench.judge.accepting)
        may_reject = bench.awaited is not None and bool(bench.path.marks)
        return self._ahead() if may_reject or bench.path.total >= accept_at * NEARLY else None

    def waiting_for(self, crossing: Crossing) -> tuple[str, ...]:
        bench, path = self._bench, self._bench.path
        if crossing.mark:
            moment = crossing.mark.moment
        else:
            ends = sorted(track.end for track in path.tracks.values())
            reached = bisect_left(ends, crossing.score * NEARLY, key=path.value_at)
            moment = ends[min(reached, len(ends) - 1)]
        strict = crossing.verdict == "accept" and bench.spec.on_silent == "hold"
        names = names_of([s for s in bench.stations if self._is_behind(s, moment, strict=strict)])
        if self._waits_for_nameless(strict=strict):
            names.append(f"({plural(bench.nameless, 'station')} not heard from)")
        return tuple(names)

    def decide(self, verdict: Ending, reason: Reason, exposure: float, failures: int) -> None:
        bench = self._bench
        bench.decision = Decision(verdict, reason, exposure, failures, iso_time(bench.voice.at))
        wording.say_decision(bench, bench.decision)

    def rejudge(self, discounted: Failure) -> None:
        """A failure was discounted. A verdict that rested on it is withdrawn."""
        bench, previous = self._bench, self._bench.decision
        bench.looked_at = -1
        judge = bench.judge = Judge()
        for mark, score in bench.passed:
            self._meet(judge, mark, score)
        judge.reach(bench.path.settled, self._goal)
        if previous is None:
            bench.owes_continue = True
            return
        crossing = judge.crossing or self._reject_ahead()
        if previous.verdict == "inconclusive":
            revised = crossing is not None
        elif last := bench.deciding:
            rested = (discounted.moment, discounted.number) <= (last.moment, last.failure)
            found = crossing and crossing.mark and (crossing.mark.moment, crossing.failures)
            revised = rested and found != (last.moment, previous.failures)
            if rested and not revised and crossing:
                bench.deciding = crossing.mark  # A failure of the same reading takes its place.
        else:
            revised = False
        if revised:
            bench.decision, bench.deciding = None, None
            bench.owes_continue, bench.looked_at = True, -1
            self._roster.watch_afresh()
            wording.say_revised(bench, previous)

    def _advance(self, *, ignore_silent: bool) -> None:
        bench, path, absent = self._bench, self._bench.path, self._roster.absent
        if (absent or bench.nameless) and not bench.ended:
            if not ignore_silent or self._waits_for_nameless(strict=False):
                return
            if not all(bench.stations[index].silent for index in absent):
                return
        while True:
            for mark, score in path.advance():
                bench.passed.append((mark, score))
                self._meet(bench.judge, mark, score)
                if mark.rejecting:
                    self._place(mark, score)
            bench.judge.reach(path.settled, self._goal)
            index = path.blocker() if ignore_silent and not bench.judge.crossing else None
            if index is None or not bench.stations[index].silent:
                return
            path.tracks[index].released = True

    def _meet(self, judge: Judge, mark: Mark, score: float) -> None:
        failure = self._bench.failures[mark.failure - 1]
        if not failure.discounted:
            judge.meet(mark, score, self._goal, fatal=failure.fatal)

    def _place(self, mark: Mark, score: float) -> None:
        bench, plan = self._bench, self._bench.spec.plan
        if isinstance(plan, SuccessRunPlan):
            return
        failure = bench.failures[mark.failure - 1]
        failure.exposure, failure.placed = score, True
        if isinstance(plan, Plan) and not bench.warned_of_trend and mark.failure <= _TREND_UP_TO:
            places = sorted(f.exposure for f in bench.failures if f.placed and not f.discounted)
            if (statistic := trend_alarm(places)) is not None:
                bench.warned_of_trend = True
                wording.say_trend(bench, statistic)

    def _ahead(self) -> Crossing | None:
        path, judge = self._bench.path, self._bench.judge.copy()
        marks = sorted(path.marks)
        moments = sorted({mark.moment for mark in marks})
        scores = dict(zip(moments, path.values_at(moments), strict=True))
        for mark in marks:
            self._meet(judge, mark, scores[mark.moment])
        judge.reach(path.total, self._goal)
        return judge.crossing

    def _may_reject(self) -> bool:
        bench = self._bench
        if any(bench.failures[mark.failure - 1].fatal for mark in bench.path.marks):
            return True
        highest = self._goal.highest_reject_at(bench.relevant_failures)
        return bool(bench.path.marks) and bench.path.settled * NEARLY <= highest

    def _reject_ahead(self) -> Crossing | None:
        """A reject past the cursor that waits for nobody.

        More hours only move a reject later or undo it. So it takes a new failure, or the report
        of a station that it waited for, to make another look worth its cost.
        """
        bench = self._bench
        if bench.looked_at == len(bench.failures):
            if bench.awaited is None:
                return None
            index, moment = bench.awaited
            if index is None:
                if self._waits_for_nameless(strict=False):
                    return None
            elif self._is_behind(bench.stations[index], moment, strict=False):
                return None
        bench.looked_at, bench.awaited = len(bench.failures), None
        crossing = self._ahead() if self._may_reject() else None
        if crossing is None or crossing.mark is None:
            return None
        moment, tracks = crossing.mark.moment, bench.path.tracks
        behind = [s for s in bench.stations if self._is_behind(s, moment, strict=False)]
        if self._waits_for_nameless(strict=False):
            bench.awaited = (None, moment)
        elif behind:
            # The one that reported last will most likely be the last to report again.
            ends = [(tracks[s.index].end if s.index in tracks else moment, s.index) for s in behind]
            bench.awaited = (max(ends)[1], moment)
        return None if bench.awaited else crossing

    def _is_behind(self, station: Station, moment: int, *, strict: bool) -> bool:
        if station.ended or (station.silent and not strict and not self._in_grace()):
            return False
        track = self._bench.path.tracks.get(station.index)
        if track is None:
            return not self._bench.ended
        return not track.released and track.end < moment

    def _waits_for_nameless(self, *, strict: bool) -> bool:
        bench = self._bench
        excused = bench.ended or (bench.nameless_silent and not strict and not self._in_grace())
        return bench.nameless > 0 and not excused

    def _in_grace(self) -> bool:
        return self._bench.voice.now < self._bench.grace_until and not self._bench.ended

    def _is_exhausted(self) -> bool:
        bench = self._bench
        return not bench.nameless and all(station.ended for station in bench.stations)

    def _end_exhausted(self) -> None:
        bench, plan = self._bench, self._bench.spec.plan
        life = isinstance(plan, LifePlan)
        timed_out = life and plan.max_life and any(
            age >= plan.max_life * NEARLY for s in bench.stations for age, _ in s.units.retired
        )  # fmt: skip
        reason = "max_life" if timed_out else "exhausted"
        verdict = "complete" if life else "inconclusive"
        self.decide(verdict, reason, bench.exposure, bench.relevant_failures)

    def _decide_by(self, crossing: Crossing) -> None:
        verdict = "complete" if isinstance(self._bench.spec.plan, LifePlan) else crossing.verdict
        self._bench.deciding = crossing.mark
        self.decide(verdict, crossing.reason, self._exposure(crossing), crossing.failures)

    def _exposure(self, crossing: Crossing) -> float:
        if isinstance(self._bench.spec.plan, SuccessRunPlan):
            return self._bench.exposure
        return crossing.score
