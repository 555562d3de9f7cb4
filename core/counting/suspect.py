"""The readings that a meter holds in doubt, and the signs by which they prove themselves."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from .rules import HOUR, REDELIVERY_S, SECOND, Rules, Sample

Outcome = Literal["glitch", "restart", "adopted", "confirmed", "operator"]

_MOST_HELD = 32
# A failure count that stays low for so many readings, and an hour, was cleared.
_CLEARED_AFTER = 10
# Even a burst takes some time.
_BURST = 2 * SECOND


@dataclass(slots=True)
class Doubt:
    """`first` left the level `previous`. `held` are the newest readings that follow one another.

    `echo` is the first of the newest readings that all show values seen before. While `quiet`,
    the whole doubt may be a redelivery.
    """

    previous: Sample
    first: Sample
    counter: Literal["hours", "failures"]
    allowed: float
    held: list[Sample]
    readings: int = 0
    quiet: bool = True
    echo: Sample | None = None
    number: int | None = None
    outcome: Outcome | None = None

    def hold(self, sample: Sample, rules: Rules, *, seen: bool) -> None:
        held = self.held
        self.readings += 1
        if held:
            rise = rules.rise(held[-1].failures, sample.failures)
            if not (self.leads_to(sample, self.allowed, rules) and 0 <= rise <= rules.limit):
                held.clear()
                self.echo = None
        self.echo = (self.echo or sample) if seen else None
        brief = sample.arrival - self.first.arrival < REDELIVERY_S
        self.quiet = self.quiet and brief and self.may_be_redelivered(sample, rules)
        held.append(sample)
        if len(held) > _MOST_HELD:
            del held[_MOST_HELD // 2]

    def leads_to(self, sample: Sample, slack: float, rules: Rules) -> bool:
        """Whether the sample's hours follow from the newest held, at most `slack` too fast."""
        last = self.held[-1]
        allowed = slack + rules.rate * (sample.moment - last.moment or 1)
        return rules.gain(last.hours, sample.hours, allowed) is not None

    def may_be_redelivered(self, sample: Sample, rules: Rules) -> bool:
        """A broker repeats itself in a burst. Old values that last or keep time are the meter's."""
        echo = self.echo
        if echo is None or sample.arrival - echo.arrival >= REDELIVERY_S:
            return False
        elapsed = sample.moment - echo.moment
        run = rules.top_rate * elapsed
        return elapsed < _BURST or not run / 2 <= sample.hours - echo.hours <= run * 2

    def gains(self, rules: Rules) -> list[float]:
        """Each rise of the held level."""
        gains = (rules.gain(old.hours, new.hours, math.inf) for old, new in pairwise(self.held))
        return [gain for gain in gains if gain]

    def goes_on_with(self, sample: Sample, rules: Rules) -> bool:
        """Whether the sample is a restarted meter's second rise, though it passes the old level."""
        last = self.held[-1]
        return (
            last.hours < self.previous.hours
            and 0
            < sample.hours - last.hours
            <= rules.rate * (sample.moment - last.moment)
            < math.inf
            and bool(self.gains(rules))
            and not self.may_be_redelivered(last, rules)
        )

    def borne_out(self, readings: int, rules: Rules) -> bool:
        """Whether so many readings say the same of the failures, and are no copies of one."""
        last = self.held[-1]
        same = [sample for sample in self.held if sample.failures == last.failures]
        return len(same) >= readings and is_news(same[0], last, rules)

    def stays_low(self, rules: Rules) -> bool:
        lasted = self.held[-1].moment - self.held[0].moment
        return len(self.held) >= _CLEARED_AFTER and (lasted >= HOUR or rules.rate == math.inf)


def is_news(old: Sample, new: Sample, rules: Rules) -> bool:
    """Whether `new` is a reading of its own. Without a clock, each is."""
    return (
        new.fresh
        or (new.hours, new.failures) != (old.hours, old.failures)
        or new.arrival - old.arrival >= REDELIVERY_S
        or rules.rate == math.inf
    )
