"""What a test expects of its counters, and how far they may rise."""

import math
from dataclasses import dataclass, replace
from typing import Self

from ..snapshot import stored
from ..spec import Spec

# Moments are whole nanoseconds, so that sums over them are exact.
SECOND = 10**9
HOUR = 3600 * SECOND
INSTANT = 1000

# The oscillator of a small controller can be half a percent fast.
_DRIFT = 1.01
# A broker repeats itself within this time. Old values that go on for longer come from the rig.
REDELIVERY_S = 300.0
# In a test without a failure limit, a greater rise of one count waits for an operator.
_MOST_FAILURES = 1000
# A rise of so many needs no operator, however low the plan's limit is.
_FEW_FAILURES = 3
# A backlog must be drained within this much listening. A gap counts as a minute at most.
_PERIOD = 900 * SECOND
_GAP = 60 * SECOND


@stored("sample", as_list=True)
@dataclass(slots=True, unsafe_hash=True)
class MeterSample:
    """A reading with both its counters, its moment, and its arrival on the test's steady clock.

    It is `fresh` if the rig's clock shows that it is no repeat. It is never changed; a frozen
    class or a NamedTuple would only be slower.
    """

    moment: int
    arrival: float
    hours: float
    failures: int
    failed_at: float | None = None
    temp_c: float | None = None
    fresh: bool = False
    flag: bool = False

    def moved_to(self, moment: int) -> "MeterSample":
        """`replace` would take ten times as long, for each reading of a backlog."""
        rest = (self.hours, self.failures, self.failed_at, self.temp_c, self.fresh, self.flag)
        return MeterSample(moment, self.arrival, *rest)


@dataclass(frozen=True, slots=True)
class MeterLimits:
    """What is plausible of one meter.

    `rate` is the most that a counter gains in a nanosecond, and `pace` what it usually does.
    The failure count may rise by `step` at once, and by `limit` if the next reading agrees.
    `memory` is how many of its earlier values a meter knows again. A meter that `stops` may do
    so at its first failure. `version` is that of the rules. A reading that is
    timed `by_arrival` may be older than it seems.
    """

    rate: float
    pace: float
    slack: float
    wrap: float | None
    failure_wrap: int | None
    step: int
    limit: float
    memory: int
    stops: bool
    timed: bool
    own_pace: bool
    version: int
    by_arrival: bool = False

    @classmethod
    def of(cls, spec: Spec, max_failures: float, units: int, version: int) -> Self:
        """For a meter that speaks for so many `units`."""
        rate = math.inf if spec.max_rate is None else spec.max_rate
        if spec.hours_per_unit:
            pace = 1 / spec.hours_per_unit
            slack = pace + (spec.max_rate or 0) / 3600
        else:
            pace = spec.max_rate or 1.0
            slack = max(1.0, pace / 60)
        most = max(units, _MOST_FAILURES) if spec.replacement or units == 1 else units
        limit = min(max_failures, most)
        step = int(min(units, limit))
        if version >= 2:
            limit = min(max(limit, _FEW_FAILURES), most)
        return cls(
            rate=rate * _DRIFT / HOUR,
            pace=pace / HOUR,
            slack=slack if spec.slack is None else spec.slack,
            wrap=spec.wrap,
            failure_wrap=spec.failure_wrap,
            step=step,
            limit=limit,
            memory=max(8, 2048 * units // spec.stations),
            stops=units == 1 and not spec.replacement,
            timed=True,
            own_pace=spec.own_pace and spec.max_rate is None and version >= 2,
            version=version,
        )

    def without_clock(self) -> Self:
        return replace(self, rate=math.inf, timed=False)

    @property
    def top_rate(self) -> float:
        """`max_rate` itself, without the tolerance for drift."""
        return self.rate / _DRIFT

    def gain(self, old: float, new: float, allowed: float) -> float | None:
        """What the life counter gained from `old` to `new`, or None if that is implausible."""
        gain = new - old
        if gain < 0.0 and self.wrap and 0 <= gain + self.wrap < self.wrap / 2:
            gain += self.wrap
        return gain if 0.0 <= gain <= allowed else None

    def rise(self, old: int, new: int) -> int:
        """The failures from `old` to `new`; negative if the count fell."""
        rise = new - old
        if rise < 0 and self.failure_wrap and 0 < rise + self.failure_wrap <= self.step:
            rise += self.failure_wrap
        return rise


@stored("allowance")
@dataclass(slots=True)
class Allowance:
    """How far a counter may rise: elapsed time adds `credit`, and counted hours use it up.

    The credit from an outage stays while its backlog arrives. Credit that lay unused for a whole
    period lapses, or a station that idled for a month could jump by a month.
    """

    credit: float = 0.0
    unused: float = 0.0
    listened: int = 0

    def after(self, elapsed: int, limits: MeterLimits) -> float:
        """What may be gained in `elapsed` nanoseconds since the last believed reading."""
        return limits.slack + self.credit + limits.rate * (elapsed or 1)

    def spend(self, gain: float, elapsed: int, limits: MeterLimits) -> None:
        credit = self.credit + limits.rate * (elapsed or 1) - gain
        if credit > 1e300:
            return
        if credit < self.unused:
            self.unused = credit
        self.listened += elapsed if elapsed < _GAP else _GAP
        if self.listened > _PERIOD:
            self.unused = credit = credit - max(self.unused, 0.0)
            self.listened = 0
        self.credit = credit
