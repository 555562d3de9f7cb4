"""What was guessed, dropped or refused, each with what the other reading of it would be."""

import math
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, Literal, get_args

from ..numerics import MAX_COUNTER
from ..snapshot import stored
from ..spec import Spec
from .path import Path
from .station import Failure, Station

# Later readings may withdraw a guess that is `open`, in `hindsight`, or of a `disturbed` station.
Stage = Literal["", "open", "hindsight", "disturbed", "late"]
# Once a meter has gone on for so many steps, its faults say nothing about the verdict.
_STEPS_PAST = 10
IRREGULAR = "irregular_readings"
_LOST = "\nlost"
_OF_METERS = ("counter_jump", "count_fell", "spike", "missed_failure")


@stored("guess")
@dataclass(slots=True)
class Guess:
    """How the truth may differ from what was counted, from the path's `score` on.

    Life is the field equivalent of a station's hours, and counts for so many `units`. A verdict
    that rests on a guess that `waits` is held back, for more readings can settle it. With
    `lost_at`, readings were lost from then on, which a later failure count makes up for.
    `earlier_failures` may have come as early as `score`. Life that is lost only `until` a moment
    was counted, but too late.
    """

    code: str
    station: str | None
    evidence: str
    score: float = 0.0
    missing_failures: int = 0
    false_failures: tuple[int, ...] = ()
    unplaced_failures: tuple[int, ...] = ()
    extra_life: float = 0.0
    lost_life: float = 0.0
    units: int = 1
    any_verdict: bool = False
    waits: bool = False
    lost_at: float | None = None
    advice: str = ""
    count: int = 1
    last_lost_at: float = 0.0
    earlier_failures: tuple[int, ...] = ()
    until: int | None = None

    def works_against(self, accept: bool) -> bool:
        """Whether its other reading is worse for an accept, or else for a reject."""
        if accept:
            failures = self.missing_failures or self.unplaced_failures or self.earlier_failures
            return bool(failures or self.extra_life)
        return bool(self.false_failures or self.lost_life or self.unplaced_failures)

    def holds_at(self, score: float, moment: float) -> bool:
        return self.score <= score and (self.until is None or moment <= self.until)

    def absorb(self, other: "Guess") -> None:
        self.score, self.units = min(self.score, other.score), max(self.units, other.units)
        self.missing_failures += other.missing_failures
        self.false_failures = tuple({*self.false_failures, *other.false_failures})
        self.earlier_failures = tuple({*self.earlier_failures, *other.earlier_failures})
        self.until = other.until
        self.extra_life += other.extra_life
        self.lost_life += other.lost_life
        self.waits |= other.waits
        self.any_verdict |= other.any_verdict
        self.last_lost_at = other.lost_at or self.last_lost_at
        self.count += other.count


@stored("guesses")
@dataclass(slots=True)
class GuessesState:
    """Guesses of one kind about one station are summed. Those after the verdict are kept apart.

    `score` is the verdict's, and `runs` has what each meter had gained when it was passed.
    """

    by_key: dict[str, Guess] = field(default_factory=dict[str, Guess])
    decided: bool = False
    score: float = 0.0
    runs: list[float] = field(default_factory=list[float])


