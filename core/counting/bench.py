"""The counted state of a test: everything that must survive a restart."""

from dataclasses import dataclass, field
from typing import Self

from ..judging.judge import Judge
from ..judging.path import Mark, Path
from ..spec import Spec
from ..state import Decision
from ..voice import Voice
from .pairing import Pairing
from .station import Failure, Station

# All tracks together keep about this many points while the cursor is held.
_MOST_POINTS = 40_000


@dataclass(slots=True)
class Bench:
    """Its fields, and those of all it holds, are the stored form of a snapshot.

    So never rename one, and give a new one a default.
    """

    spec: Spec
    voice: Voice
    path: Path
    judge: Judge = field(default_factory=Judge)
    pairing: Pairing = field(default_factory=Pairing)
    stations: list[Station] = field(default_factory=list[Station])
    failures: list[Failure] = field(default_factory=list[Failure])
    # The marks that the cursor has passed, with their scores: enough to judge afresh.
    passed: list[tuple[Mark, float]] = field(default_factory=list[tuple[Mark, float]])
    decision: Decision | None = None
    # The failure at which the verdict fell, if it fell at one.
    deciding: Mark | None = None

    # The newest moment given to a message by arrival.
    moment: int = 0
    # The first and the newest moment on any rig's clock, each with the host's time.
    rig_start: tuple[int, float] | None = None
    rig_present: tuple[int, float] | None = None
    # The earliest start of a station, and those that had stopped before their first reading.
    origin: int | None = None
    stopped_unheard: list[int] = field(default_factory=list[int])
    updated_at: float | None = None
    exposure: float = 0.0
    relevant_failures: int = 0
    doubts: int = 0
    chamber_temp_c: tuple[float, float] | None = None
    # From and to, on the steady clock. The last may be open.
    pauses: list[tuple[float, float | None]] = field(
        default_factory=list[tuple[float, float | None]]
    )

    watched_since: float = 0.0
    last_heard: float = 0.0
    grace_until: float = 0.0
    nameless_silent: bool = False
    returned: list[int] = field(default_factory=list[int])
    ended: bool = False
    # The failure count at the last look for a reject past the cursor, and the station and moment
    # that it found worth waiting for. None stands for a station whose name is not known.
    looked_at: int = -1
    awaited: tuple[int | None, int] | None = None
    owes_continue: bool = False
    warned_of_trend: bool = False

    @classmethod
    def of(cls, spec: Spec) -> Self:
        return cls(spec, Voice(spec.id), Path(max(32, _MOST_POINTS // spec.stations)))

    @property
    def paused(self) -> bool:
        return bool(self.pauses) and self.pauses[-1][1] is None

    @property
    def whole_rig(self) -> bool:
        return bool(self.stations) and self.stations[0].name is None

    @property
    def nameless(self) -> int:
        """The stations that are expected, but whose names are not known yet."""
        return 0 if self.whole_rig else self.spec.stations - len(self.stations)
