"""One test as a state machine: inputs in, events out.

The same inputs always give the same events, with the same ids. The daemon, `replay`, `verify` and
the recovery after a crash all drive this machine, so they cannot disagree.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, ClassVar, Self

from . import acts, snapshot
from .counting.guesses import Guess
from .counting.station import Station
from .entries import Entries, Typed
from .errors import InputError
from .events import Event, Verdict
from .format import RULES_VERSION
from .inputs import (
    ClockStep,
    Command,
    End,
    Input,
    Message,
    Notice,
    Offline,
    Refused,
    Start,
    Tick,
    Uncertain,
)
from .parts import MachineState, Parts
from .spec import Spec
from .state import EntryView, FailureView, Life, State, StationView
from .summary import Summary
from .text import duration

_NOTICEABLE_STEP_S = 2.0
# A computer that starts so far in the past has lost the time, and may have been off for a week.
_LOST_TIME_S = 60.0
_UNKNOWN_OUTAGE_S = 7 * 86400.0
_MANY_FAILURES = 1000


class Machine:
    """One test, counted by that version of the `rules` until a `Start` brings another.

    `refusals` says why readings of the last message were not counted. `revision` grows with each
    input.
    """

    def __init__(self, spec: Spec, rules: int = RULES_VERSION) -> None:
        self.refusals: list[str] = []
        self.revision = 0
        self._parts = Parts(MachineState.new(spec, rules))

    @classmethod
    def restore(cls, text: str) -> Self:
        """The machine that gave this `snapshot`."""
        state = snapshot.load(MachineState, text)
        machine = cls(state.spec)
        machine._parts = Parts(state)
        return machine

    def snapshot(self) -> str:
        return snapshot.dump(self._parts.state)

    def snapshot_parts(self) -> Iterator[str]:
        """The `snapshot` in pieces that each take little time. Apply nothing in between."""
        return snapshot.dump_in_pieces(self._parts.state)

    @property
    def spec(self) -> Spec:
        return self._parts.spec

    @property
    def rules(self) -> int:
        return self._parts.state.rules

    @property
    def events_emitted(self) -> int:
        return self._parts.log.emitted

    @property
    def verdict(self) -> Verdict:
        decision = self._parts.decider.state.decision
        return decision.verdict if decision else "continue"

    @property
    def deadline(self) -> float | None:
        """When, on the host's clock, a `Tick` will next change something."""
        parts = self._parts
        silence = parts.roster.deadline(decided=self.verdict != "continue")
        times = (silence, parts.referee.deadline(), parts.counter.state.pairing.deadline)
        soonest = min((time for time in times if time is not None), default=None)
        return None if soonest is None else soonest - parts.log.clock.offset

    def apply(self, given: Input) -> list[Event]:
        """An InputError, which only a `Command` or a `Start` can raise, changes nothing."""
        self.refusals = []
        self._HANDLERS[type(given)](self, given)
        parts = self._parts
        if parts.counter.state.pairing.dues:
            parts.counter.expire(parts.log.clock.now)
        if parts.meters.hasty_starts and parts.referee.may_accept():
            parts.meters.trust_first_readings()
        parts.referee.settle()
        self.revision += 1
        return parts.log.take_events() if parts.log.events else []

    def state(self, *, analysis: bool = True) -> State:
        """It costs O(stations). The `analysis` adds risks, limits, forecast and Weibull fit."""
        return Summary(self._parts).state(analysis=analysis)

    def stations(self, most: int | None = None) -> list[StationView]:
        """If there are more than `most`, those that most need attention, and they come first."""
        return Summary(self._parts).stations(most)

    def failures(self) -> list[FailureView]:
        return Summary(self._parts).failures()

    def lives(self) -> list[Life]:
        return Summary(self._parts).lives()

    def entries(self) -> list[EntryView]:
        return self._parts.state.entries.views()

    def baseline(self) -> dict[str, dict[str, float | bool]]:
        """What the counters show now, as the key `baseline` of the next lot on this bench."""
        return Summary(self._parts).baseline()

    def _set_time(self, at: float) -> Parts:
        parts = self._parts
        fresh = parts.log.clock.started is None
        parts.log.clock.set(at)
        if fresh:
            for name in parts.spec.names or ():
                parts.counter.admit(name)
            parts.roster.watch_afresh()
            parts.referee.settle()
        return parts

    def _on_message(self, given: Message) -> None:
        parts, typed = self._set_time(given.at), given.entered_by is not None
        entries = parts.state.entries
        if not entries.mixed and given.readings:
            # A test that has counted without keeping an entry began under older rules.
            entries.mixed = not typed or bool(parts.ledger.path.tracks and not entries.inputs)
        self.refusals = refusals = parts.counter.take(given)
        if typed and len(refusals) < len(given.readings):
            entries.inputs.append(Typed(given))
        for reason in refusals:
            self._warn_refused("", reason)
        if refusals and not typed and any(reading.failed for reading in given.readings):
            parts.counter.note_loss("refused", None, f"A reading was refused: {refusals[0]}.")

    def _on_start(self, given: Start) -> None:
        self._adjust(given.spec or self.spec, given.rules)
        clock = self._parts.log.clock
        behind = given.at + clock.offset - clock.now
        if clock.started is not None and behind < -_NOTICEABLE_STEP_S:
            self._step_clock(given.at, behind)
            if behind < -_LOST_TIME_S:
                self._parts.meters.allow_for_outage(_UNKNOWN_OUTAGE_S)
        parts = self._set_time(given.at)
        parts.roster.watch_afresh()
        parts.counter.restart()
        if given.who:
            after = f", after {given.after}" if given.after else ""
            details = dict.fromkeys(acts.ARGUMENTS) | {
                "act": "start",
                "who": given.who,
                "reason": "",
            }
            parts.log.emit("operator", f"{given.who}: start{after}.", **details)

    def _on_tick(self, given: Tick) -> None:
        self._give_up_on(self._set_time(given.at).roster.tick(decided=self.verdict != "continue"))

    def _on_clock_step(self, given: ClockStep) -> None:
        if self._parts.log.clock.started is not None:
            self._step_clock(given.at, given.step_s)
        self._set_time(given.at)

    def _on_refused(self, given: Refused) -> None:
        evidence = f"A reading was refused: {given.reason}."
        counter = self._set_time(given.at).counter
        if given.may_be_failure or counter.has_totals:
            counter.note_loss("refused", given.station, evidence)
        self._warn_refused(given.source, given.reason)

    def _on_uncertain(self, given: Uncertain) -> None:
        parts, code, station = self._set_time(given.at), given.code, given.station
        if given.effect == "readings_lost":
            matters = parts.counter.note_loss(code, station, given.evidence, given.advice)
        else:
            matters, wrong = True, given.effect == "values_wrong"
            guess = Guess(code, station, given.evidence, any_verdict=wrong, advice=given.advice)
            parts.guesses.add(replace(guess, missing_failures=0 if wrong else _MANY_FAILURES))
        # A lost source and dropped messages are told by a `Notice` of their own.
        if code not in ("source_lost", "dropped") and (matters or code != "sequence_gap"):
            text = f"{given.evidence} {given.advice}".strip()
            parts.log.warn_sparingly(
                code, text, key=given.source, source=given.source, station=station
            )

    def _on_offline(self, given: Offline) -> None:
        parts = self._set_time(given.at)
        if self.verdict == "continue":
            self._give_up_on(parts.roster.lose(given.stations))

    def _give_up_on(self, silent: list[Station]) -> None:
        self._parts.counter.go_blind(silent)
        self._parts.meters.note_gap(silent)
        self._parts.meters.stop_waiting(silent)

    def _on_notice(self, given: Notice) -> None:
        details = {"code": given.code, **given.details}
        self._set_time(given.at).log.emit(given.type, given.message, **details)

    def _on_command(self, given: Command) -> None:
        if self._parts.log.clock.started is None:
            raise InputError("the test has not started")
        acts.check(self._parts, given)
        entries = self._parts.state.entries
        if given.act == "correct":
            self._correct(given, entries.corrected(given.entry, given.readings or ()))
            return
        if not entries.mixed:
            entries.inputs.append(Typed(act=given, failure=self._identity_of(given.failure)))
        acts.perform(self._set_time(given.at), given)

    def _correct(self, given: Command, entries: Entries) -> None:
        """Count the test again from its start, with the corrected entries."""
        log, fresh = self._parts.log, type(self)(self.spec, self.rules)
        fresh.apply(Start(log.clock.started or given.at, rules=self.rules))
        for typed in entries.inputs:
            fresh._retype(typed)
        previous = self._parts.decider.state.decision
        acts.perform(self._set_time(given.at), given)
        self._parts = Parts(replace(fresh._parts.state, log=log, entries=entries))
        self._parts.roster.watch_afresh()
        self._parts.referee.announce_recount(previous)

    def _retype(self, typed: Typed) -> None:
        if typed.entry:
            self.apply(typed.entry)
            if self.refusals:
                raise InputError(f"the entries would no longer fit: {self.refusals[0]}")
        elif typed.act:
            numbers = range(1, len(self._parts.ledger.failures) + 1)
            same = (number for number in numbers if self._identity_of(number) == typed.failure)
            with suppress(InputError):  # What it acted on may be gone.
                self.apply(replace(typed.act, failure=next(same, None)))

    def _identity_of(self, number: int | None) -> tuple[str | None, float, int] | None:
        """What stays the same of a failure when an entry before it is corrected."""
        places = [(f.station, f.at) for f in self._parts.ledger.failures[: number or 0]]
        return (*places[-1], places.count(places[-1])) if places else None

    def _on_end(self, given: End) -> None:
        self._set_time(given.at).counter.end()

    _HANDLERS: ClassVar[dict[type, Callable[[Any, Any], None]]] = {
        Message: _on_message,
        Start: _on_start,
        Tick: _on_tick,
        ClockStep: _on_clock_step,
        Refused: _on_refused,
        Uncertain: _on_uncertain,
        Offline: _on_offline,
        Notice: _on_notice,
        Command: _on_command,
        End: _on_end,
    }

    def _adjust(self, spec: Spec, rules: int) -> None:
        if (spec, rules) == (self.spec, self.rules):
            return
        if not 1 <= rules <= RULES_VERSION:
            raise InputError(f"test {spec.id} ran under rules {rules}: upgrade Waldwatch")
        if conflicts := self.spec.conflicts(spec):
            raise InputError(
                f"test {spec.id} is under way and cannot change: {'; '.join(conflicts)}"
            )
        self._parts = Parts(replace(self._parts.state, spec=spec, rules=rules))

    def _step_clock(self, at: float, step_s: float) -> None:
        parts = self._parts
        parts.log.clock.step(at, step_s)
        parts.meters.doubt_the_host(step_s)
        if step_s > 0:
            # A computer without a battery learns only now how long it was off.
            parts.meters.allow_for_outage(step_s)
        text = (
            f"This computer's clock went {'forward' if step_s > 0 else 'back'} by "
            f"{duration(abs(step_s))}. Hours are counted all the same."
        )
        parts.log.emit("warning", text, code="host_clock", step_s=step_s)

    def _warn_refused(self, source: str, reason: str) -> None:
        text = f"A reading{f' from {source}' if source else ''} was refused: {reason}."
        self._parts.log.warn_sparingly(
            "refused", text, key=source, source=source or None, reason=reason
        )
