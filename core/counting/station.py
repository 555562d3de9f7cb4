"""A station, in parts that each have one writer, and its units and failures."""

from dataclasses import dataclass, field
from typing import Literal

from ..metering.counters import Counters
from ..snapshot import stored
from ..state import Status
from ..text import label_of


@stored("cohort")
@dataclass(slots=True)
class Cohort:
    """Units that were put in together, when the station's `life` was `birth`."""

    birth: float
    count: int


@stored("units")
@dataclass(slots=True)
class Units:
    """The units behind one meter: one for a station, all of them for a whole rig.

    `hours` is counted on the bench, and `life` is its field equivalent.
    `cohorts` are those that run, oldest first. A whole rig does not say which unit failed, so it
    is taken to be the oldest. `retired` has the ages and counts of those taken off whole.
    """

    running: int
    cohorts: list[Cohort]
    retired: list[tuple[float, int]]
    hours: float = 0.0
    life: float = 0.0
    exposure: float = 0.0
    bench_exposure: float = 0.0

    @classmethod
    def new(cls, count: int) -> "Units":
        return cls(count, [Cohort(0.0, count)], [])

    @property
    def age(self) -> float:
        """Of the oldest unit that runs."""
        return self.life - self.cohorts[0].birth if self.cohorts else 0.0

    def ages(self) -> list[tuple[float, int]]:
        return [(self.life - cohort.birth, cohort.count) for cohort in self.cohorts]

    def run(self, hours: float, factor: float) -> float:
        """Returns the exposure gained."""
        bench = hours * self.running
        self.hours += hours
        self.life += hours * factor
        self.bench_exposure += bench
        self.exposure += bench * factor
        return bench * factor

    def take_out(self, *, replace: bool) -> float:
        """Remove the oldest unit, and return its age."""
        age, oldest = self.age, self.cohorts[0]
        oldest.count -= 1
        if not oldest.count:
            del self.cohorts[0]
        if replace:
            self.cohorts.append(Cohort(self.life, 1))
        else:
            self.running -= 1
        return age

    def retire(self) -> None:
        self.retired += self.ages()
        self.cohorts, self.running = [], 0


@stored("account")
@dataclass(slots=True)
class Account:
    """What the ledger has booked for one station."""

    units: Units
    # The age at which the unit stops: a life test's limit, or that of its group's first failure.
    max_age: float | None = None
    # The arrival of the newest reading booked, on the steady clock.
    counted_until: float = 0.0
    # What its meter gained in a nanosecond when it last ran.
    pace: float | None = None
    factor: float | None = None
    counted_failures: int = 0
    # Where a plan scores ages: the score of the units taken out, and that of all.
    past_score: float = 0.0
    score: float = 0.0
    ended: Literal["failed", "suspended"] | None = None
    # A group's survivors ran until its failure, though they may report that only later.
    catching_up: bool = False
    # Booked on an operator's word, or up to a `failed_at`. The rig may yet report these.
    failed_by_hand: int = 0
    hours_by_hand: float = 0.0
    # The time between its last two live readings, and whether a backlog is being caught up.
    interval_s: float = 0.0
    lagging: bool = False
    # Its units have reached the plan's `min_unit_life`, or run no more.
    mature: bool = False
    # The same if its youngest unit is older by the `age_span` in which the last one failed.
    # A negative span says that it may be younger by as much.
    may_be_mature: bool = False
    age_span: float = 0.0
    serial: str | None = None
    # The bench hours and the factor of a hasty gain. A factor of 0 says that it cannot be undone.
    held: tuple[float, float] | None = None

    @property
    def is_counted(self) -> bool:
        """Whether its readings still add to the test."""
        return self.units.running > 0 and (not self.ended or self.catching_up)

    def beyond_hand(self, gain: float, failures: int) -> tuple[float, int]:
        """What a step brings that an operator has not booked already."""
        known, failed = min(gain, self.hours_by_hand), self.failed_by_hand
        self.hours_by_hand, self.failed_by_hand = self.hours_by_hand - known, 0
        return gain - known, failures - failed


@stored("presence")
@dataclass(slots=True)
class Presence:
    """When the roster last heard a station, on the steady clock and on the host's."""

    quiet_since: float = 0.0
    heard_at: float | None = None
    silent: bool = False
    # Its readings are typed, so it is never silent.
    typed: bool = False


@stored("station")
@dataclass(slots=True)
class Station:
    """One place on the bench. The whole rig, where it speaks as one, has the name None."""

    name: str | None
    index: int
    account: Account
    presence: Presence
    counters: Counters = field(default_factory=Counters)

    @property
    def label(self) -> str:
        return label_of(self.name)

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def status(self) -> Status:
        meter = self.counters.meter
        if self.account.ended:
            return self.account.ended
        if self.presence.silent:
            return "silent"
        if meter is None:
            return "unheard"
        return "doubt" if meter.doubt and not meter.doubt.quiet else "running"


@stored("failure")
@dataclass(slots=True)
class Failure:
    """One failure. Once `placed`, `exposure` is the test's at its `moment`.

    A `fatal` one rejects anywhere. Unless it is `exact`, the unit was still whole `after` that age.
    """

    number: int
    station: str | None
    at: float
    moment: int
    hours: float
    age: float
    exposure: float
    exact: bool
    by_hand: bool
    fatal: bool
    placed: bool = False
    discounted: bool = False
    after: float | None = None
    score: float | None = None
    serial: str | None = None
    mode: str | None = None
    note: str | None = None
