"""One station's counters, and what to believe of them.

Invariants: counted hours never outrun the clock, and no implausible reading counts.

- A reading that follows from the believed level counts at once.
- Any other opens a doubt, and is held with those that follow from it.
- If the old level returns, the doubt was a glitch.
- If the held level proves itself, it is adopted: the gains on it count, and the jump does not.
"""

import math
from collections import deque
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

from .allowance import Allowance
from .rules import Rules, Sample

Outcome = Literal["glitch", "restart", "adopted", "confirmed", "operator"]

# A broker repeats itself in a burst. Old values that go on for longer come from the meter.
REDELIVERY_S = 300.0
_MOST_HELD = 32


class Step(NamedTuple):
    """What is counted for the time up to a sample."""

    sample: Sample
    gain: float
    failures: int


@dataclass(slots=True)
class Doubt:
    """`first` left the level `previous`. While `quiet`, all so far may be a redelivery."""

    previous: Sample
    first: Sample
    counter: Literal["hours", "failures"]
    allowed: float
    held: list[Sample]
    readings: int = 0
    quiet: bool = True
    number: int | None = None
    outcome: Outcome | None = None


@dataclass(slots=True)
class Meter:
    """`history` has the newest values believed, and `lowest` the lowest that it has forgotten.

    While `unproven`, the level is a lifetime meter's first reading, which may itself be false.
    """

    level: Sample
    unproven: bool = False
    allowance: Allowance = field(default_factory=Allowance)
    history: deque[float] = field(default_factory=deque[float])
    lowest: float | None = None
    doubt: Doubt | None = None

    def read(self, sample: Sample, rules: Rules) -> list[Step]:
        level, doubt = self.level, self.doubt
        allowed = self.allowance.after(sample.moment - level.moment, rules)
        gain = rules.gain(level.hours, sample.hours, allowed)
        rise = rules.rise(level.failures, sample.failures)
        if doubt and doubt.counter == "hours" and sample.hours == doubt.first.hours:
            gain = None  # The clock catches up with a stuck value in the end.
        if gain is not None and 0 <= rise <= rules.step:
            if doubt:
                self._close("glitch")
            return [self._believe(sample, gain, rise, rules)]
        if doubt is None:
            counter = "hours" if gain is None else "failures"
            doubt = self.doubt = Doubt(level, sample, counter, allowed, [])
        self._hold(doubt, sample, rules)
        return [] if doubt.quiet else self._adopt(doubt, rules)

    def rebase(self, sample: Sample) -> None:
        """Take the sample as the level, on an operator's word. Nothing counts for the jump."""
        self._close("operator")
        self.level, self.lowest = sample, None
        self.history.append(sample.hours)

    def has_seen(self, hours: float) -> bool:
        return hours in self.history

    def _believe(self, sample: Sample, gain: float, rise: int, rules: Rules) -> Step:
        self.allowance.spend(gain, sample.moment - self.level.moment, rules)
        self.level = sample
        history = self.history
        if gain:
            self.unproven = False
        if not history or history[-1] != sample.hours:
            history.append(sample.hours)
            if len(history) > rules.memory:
                forgotten = history.popleft()
                if self.lowest is None:
                    self.lowest = forgotten
        return Step(sample, gain, rise)

    def _close(self, outcome: Outcome) -> None:
        if self.doubt:
            self.doubt.outcome, self.doubt = outcome, None

    def _hold(self, doubt: Doubt, sample: Sample, rules: Rules) -> None:
        held = doubt.held
        doubt.readings += 1
        if doubt.quiet:
            lasted = sample.arrival - doubt.first.arrival
            doubt.quiet = lasted < REDELIVERY_S and self._may_be_repeat(sample, rules)
        if held:
            last = held[-1]
            allowed = doubt.allowed + rules.rate * (sample.moment - last.moment or 1)
            gain = rules.gain(last.hours, sample.hours, allowed)
            if gain is None or not 0 <= rules.rise(last.failures, sample.failures) <= rules.limit:
                held.clear()
        held.append(sample)
        if len(held) > _MOST_HELD:
            del held[_MOST_HELD // 2]

    def _may_be_repeat(self, sample: Sample, rules: Rules) -> bool:
        if sample.hours == self.level.hours:
            return sample.failures < self.level.failures
        if self.has_seen(sample.hours):
            return sample.hours > self.level.hours or sample.failures <= self.level.failures
        return (
            self.lowest is not None
            and rules.rate < math.inf
            and self.lowest <= sample.hours < self.history[0]
        )

    def _adopt(self, doubt: Doubt, rules: Rules) -> list[Step]:
        """Count the held samples, if they have proved themselves."""
        level, (first, *later) = self.level, doubt.held
        allowed = self.allowance.after(first.moment - level.moment, rules)
        gain = rules.gain(level.hours, first.hours, allowed)
        if doubt.counter == "hours" and first.hours == doubt.first.hours:
            gain = None
        rise = rules.rise(level.failures, first.failures)
        if gain is None and self.unproven:
            rise = 0
        if not later or rise > rules.limit:
            return []
        if gain is not None:
            # A count that fell proves itself by a failure that the next reading bears out.
            if rise < 0 and doubt.held[-2].failures == first.failures:
                return []
            self._close("confirmed" if rise > 0 else "adopted")
            rise = max(rise, 0)
        else:
            run = self._run_at_a_plausible_pace(doubt, rules)
            if run is None:
                return []
            near_zero = min(allowed if rules.rate < math.inf else run, level.hours / 2)
            restarted = first.hours <= near_zero and level.hours > 0
            gain = first.hours if restarted else 0.0
            if rise < 0:
                rise = first.failures if restarted and first.failures <= rules.step else 0
            self._close("restart" if restarted else "adopted")
            self.lowest = None
        steps = [self._believe(first, gain, rise, rules)]
        return steps + [step for sample in later for step in self.read(sample, rules)]

    def _run_at_a_plausible_pace(self, doubt: Doubt, rules: Rules) -> float | None:
        """What the held level has gained, if it rose twice and kept within the clock."""
        held = doubt.held
        gains = [rules.gain(old.hours, new.hours, math.inf) for old, new in pairwise(held)]
        gains = [gain for gain in gains if gain]
        if len(gains) < 2:
            return None
        # Two ticks of a coarse meter take as long as one. A backlog has earned its own credit.
        backlog = max(0.0, doubt.allowed - rules.slack)
        paced = 2 * rules.rate * (held[-1].moment - held[0].moment) + backlog
        allowed = self.allowance.after(held[-1].moment - self.level.moment, rules)
        if sum(gains) <= min(paced, allowed):
            return sum(gains)
        del held[0]
        return None
