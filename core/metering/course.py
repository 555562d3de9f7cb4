"""What a meter has done so far, against which its next reading is held."""

import math
from dataclasses import dataclass, field

from ..snapshot import stored
from .limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample
from .usual import GAP, Usual

_REMEMBERED = 8
_FEW_STEPS = 5
# Readings that come so many times faster than their hours were run are a backlog.
_BURST = 20
# With no clock to go by, a rise of so many times the meter's own step waits for the next reading,
# and one of so many is a jump. Rows of a file come at any distance, so only a jump waits there.
HASTY, JUMP = 3, 10


@stored("gap")
@dataclass(slots=True)
class Gap:
    """Hours between which readings are missing. A failure in it may be `known` already."""

    low: float
    high: float
    known: bool


@stored("course")
@dataclass(slots=True)
class Course:
    """A meter's gains and failures in all, its steps, and its newest gaps and rises.

    `first` has the moment and the `run` before its first step, and `moved` is its newest. A rise
    has the hours between which the count rose, and the counts before and after. It was seen
    to stand still for the time `idle`.
    """

    run: float = 0.0
    risen: int = 0
    first: tuple[int, float] | None = None
    moved: int = 0
    longest: float = 0.0
    idle: int = 0
    step: Usual = field(default_factory=Usual)
    gaps: list[Gap] = field(default_factory=list[Gap])
    rises: list[tuple[float, float, int, int]] = field(
        default_factory=list[tuple[float, float, int, int]]
    )

    def note(self, level: MeterSample, sample: MeterSample, gain: float, rise: int) -> bool:
        """Take a step that followed from the level. Says whether readings were lost before it."""
        if rise:
            entry = (level.hours, sample.hours, level.failures, sample.failures)
            self.rises[:] = [*self.rises[1 - 2 * _REMEMBERED :], entry]
        if gain <= 0.0:
            return False
        if self.first is None:
            self.first = (level.moment, self.run)
        step, self.moved = self.step, sample.moment
        if gain > GAP * (step.value or step.last):
            gap = Gap(level.hours, sample.hours, bool(rise) or level.flag)
            self.gaps[:] = [*self.gaps[1 - _REMEMBERED :], gap]
        elif (
            self.gaps
            and self.gaps[-1].high == level.hours
            and gain * GAP > step.last
            and not step.value
        ):
            self.gaps.pop()  # That was no gap, but the first step of this length.
        return step.note(gain)

    def gap_around(self, hours: float) -> Gap | None:
        return next((gap for gap in self.gaps if gap.low < hours < gap.high), None)

    def count_at(self, hours: float) -> int:
        """The least that the failure count has shown at these hours, as far as it is remembered."""
        return next((count for _, high, _, count in reversed(self.rises) if high < hours), 0)

    def repeats_a_rise(self, low: float, sample: MeterSample) -> bool:
        """Whether the count came to this value between these hours before, or the flag at them."""
        return any(
            (low < high and start < sample.hours and count == sample.failures)
            or (sample.flag and high == sample.hours)
            for start, high, _, count in self.rises
        )

    def taken_back(self, level: MeterSample, count: int) -> int:
        """How many failures a count that fell may take back. A fall to 0 may be a mere reset."""
        if count > 0 or not self.rises or self.rises[-1][2] == 0:
            return level.failures - count
        _, hours, before, after = self.rises[-1]
        return after - before if level.hours - hours <= _FEW_STEPS * self.step.last else 0

    def just_rose_to(self, level: MeterSample) -> float | None:
        """The hours from which the count came to the level's, if that was a few steps ago."""
        own = (rise for rise in reversed(self.rises) if rise[3] == level.failures)
        low, high, _, _ = next(own, (None, -math.inf, 0, 0))
        return low if level.hours - high <= _FEW_STEPS * self.longest else None

    def had_no_failure_at(self, hours: float) -> bool:
        """False also where that is forgotten."""
        known = len(self.rises) == 0 or self.rises[0][2] == 0 or hours > self.rises[0][0]
        return known and not any(low < hours <= high for low, high, _, _ in self.rises)

    def expected(self, moment: int) -> float:
        """The most that the meter's own pace explains by then. Infinite while that is unknown."""
        if self.first is None or not self.longest:
            return math.inf
        return max(self.longest, self.mean_pace * (moment - self.moved))

    @property
    def mean_pace(self) -> float:
        """Since its first step. It is 0 while that is unknown."""
        moment, run = self.first or (self.moved, self.run)
        return (self.run - run) / max(1, self.moved - moment)

    def is_early(self, level: MeterSample, sample: MeterSample) -> bool:
        """Whether a gain looks like making up for a standstill, or like part of a backlog."""
        gain = sample.hours - level.hours
        if self.moved < level.moment:
            return gain > 2 * self.longest
        soonest = max(REDELIVERY_S * SECOND, _BURST * (sample.moment - level.moment))
        return not sample.fresh and 0 < self.mean_pace * soonest < gain

    def sure_part(
        self, sample: MeterSample, gain: float, elapsed: int, limits: MeterLimits
    ) -> float:
        """All of a gain, unless it is hasty: more than the clock and the meter's steps explain."""
        if not limits.own_pace:
            by_clock = limits.rate * (elapsed or 1)
            return by_clock if gain > by_clock and gain > 2 * self.step.last else gain
        if not self.longest:
            return 0.0 if limits.timed else gain
        expected = self.expected(sample.moment)
        most = max(HASTY * self.longest, GAP * expected) if limits.timed else JUMP * expected
        return expected if gain > most else gain