class Guesses:
    """Collects guesses. `news` has those that the referee has not seen, and `changes` counts."""

    def __init__(
        self, state: GuessesState, path: Path, failures: list[Failure], spec: Spec, version: int
    ) -> None:
        self._state, self.version, self.enabled = state, version, version >= 2
        self._path, self._failures, self._spec = path, failures, spec
        self.news: list[Guess] = []
        self.changes = 0

    def all(self) -> list[Guess]:
        return list(self._state.by_key.values())

    def about(
        self,
        station: Station,
        code: str,
        text: str,
        since: int | None = None,
        *,
        lost: float = 0.0,
        extra: float = 0.0,
        missing: int = 0,
        false: int = 0,
        earlier: int = 0,
    ) -> Guess:
        """A guess about a station's bench hours `since` a moment, and about its last failures.

        By default the moment is that of its last reading that was booked.
        """
        track, factor = (
            self._path.tracks.get(station.index),
            station.account.factor or self._spec.fixed_factor,
        )
        since = (track.end if track else 0) if since is None else since
        own = (f.number for f in reversed(self._failures) if f.station == station.name)
        last = tuple(islice(own, max(false, earlier)))
        score = self._path.least_value_at(since, sure=self.version >= 3)
        if self.version >= 3:  # A negative amount would cancel another guess's.
            lost, extra = max(0.0, lost), max(0.0, extra)
        if self.is_past_verdict(station, extra):
            score = max(score, math.nextafter(self._state.score, math.inf))
        return Guess(
            code,
            station.name,
            f"{station.title} {text}.",
            score,
            int(missing) if station.account.is_counted else 0,
            last[:false],
            earlier_failures=last[:earlier],
            extra_life=extra * factor,
            lost_life=min(lost * factor, MAX_COUNTER),
            units=self._spec.stations if station.name is None else 1,
        )

    def note(
        self, station: Station, code: str, text: str, since: int | None = None, **amounts: Any
    ) -> None:
        if self.enabled:
            self.add(self.about(station, code, text, since, **amounts))

    def add(self, guess: Guess, stage: Stage = "") -> None:
        matters = guess.any_verdict or guess.works_against(True) or guess.works_against(False)
        if not (self.enabled and matters):
            return
        key = _key(guess.code, guess.station, stage or ("late" if self._state.decided else ""))
        key += "" if guess.lost_at is None or stage == "hindsight" else _LOST
        if known := self._state.by_key.get(key):
            ends = [each.until for each in (known, guess) if each.lost_life]
            known.absorb(guess)
            if self.version >= 5 and ends:  # The sum holds for as long as either part.
                known.until = None if None in ends else max(end or 0 for end in ends)
        else:
            self._state.by_key[key] = guess
        self.news.append(known or guess)
        self.changes += 1

    def has_loss(self, station: Station, until: float) -> bool:
        """Whether readings were lost that no failure value has made up for by then."""
        lost = map(max, self._losses_of(station))
        return any(not time <= station.counters.told_at <= until for time in lost)

    def has_gap(self, station: Station) -> bool:
        """Whether one was found in hindsight, and stands."""
        return _key("missed_failure", station.name, "") + _LOST in self._state.by_key

    def untold_since(self, station: Station) -> float | None:
        """When readings may first have been lost, since it last sent a failure value."""
        told_at, spans = station.counters.told_at, self._losses_of(station)
        return min((max(span[0], told_at) for span in spans if max(span) > told_at), default=None)

    def _losses_of(self, station: Station) -> list[tuple[float, float]]:
        """For each guess of lost readings that may be its own, the first time and the last."""
        own = (g for g in self._state.by_key.values() if g.station in (None, station.name))
        return [(g.lost_at, g.last_lost_at) for g in own if g.lost_at is not None]

    def allowed_for(self, station: Station) -> tuple[float, float, int, int]:
        """The lost and extra bench hours, and missing and false failures, of a meter's faults."""
        keys = (_key(code, station.name, stage) for code in _OF_METERS for stage in get_args(Stage))
        own = [guess for key in keys if (guess := self._state.by_key.get(key))]
        factor = station.account.factor or self._spec.fixed_factor
        return (
            sum(guess.lost_life for guess in own) / factor,
            sum(guess.extra_life for guess in own) / factor,
            sum(guess.missing_failures for guess in own),
            sum(len(guess.false_failures) for guess in own),
        )

    def open(self, code: str, station: str | None) -> Guess | None:
        return self._state.by_key.get(_key(code, station, "open"))

    def close(
        self, code: str, station: str | None, *, stands: bool, stage: Stage = "open"
    ) -> Guess | None:
        """An open guess is withdrawn, or stands for good."""
        if guess := self._state.by_key.pop(_key(code, station, stage), None):
            self.changes += 1
            if stands:
                self.add(replace(guess, waits=False))
        return guess

    def stop_waiting(self, code: str, station: str | None, stage: Stage = "open") -> None:
        guess = self._state.by_key.get(_key(code, station, stage))
        if guess and guess.waits:
            guess.waits = False
            self.changes += 1

    def drop(self, code: str, station: str | None) -> None:
        by_key = self._state.by_key
        for key in [key for key, g in by_key.items() if (g.code, g.station) == (code, station)]:
            del by_key[key]

    def take_missing_failure(self, station: str | None) -> Guess | None:
        """An operator has counted a failure, which may be one that was missed."""
        fitting = [g for g in self.all() if g.missing_failures and g.station in (station, None)]
        guess = min(fitting, key=lambda g: (g.station is None, g.score), default=None)
        if guess:
            guess.missing_failures -= 1
        return guess

    @property
    def decided(self) -> bool:
        return self._state.decided

    def set_decided(self, stations: list[Station], score: float) -> None:
        meters = (station.counters.meter for station in stations)
        self._state.runs = [meter.course.run if meter else 0.0 for meter in meters]
        self._state.decided, self._state.score, self.news = True, score, []

    def set_undecided(self) -> None:
        self._state.decided, self._state.runs, self.news = False, [], []

    def is_past_verdict(self, station: Station, hours: float = 0.0) -> bool:
        """Whether the station was well past it even so many hours ago."""
        meter, runs = station.counters.meter, self._state.runs
        if meter is None or station.index >= len(runs):
            return False
        step = meter.course.step.value or meter.course.longest
        return 0 < _STEPS_PAST * step < meter.course.run - hours - runs[station.index]


def _key(code: str, station: str | None, stage: Stage) -> str:
    return f"{code}\n{station!r}\n{stage}"
