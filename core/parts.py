"""The parts of a test's machine. Each owns a small record of state, and only it writes there."""

from dataclasses import dataclass, field
from typing import Self

from .counting.counter import CounterState, ReadingCounter
from .counting.guesses import Guesses, GuessesState
from .counting.ledger import Ledger, LedgerState
from .counting.meter_reader import MeterReader, MeterReaderState
from .counting.path import Path
from .counting.roster import Roster, RosterState
from .entries import Entries
from .event_log import EventLog
from .judging.decider import DeciderState
from .judging.referee import Referee, RefereeState
from .metering.limits import MeterLimits
from .metering.sampler import Sampler, SamplerState
from .plans.kinds import rules_of
from .snapshot import stored
from .spec import Spec

# All tracks together keep about this many points while the cursor is held.
_MOST_POINTS = 40_000


@stored("machine")
@dataclass(frozen=True, slots=True)
class MachineState:
    """All that must survive a restart. `rules` is the version that the test now runs under."""

    spec: Spec
    rules: int
    log: EventLog
    ledger: LedgerState
    roster: RosterState = field(default_factory=RosterState)
    sampler: SamplerState = field(default_factory=SamplerState)
    counter: CounterState = field(default_factory=CounterState)
    referee: RefereeState = field(default_factory=RefereeState)
    decider: DeciderState = field(default_factory=DeciderState)
    meters: MeterReaderState = field(default_factory=MeterReaderState)
    guesses: GuessesState = field(default_factory=GuessesState)
    entries: Entries = field(default_factory=Entries)

    @classmethod
    def new(cls, spec: Spec, rules: int) -> Self:
        path = Path(max(32, _MOST_POINTS // spec.stations))
        return cls(spec, rules, EventLog(spec.id), LedgerState(path))


class Parts:
    """The parts, wired to their state. Each knows only those made before it."""

    def __init__(self, state: MachineState) -> None:
        self.state = state
        self.spec, self.log = spec, log = state.spec, state.log
        self.rules = rules = rules_of(spec.plan)
        self.sampler = sampler = Sampler(state.sampler, spec, log, rules.longest_run(spec.stations))
        log.backs_off = state.rules >= 2
        self.guesses = guesses = Guesses(
            state.guesses, state.ledger.path, state.ledger.failures, spec, state.rules
        )
        self.roster = roster = Roster(state.roster, spec, rules, log, state.rules >= 2)
        self.ledger = ledger = Ledger(state.ledger, spec, rules, log, roster, guesses)
        most = rules.goal.max_failures
        limits = [MeterLimits.of(spec, most, units, state.rules) for units in (1, spec.stations)]
        self.meters = MeterReader(state.meters, spec, log, sampler, roster, ledger, guesses, limits)
        self.counter = ReadingCounter(
            state.counter, spec, log, roster, ledger, guesses, self.meters
        )
        self.referee = Referee(
            state.referee, state.decider, spec, rules, log, roster, ledger, guesses
        )
        self.decider = self.referee.decider
