"""All that a test knows of one station, and of one failure."""

from dataclasses import dataclass
from typing import Literal

from ..state import Status
from .meter import Meter
from .rig_clock import RigClock
from .units import Units


@dataclass(slots=True)
class Station:
    """The whole rig, where it speaks as one, is a station with the name None.

    `hours`, `failures` and `flag` are the values last sent, for readings that leave some out.
    Times are on the test's steady clock, but for `heard_at`.
    """

    name: str | None
    index: int
    units: Units
    meter: Meter | None = None
    clock: RigClock | None = None
    hours: float | None = None
    failures: int | None = None
    first_failures: int | None = None
    flag: bool = False
    # The flag before the hours came into doubt. A glitch's own flag is void.
    believed_flag: bool = False
    temp_c: tuple[float, float] | None = None

    quiet_since: float = 0.0
    heard_at: float | None = None
    silent: bool = False

    counted_until: float = 0.0
    # What its meter gained in a nanosecond when it last ran.
    pace: float | None = None
    factor: float | None = None
    counted_failures: int = 0
    past_weight: float = 0.0
    weight: float = 0.0
    ended: Literal["failed", "suspended"] | None = None
    # The age at which the unit stops: a life test's limit, or that of its group's first failure.
    max_age: float | None = None
    # A group's survivors ran until its failure, though they may report that only later.
    catching_up: bool = False

    # An operator's word: take the next reading as the level; the rig may yet report these.
    rebasing: bool = False
    failed_by_hand: int = 0
    hours_by_hand: float = 0.0

    @property
    def label(self) -> str:
        return "the rig" if self.name is None else f"station {self.name}"

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def is_counted(self) -> bool:
        """Whether its readings still add to the test."""
        return self.units.running > 0 and (not self.ended or self.catching_up)

    @property
    def status(self) -> Status:
        if self.ended:
            return self.ended
        if self.silent:
            return "silent"
        if self.meter is None:
            return "unheard"
        return "doubt" if self.meter.doubt and not self.meter.doubt.quiet else "running"


@dataclass(slots=True)
class Failure:
    """Once `placed`, `exposure` is the test's at its `moment`. A `fatal` one rejects anywhere."""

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
