"""All that is known of one station's counters, and how a flag becomes a count."""

from dataclasses import dataclass, field

from ..inputs import Reading
from ..snapshot import stored
from .limits import MeterLimits, MeterSample
from .meter import Meter
from .rig_clock import RigClock
from .totals import Totals
from .usual import Usual
from .waits import Wait


@stored("counters")
@dataclass(slots=True)
class Counters:
    """One station's meter and clock.

    `hours`, `failures` and `flag` are the values last sent, for readings that leave some out.
    `temp_c` is a temperature that came alone, with its arrival.
    """

    meter: Meter | None = None
    clock: RigClock | None = None
    hours: float | None = None
    failures: int | None = None
    first_failures: int | None = None
    flag: bool = False
    # The flag before the hours came into doubt. A glitch's own flag is void.
    believed_flag: bool = False
    temp_c: tuple[float, float] | None = None
    # An operator has said to take the next reading as the level.
    rebasing: bool = False
    # Whether its failures come as a flag, and when it last sent a count or a flag.
    sends_flags: bool = False
    told_at: float = -1.0
    totals: Totals | None = None
    # An operator has let its hours count, though it has sent no failure value.
    vouched: bool = False
    # The first hours of a lifetime meter, if they had to wait for a failure value.
    first_hours: float | None = None
    # The `failed_at` of its newest counted failure, or else of its first reading.
    failed_at: float | None = None
    # The time between the readings of a rig that sends flags.
    interval: Usual = field(default_factory=Usual)
    # Those in which a gap may yet be found in hindsight.
    waits: list[Wait] = field(default_factory=list[Wait])

    def in_doubt_for(self, seconds: float) -> bool:
        return bool(self.meter and self.meter.doubt and self.meter.doubt.has_lasted(seconds))

    def is_news(self, reading: Reading) -> bool:
        """Whether the reading's failure value differs from the one before."""
        same_count = self.failures is not None and reading.failures in (None, self.failures)
        return not (same_count and reading.failed in (None, self.flag))

    def has_new_failed_at(self, reading: Reading, sample: MeterSample, limits: MeterLimits) -> bool:
        """Whether a rig that sends no count names a failure since its previous reading."""
        meter, at = self.meter, reading.failed_at
        if meter is None or at is None or limits.version < 2 or at == meter.level.failed_at:
            return False
        doubt = None if meter.has_returned(sample, limits) else meter.doubt
        last = doubt.held[-1] if doubt else meter.level
        if reading.failed:
            return at != last.failed_at and at >= last.hours + (last.failed_at is None) * 1e-9
        return at != last.failed_at and last.hours < at < sample.hours and not last.flag

    def count_of(self, reading: Reading, sample: MeterSample | None, limits: MeterLimits) -> int:
        """The failure count of a reading that has none: each rise of the flag adds one."""
        count, meter, flag = self.failures or 0, self.meter, reading.failed
        if flag is None:
            return count
        if not (meter and sample):
            rose, self.flag = flag and not self.flag, flag
            return count + rose
        if meter.doubt is None:
            self.believed_flag = self.flag
        elif meter.doubt.counter == "hours" and meter.has_returned(sample, limits):
            count, self.flag = meter.level.failures, self.believed_flag
        is_old = sample.hours < meter.level.hours and meter.has_seen(sample.hours)
        if (is_old and not sample.fresh) or meter.is_late(sample, limits):
            return count
        rose, self.flag = flag and not self.flag, flag
        return count + (rose or self.has_new_failed_at(reading, sample, limits))
