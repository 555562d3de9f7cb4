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
from typing import NamedTuple

from .allowance import Allowance
from .rules import Rules, Sample
from .suspect import Doubt, Outcome, is_news


class Step(NamedTuple):
    """What is counted for the time up to a sample."""

    sample: Sample
    gain: float
    failures: int


@dataclass(slots=True)
class Meter:
    """`history` has the newest values believed, and `lowest` the lowest that it has forgotten.

    While `unproven`, the level is a lifetime meter's first reading, which may itself be false.
    If the last gain was `hasty`, it may have been a spike too small to doubt. The count is then
    `ahead` of the meter, until the meter has made that up.
    """

    level: Sample
    unproven: bool = False
    allowance: Allowance = field(default_factory=Allowance)
    history: deque[float] = field(default_factory=deque[float])
    lowest: float | None = None
    doubt: Doubt | None = None
    hasty: bool = False
    ahead: float = 0.0

    def read(self, sample: Sample, rules: Rules) -> list[Step]:
        level, doubt = self.level, self.doubt
        gain = self.gain_to(sample, rules)
        rise = rules.rise(level.failures, sample.failures)
        if gain is not None and 0 <= rise <= rules.step:
            if doubt is None or not doubt.goes_on_with(sample, rules):
                if doubt:
                    self._close("glitch")
                return [self._believe(sample, gain, rise, rules)]
        elif doubt is None:
            counter = "hours" if gain is None else "failures"
            doubt = self.doubt = Doubt(level, sample, counter, self._allowed(sample, rules), [])
        doubt.hold(sample, rules, seen=not sample.fresh and self._may_be_repeat(sample, rules))
        return [] if doubt.may_be_redelivered(sample, rules) else self._adopt(doubt, rules)

    def gain_to(self, sample: Sample, rules: Rules) -> float | None:
        """What the hours have gained since the level, or None if that is implausible."""
        doubt = self.doubt
        if doubt and doubt.counter == "hours" and sample.hours == doubt.first.hours:
            return None  # The clock catches up with a stuck value in the end.
        return rules.gain(self.level.hours, sample.hours, self._allowed(sample, rules))

    def has_returned(self, sample: Sample, rules: Rules) -> bool:
        """Whether the hours are those of the believed level."""
        if self.gain_to(sample, rules) is None:
            return False
        return self.doubt is None or not self.doubt.goes_on_with(sample, rules)

    def doubts_a_failure(self) -> bool:
        doubt = self.doubt
        if doubt is None or doubt.quiet:
            return False
        return doubt.held[-1].failures > min(self.level.failures, doubt.held[0].failures)

    def rebase(self, sample: Sample) -> None:
        """Take the sample as the level, on an operator's word. Nothing counts for the jump."""
        self._close("operator")
        self.level, self.lowest, self.hasty, self.ahead = sample, None, False, 0.0
        self.history.append(sample.hours)

    def has_seen(self, hours: float) -> bool:
        return hours in self.history

    def _allowed(self, sample: Sample, rules: Rules) -> float:
        return self.allowance.after(sample.moment - self.level.moment, rules)

    def _believe(self, sample: Sample, gain: float, rise: int, rules: Rules) -> Step:
        elapsed, history = sample.moment - self.level.moment, self.history
        if gain:
            self.unproven, self.hasty = False, gain > rules.rate * elapsed
            if self.ahead:
                gain, self.ahead = max(0.0, gain - self.ahead), max(0.0, self.ahead - gain)
        self.allowance.spend(gain, elapsed, rules)
        self.level = sample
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
        first, *later = doubt.held
        if not later:
            return []
        gain = self.gain_to(first, rules)
        jump = (
            self._new_hours(doubt, rules) if gain is None else self._new_count(doubt, gain, rules)
        )
        if jump is None:
            return []
        steps = [self._believe(first, *jump, rules)]
        return steps + [step for sample in later for step in self.read(sample, rules)]

    def _new_count(self, doubt: Doubt, gain: float, rules: Rules) -> tuple[float, int] | None:
        """The gain and the failures up to the first held sample, whose hours are plausible."""
        first = doubt.held[0]
        rise = rules.rise(self.level.failures, first.failures)
        if rise < 0:
            # A count that fell proves itself by a failure that the next reading bears out.
            proved = doubt.held[-2].failures != first.failures or doubt.stays_low(rules)
        else:
            proved = rise <= rules.limit and is_news(first, doubt.held[-1], rules)
        if not proved:
            return None
        self._close("confirmed" if rise > 0 else "adopted")
        return gain, max(rise, 0)

    def _new_hours(self, doubt: Doubt, rules: Rules) -> tuple[float, int] | None:
        """The same where the hours have jumped."""
        level, held, gains = self.level, doubt.held, doubt.gains(rules)
        first, last, run = held[0], held[-1], sum(gains)
        near_zero = self._allowed(first, rules) if rules.rate < math.inf else run
        restarted = first.hours <= min(near_zero, level.hours / 2) and level.hours > 0
        rise = rules.rise(level.failures, first.failures)
        if rise < 0:
            rise = first.failures if restarted and first.failures <= rules.step else 0
        elif self.unproven and not restarted:
            rise = 0
        # A meter that stops with its unit never rises twice, so the failure must speak for it.
        failed = rules.stops and rise + rules.rise(first.failures, last.failures) == 1
        proved = len(gains) >= 2 or (failed and (gains or doubt.borne_out(3, rules)))
        if rise > rules.limit or not proved:
            return None
        # Two ticks of a coarse meter take as long as one. A backlog has earned its own credit.
        backlog = max(0.0, doubt.allowed - rules.slack) if rules.rate < math.inf else 0.0
        paced = 2 * rules.rate * (last.moment - first.moment or 1) + backlog
        if run > self._allowed(last, rules) or (run > paced and not (failed and len(gains) < 2)):
            del held[0]
            return None
        if self.hasty and len(self.history) > 1 and self.history[-2] <= first.hours < level.hours:
            self.ahead, restarted = self.ahead + level.hours - first.hours, False
        self._close("restart" if restarted else "adopted")
        self.lowest, self.hasty = None, False
        return (first.hours if restarted else 0.0), rise
