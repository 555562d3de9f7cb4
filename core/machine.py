"""One test as a state machine: inputs in, events out.

The same inputs always give the same events, with the same ids. The daemon, `replay`, `verify` and
the recovery after a crash all drive this machine, so they cannot disagree.
"""

import math
from typing import Self

from . import snapshot, summary
from .acts import Acts
from .counting.bench import Bench
from .counting.intake import Intake
from .counting.ledger import Ledger
from .counting.roster import Roster
from .errors import InputError
from .events import Event, Verdict
from .inputs import ClockStep, Command, End, Input, Message, Notice, Refused, Start, Tick
from .judging.goal import Goal
from .judging.referee import Referee
from .spec import Spec
from .state import FailureView, Life, State, StationView
from .text import duration

_NOTICEABLE_STEP_S = 2.0
# A computer that starts so far in the past has lost the time, and may have been off for a week.
_LOST_TIME_S = 60.0
_UNKNOWN_OUTAGE_S = 7 * 86400.0


class Machine:
    """`refusals` says why readings of the last message were not counted.

    `revision` grows with each input.
    """

    def __init__(self, spec: Spec) -> None:
        self.refusals: list[str] = []
        self.revision = 0
        self._attach(Bench.of(spec))

    @classmethod
    def restore(cls, text: str) -> Self:
        """The machine that gave this `snapshot`."""
        bench = snapshot.load(Bench, text)
        machine = cls(bench.spec)
        machine._attach(bench)
        return machine

    def snapshot(self) -> str:
        return snapshot.dump(self._bench)

    @property
    def spec(self) -> Spec:
        return self._bench.spec

    @property
    def verdict(self) -> Verdict:
        return self._bench.decision.verdict if self._bench.decision else "continue"

    @property
    def deadline(self) -> float | None:
        """When, on the host's clock, a `Tick` will next change something."""
        times = (self._roster.deadline(), self._referee.deadline(), self._bench.pairing.deadline)
        soonest = min((time for time in times if time is not None), default=None)
        return None if soonest is None else soonest - self._bench.voice.offset

    def apply(self, given: Input) -> list[Event]:
        """An InputError, which only a `Command` or a `Start` can raise, changes nothing."""
        bench, voice = self._bench, self._bench.voice
        if isinstance(given, Message):
            self._set_time(given.at)
            self.refusals = self._intake.take(given)
            for reason in self.refusals:
                self._warn_refused("", reason)
        else:
            self._apply_other(given)
        if bench.pairing.dues:
            self._intake.expire(voice.now)
        self._referee.settle()
        self.revision += 1
        return voice.take_events() if voice.events else []

    def state(self, *, analysis: bool = True) -> State:
        """It costs O(stations). The `analysis` adds risks, limits, forecast and Weibull fit."""
        return summary.state_of(self._bench, self._goal, self._referee, analysis=analysis)

    def stations(self, most: int | None = None) -> list[StationView]:
        """If there are more than `most`, those that most need attention, and they come first."""
        return summary.stations_of(self._bench, most)

    def failures(self) -> list[FailureView]:
        return summary.failures_of(self._bench)

    def lives(self) -> list[Life]:
        return summary.lives_of(self._bench)

    def _attach(self, bench: Bench) -> None:
        self._bench, self._goal = bench, Goal.of(bench.spec.plan)
        self._roster = roster = Roster(bench)
        self._ledger = ledger = Ledger(bench, roster)
        self._intake = Intake(bench, roster, ledger, self._goal)
        self._referee = Referee(bench, roster, self._goal)
        self._acts = Acts(bench, roster, ledger, self._intake, self._referee)

    def _set_time(self, at: float) -> None:
        voice = self._bench.voice
        fresh = voice.started is None
        voice.set_time(at)
        if fresh:
            self._roster.begin()
            self._roster.watch_afresh()
            self._bench.owes_continue = True
            self._referee.settle()

    def _apply_other(
        self, given: Start | Tick | ClockStep | Refused | Notice | Command | End
    ) -> None:
        bench, voice = self._bench, self._bench.voice
        self.refusals = []
        if isinstance(given, Command):
            if voice.started is None:
                raise InputError("the test has not started")
            self._acts.check(given)
        elif isinstance(given, Start):
            self._adjust(given.spec)
            behind = given.at + voice.offset - voice.now
            if voice.started is not None and behind < -_NOTICEABLE_STEP_S:
                self._step_clock(given.at, behind)
                if behind < -_LOST_TIME_S:
                    self._intake.allow_for_outage(_UNKNOWN_OUTAGE_S)
        elif isinstance(given, ClockStep) and voice.started is not None:
            self._step_clock(given.at, given.step_s)
        self._set_time(given.at)
        match given:
            case Start():
                self._roster.watch_afresh()
                bench.pairing.renew(voice.now)
                for station in bench.stations:
                    if station.clock:
                        station.clock.doubt_the_host(0.0)
            case Tick():
                self._roster.tick()
            case Refused():
                self._warn_refused(given.source, given.reason)
            case Notice():
                voice.say(given.type, given.message, **{"code": given.code, **given.details})
            case Command():
                self._acts.perform(given)
            case End():
                self._end()
            case ClockStep():
                pass

    def _adjust(self, spec: Spec | None) -> None:
        if spec is None or spec == self.spec:
            return
        if conflicts := self.spec.conflicts(spec):
            raise InputError(
                f"test {spec.id} is under way and cannot change: {'; '.join(conflicts)}"
            )
        self._bench.spec = spec
        self._attach(self._bench)

    def _step_clock(self, at: float, step_s: float) -> None:
        bench, voice = self._bench, self._bench.voice
        voice.at, voice.offset = at, voice.offset - step_s
        for station in bench.stations:
            if station.clock:
                station.clock.doubt_the_host(step_s)
        if step_s > 0:
            # A computer without a battery learns only now how long it was off.
            self._intake.allow_for_outage(step_s)
        text = (
            f"This computer's clock went {'forward' if step_s > 0 else 'back'} by "
            f"{duration(abs(step_s))}. Hours are counted all the same."
        )
        voice.say("warning", text, code="host_clock", step_s=step_s)

    def _warn_refused(self, source: str, reason: str) -> None:
        text = f"A reading{f' from {source}' if source else ''} was refused: {reason}."
        self._bench.voice.warn_sparingly(
            "refused", text, key=source, source=source or None, reason=reason
        )

    def _end(self) -> None:
        """Nobody is waited for any more, but for a station whose failures are in doubt."""
        bench = self._bench
        self._intake.expire(math.inf)
        bench.ended = True
        for station in bench.stations:
            track, meter = bench.path.tracks.get(station.index), station.meter
            if meter and meter.doubts_a_failure():
                if track is None:
                    self._ledger.begin(station, meter.level)
            elif track:
                track.released = True
