"""The readings that a meter holds in doubt, and the signs by which they prove themselves."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from ..snapshot import stored
from ..warnings import Outcome
from .limits import HOUR, REDELIVERY_S, SECOND, MeterLimits, MeterSample

_MOST_HELD = 32
# A failure count that stays low for so many readings, and an hour, was cleared.
_CLEARED_AFTER = 10
# Even a burst takes some time.
_BURST = 2 * SECOND


@stored("doubt")
@dataclass(slots=True)
class Doubt:
    """Readings that do not follow from the believed level.

    `first` left the level `previous`. `held` are the newest readings that follow one another.
    `echo` is the first of the newest readings that all show values seen before. While `quiet`,
    the whole doubt may be a redelivery.
    """

    previous: MeterSample
    first: MeterSample
    counter: Literal["hours", "failures"]
    allowed: float
    held: list[MeterSample]
    readings: int = 0
    quiet: bool = True
    echo: MeterSample | None = None
    number: int | None = None
    outcome: Outcome | None = None
    # The readings whose hours did not start again, but whose failure count was lower.
    low_counts: int = 0

    def has_lasted(self, seconds: float) -> bool:
        return not self.quiet and self.held[-1].arrival - self.first.arrival >= seconds

    def hold(self, sample: MeterSample, limits: MeterLimits, *, seen: bool) -> None:
        held = self.held
        self.readings += 1
        if held:
            rise = limits.rise(held[-1].failures, sample.failures)
            if not (self.leads_to(sample, self.allowed, limits) and 0 <= rise <= limits.limit):
                held.clear()
                self.echo = None
        self.echo = (self.echo or sample) if seen else None
        brief = sample.arrival - self.first.arrival < REDELIVERY_S
        self.quiet = self.quiet and brief and self.may_be_redelivered(sample, limits)
        held.append(sample)
        if len(held) > _MOST_HELD:
            del held[_MOST_HELD // 2]

    def leads_to(self, sample: MeterSample, slack: float, limits: MeterLimits) -> bool:
        """Whether the sample's hours follow from the newest held, at most `slack` too fast."""
        last = self.held[-1]
        allowed = slack + limits.rate * (sample.moment - last.moment or 1)
        return limits.gain(last.hours, sample.hours, allowed) is not None

    def may_be_redelivered(self, sample: MeterSample, limits: MeterLimits) -> bool:
        """A broker repeats itself in a burst. Old values that last or keep time are the meter's."""
        echo = self.echo
        if echo is None or sample.arrival - echo.arrival >= REDELIVERY_S:
            return False
        elapsed = sample.moment - echo.moment
        run = limits.top_rate * elapsed
        return elapsed < _BURST or not run / 2 <= sample.hours - echo.hours <= run * 2

    def gains(self, limits: MeterLimits) -> list[float]:
        """Each rise of the held level."""
        gains = (limits.gain(old.hours, new.hours, math.inf) for old, new in pairwise(self.held))
        return [gain for gain in gains if gain]

    def goes_on_with(self, sample: MeterSample, limits: MeterLimits) -> bool:
        """Whether the sample is a restarted meter's second rise, though it passes the old level."""
        last = self.held[-1]
        fell = last.hours < self.previous.hours
        clock_allows = limits.rate * (sample.moment - last.moment)
        rises = 0 < sample.hours - last.hours <= clock_allows < math.inf
        rose_before = bool(self.gains(limits)) and not self.may_be_redelivered(last, limits)
        return fell and rises and rose_before

    def borne_out(self, readings: int, limits: MeterLimits) -> bool:
        """Whether so many readings say the same of the failures, and are no copies of one."""
        last = self.held[-1]
        same = [sample for sample in self.held if sample.failures == last.failures]
        return len(same) >= readings and is_news(same[0], last, limits)

    def may_hide_a_failure(self, rise: int, *, unheard: bool) -> bool:
        """Whether more may have failed than the `rise` that is counted across the jump.

        A count that starts again forgets a failure that it had not yet sent.
        """
        old, new = self.previous, self.held[0]
        fell = min(self.first.failures, new.failures - rise) < old.failures
        left_out = new.failures > old.failures + rise and old.hours > 0
        named = not rise and new.failed_at not in (None, old.failed_at)
        return (
            fell
            or left_out
            or (named and new.hours < old.hours)
            or (self.outcome == "restart" and unheard)
        )

    def stays_low(self, limits: MeterLimits) -> bool:
        lasted = self.held[-1].moment - self.held[0].moment
        return len(self.held) >= _CLEARED_AFTER and (lasted >= HOUR or limits.rate == math.inf)


def is_news(old: MeterSample, new: MeterSample, limits: MeterLimits) -> bool:
    """Whether `new` is a reading of its own. Without a clock, each is."""
    return (
        new.fresh
        or (new.hours, new.failures) != (old.hours, old.failures)
        or new.arrival - old.arrival >= REDELIVERY_S
        or limits.rate == math.inf
    )
