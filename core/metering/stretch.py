"""A second look at the readings around an irregular one, with all of them in hand.

The meter rules on each reading as it comes, and each of its rules explains one fault. Two faults
can pass for a third, or for none. So the readings are kept until they are regular again, and read
as a whole. That gives the most and the least that the station can have done.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from statistics import median_low
from typing import NamedTuple

from ..snapshot import stored
from .course import HASTY, JUMP
from .limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample

_MOST_KEPT = 40
# A counter is steady if most of its steps, and at least so many, have the same pace.
_STEADY, _SAME = 3, 0.01
_NEAR = 1.05
# The time between readings that are closer says little: they may come from a queue.
_TIMED = REDELIVERY_S * SECOND


@stored("kept reading")
class Kept(NamedTuple):
    """A sample, and all that the meter had gained with it. None if it was not believed at once."""

    sample: MeterSample
    run: float | None


class Pace(NamedTuple):
    """The most that a meter gains in a nanosecond, or in one `step` if that is more.

    Where it is `steady`, the step holds only between readings that may come from a queue.
    """

    rate: float
    step: float
    slack: float = 0.0
    steady: bool = True

    def allows(self, elapsed: int) -> float:
        by_rate = self.rate * max(1, elapsed)
        return by_rate if self.steady and elapsed >= _TIMED else max(by_rate, self.step)

    def leads(self, old: MeterSample, new: MeterSample, limits: MeterLimits) -> bool:
        allowed = self.allows(new.moment - old.moment) + self.slack
        return limits.gain(old.hours, new.hours, allowed) is not None


class Rise(NamedTuple):
    """The least and the most failures that a sample shows, and whether its count may be `anew`."""

    moment: int
    least: int
    most: int
    anew: bool


@stored("stretch")
@dataclass(slots=True)
class Stretch:
    """The readings from the last regular one on.

    Before them, the meter had last `moved` at that moment, and had this mean `rate` and longest
    `step`.
    """

    kept: list[Kept]
    moved: int
    rate: float
    step: float

    def keep(self, sample: MeterSample, run: float | None) -> None:
        self.kept.append(Kept(sample, run))
        if len(self.kept) > _MOST_KEPT:
            del self.kept[_MOST_KEPT // 2]

    def take_back(self, hours: float) -> None:
        """The samples that showed these hours are no longer believed."""
        self.kept[1:] = [Kept(s, None if s.hours == hours else run) for s, run in self.kept[1:]]

    def pace(self, limits: MeterLimits) -> Pace:
        """The clock's. A counter that has none goes by what two of its steps agree on."""
        if not limits.own_pace:
            return Pace(limits.rate, _NEAR * self.step, limits.slack)
        rates, rate = self._rates(limits), self._usual_rate(limits)
        same = sum(math.isclose(each, rate, rel_tol=_SAME) for each in rates)
        # A coarse counter makes two ticks in one step now and then.
        coarse = any(math.isclose(each, 2 * rate, rel_tol=_SAME) for each in rates)
        steady = same >= max(_STEADY, len(rates) / 2) and not (coarse and limits.version >= 5)
        step = max(self.step, _agreed([gain for gain, _ in self._steps()]))
        return Pace(rate * (_NEAR if steady else HASTY), step * HASTY, steady=steady)

    def thread(self, pace: Pace, limits: MeterLimits) -> list[MeterSample]:
        """The samples that lead to the newest believed, without the glitches and repeats."""
        places = [max(place for place, each in enumerate(self.kept) if each.run is not None)]
        samples = [each.sample for each in self.kept]
        while places[-1]:
            places.append(_predecessor(samples, places[-1], pace, limits))
        return [samples[place] for place in reversed(places)]

    def is_smooth(self, pace: Pace, limits: MeterLimits) -> bool:
        """Whether the hours of each sample follow from those of the one before."""
        return all(pace.leads(old, new, limits) for (old, _), (new, _) in pairwise(self.kept))

    def most_unread(self) -> int:
        """How many readings were wiped to zero, or lack in a wait of several times the usual."""
        waits = [took for _, took in self._steps()]
        usual = median_low(waits)
        lacking = sum(took // usual - 1 for took in waits if took > HASTY * usual >= _TIMED)
        return lacking + sum(not sample.hours and run is None for sample, run in self.kept)

    def flags_shown(self) -> int:
        """How many different readings had their flag set, less those that may be old ones again."""
        first, *later = (each.sample for each in self.kept)
        new = (s for s in later if s.flag and not 0 < s.hours <= first.hours)
        return len({s.failed_at or s.hours for s in new} - {first.failed_at})

    def highest_rise(self, limits: MeterLimits) -> int:
        """Of the failure count in any one sample, even one whose hours are a glitch."""
        found = (limits.rise(self.kept[0].sample.failures, s.failures) for s, _ in self.kept)
        return max(rise for rise in found if rise <= limits.step)

    def most_lost(self, pace: Pace, limits: MeterLimits) -> float:
        """What the meter's usual pace explains beyond the believed, up to the last doubt's end."""
        if self.is_smooth(pace, limits):
            return 0.0
        first, start = self.kept[0]
        rate = min(self._usual_rate(limits) or pace.rate, limits.top_rate)
        for (old, old_run), (new, run) in reversed(list(pairwise(self.kept))):
            if run is not None and (old_run is None or new.hours < old.hours) and rate < math.inf:
                gain = run - (start or 0.0)
                # A meter that has jumped may have been frozen before, and not idle.
                went_on = math.isclose(gain, new.hours - first.hours)
                could_run = rate * (new.moment - (first.moment if went_on else self.moved))
                return could_run - gain if could_run > _NEAR * gain else 0.0
        return 0.0

    def most_extra(self, pace: Pace, sure_run: float, *, by_host: bool) -> float:
        """How far the believed hours, up to `sure_run`, have been ahead of the pace.

        `by_host` says that the rig's time cannot have run faster than this computer's.
        """
        ahead = accumulate(excess for _, excess in self._excesses(pace, sure_run, by_host))
        return max(0.0, max(ahead, default=0.0) - pace.slack)

    def run_sooner(self, pace: Pace, sure_run: float, *, at_rest: bool) -> tuple[float, int]:
        """The hours that came too fast to have been run just then, and the last such moment.

        With `at_rest`, also those by which a steady counter makes up for a standstill. It never
        stood, but its reading came twice.
        """
        found = self._excesses(pace, sure_run, False, at_rest=at_rest and pace.steady)
        fast = [each for each in found if each[1] > pace.slack]
        return sum(excess for _, excess in fast), fast[-1][0] if fast else 0

    def _steps(self) -> Iterator[tuple[float, int]]:
        for (old, _), (new, _) in pairwise(self.kept):
            yield new.hours - old.hours, new.moment - old.moment

    def _rates(self, limits: MeterLimits) -> list[float]:
        """A rise right after a fall may be the way back from a glitch, and says nothing."""
        steps = pairwise([(0.0, 0), *self._steps()])
        own = (step for (before, _), step in steps if before >= 0 or limits.version < 4)
        timed = (gain / took for gain, took in own if took >= _TIMED)
        return [rate for rate in (self.rate, *timed) if rate > 0]

    def _usual_rate(self, limits: MeterLimits) -> float:
        return max(self.rate, _agreed(self._rates(limits)))

    def _excesses(
        self, pace: Pace, sure_run: float, by_host: bool, *, at_rest: bool = False
    ) -> Iterator[tuple[int, float]]:
        """For each believed gain, its moment and how far it is beyond the pace.

        That is since the gain before, or with `at_rest` since the reading before.
        """
        first, before = self.kept[0].sample, self.kept[0].run or 0.0
        began = min(self.moved, round(first.arrival * SECOND))
        then = first.moment - self.moved if at_rest else 0
        for sample, run in self.kept[1:]:
            if run is not None and (at_rest or run != before) and pace.rate < math.inf:
                now = sample.moment - self.moved
                now = min(now, round(sample.arrival * SECOND) - began) if by_host else now
                yield sample.moment, min(run, sure_run) - before - pace.allows(now - then)
                before, then = min(run, sure_run), now


def rises(
    thread: list[MeterSample], pace: Pace, limits: MeterLimits, *, may_clear: bool
) -> Iterator[Rise]:
    """The failures that each sample shows.

    A count that falls, or whose hours start again, may have been cleared and have risen anew. Or
    it has only dipped, and its way back is no failure.
    """
    count = before = thread[0].failures
    restarted = False
    usual = min((new.moment - old.moment for old, new in pairwise(thread)), default=1)
    for old, new in pairwise(thread):
        most = limits.rise(count, new.failures)
        least = max(0, min(most, new.failures - before) if count < before else most)
        fell = new.hours < old.hours and not pace.leads(old, new, limits)
        restarted |= fell and new.hours <= pace.allows(new.moment - thread[0].moment) + pace.slack
        few = limits.step + (restarted or new.moment - old.moment > HASTY * usual)
        if may_clear and (most < 0 or restarted) and new.failures <= few:
            most = new.failures
        if most <= limits.limit:
            before, count, restarted = count, new.failures, False
            yield Rise(new.moment, least, max(0, most), may_clear and (fell or count < before))


def _predecessor(samples: list[MeterSample], place: int, pace: Pace, limits: MeterLimits) -> int:
    """The newest sample that this one follows from, or else the one that it jumped from."""
    sample, earlier = samples[place], range(place - 1, -1, -1)
    found = next((i for i in earlier if pace.leads(samples[i], sample, limits)), place - 1)
    # One that went on from there and got further is no glitch: the meter fell back from it.
    further = (i for i in range(place - 1, found, -1) if samples[i].hours > sample.hours)
    return next((i for i in further if pace.leads(samples[found], samples[i], limits)), found)


def _agreed(values: list[float]) -> float:
    """The highest value that another one bears out, by being as high but not hasty beside it.

    It takes two others where a third is very much lower, for two faults may be alike by chance.
    """
    falling = sorted((value for value in values if value > 0), reverse=True)
    others = 2 if falling and falling[0] > JUMP**2 * falling[-1] else 1
    groups = zip(falling, falling[others:], falling[1:], strict=False)
    return next((second for high, low, second in groups if high <= HASTY * low), 0.0)
