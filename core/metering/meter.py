"""One station's counters, and what to believe of them.

Invariants: counted hours never outrun the clock, and no implausible reading counts.

    state      the next reading                               new state  what counts
    ---------  ---------------------------------------------  ---------  -----------------------
    believing  follows from the level                         believing  its gain and failures
    believing  does not                                       in doubt   nothing
    believing  falls back from a hasty gain: `glitch`         believing  that gain is taken back
    in doubt   follows from the old level: `glitch`           believing  its gain and failures
    in doubt   follows from the held ones, and proves them    believing  the gains since the
               (`restart`, `adopted` or `confirmed`)                     jump, and the failures
    in doubt   fills a gap among those seen: it is late       in doubt   nothing
    in doubt   proves nothing, or breaks with the held ones   in doubt   nothing
    in doubt   (an operator rebases the station: `operator`)  believing  what the operator says
"""

import math
from collections import deque
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from ..inputs import Reading
from ..snapshot import stored
from ..warnings import Outcome
from .course import HASTY, JUMP, Course
from .doubt import Doubt, is_news
from .limits import Allowance, MeterLimits, MeterSample
from .usual import GAP

Former = tuple[MeterSample, float, int]


class Jump(NamedTuple):
    """What adopting a new level may have got wrong, `since` a moment.

    A level that has `returned` shows that the one adopted before it came from late messages.
    """

    since: int
    usual_step: float
    extra: float = 0.0
    missing_failures: int = 0
    false_failures: int = 0
    returned: bool = False
    is_new: bool = True
    # The time in which the new level was proving itself, and what it gained in that time.
    proving: tuple[int, float] = (0, 0.0)


@dataclass(slots=True)
class Step:
    """What is counted for the time up to a sample. A negative gain takes a hasty one back.

    An `early` gain was probably run before that time.
    """

    sample: MeterSample
    gain: float
    failures: int
    after_gap: bool = False
    jump: Jump | None = None
    early: bool = False


@stored("meter")
@dataclass(slots=True)
class Meter:
    """The believed `level` of one station's counters, and any `doubt` about a newer one.

    `history` has the newest values believed, and `lowest` the lowest that it has forgotten.
    While `unproven`, the level is a lifetime meter's first reading, which may itself be false.
    If the last gain was `hasty`, it may have been a spike too small to doubt. The count is then
    `ahead` of the meter, until the meter has made that up.

    From version 2 of the rules, a gain that the next reading must bear out has the level `before`
    it. `former` is the level that was left at the last jump, with the course's totals then.
    """

    level: MeterSample
    unproven: bool = False
    allowance: Allowance = field(default_factory=Allowance)
    history: deque[float] = field(default_factory=deque[float])
    lowest: float | None = None
    doubt: Doubt | None = None
    hasty: bool = False
    ahead: float = 0.0
    course: Course = field(default_factory=Course)
    before: MeterSample | None = None
    former: Former | None = None

    def read(self, sample: MeterSample, limits: MeterLimits) -> list[Step]:
        level, doubt = self.level, self.doubt
        if self.before and not doubt and (steps := self._take_back(self.before, sample, limits)):
            return steps
        gain = self.gain_to(sample, limits)
        same = sample.failures == level.failures
        rise = 0 if same else limits.rise(level.failures, sample.failures)
        if gain is not None and 0 <= rise <= limits.step:
            if doubt is None or not self._continues(doubt, sample, limits):
                if doubt:
                    self._close("glitch")
                return self._follow(sample, gain, rise, limits)
        elif doubt is None or (rise > 0 and self._ends_hours_doubt(doubt, sample, limits)):
            self._close("glitch")
            counter = "hours" if gain is None else "failures"
            doubt = self.doubt = Doubt(level, sample, counter, self._allowed(sample, limits), [])
        late = self.is_late(sample, limits)
        seen = late or (not sample.fresh and self._may_be_repeat(sample, limits))
        doubt.hold(sample, limits, seen=seen)
        # A count that falls as the hours start again is a reset, and takes nothing back.
        goes_on = sample.hours > level.hours / (2 if limits.version >= 4 else 1)
        # At a standstill a lower count looks like a repeat, but no repeat lasts so long.
        stays = limits.version >= 5 and sample.hours == level.hours and not doubt.quiet
        doubt.low_counts += rise < 0 and (stays or not seen) and (gain is not None or goes_on)
        return (
            [] if late or doubt.may_be_redelivered(sample, limits) else self._adopt(doubt, limits)
        )

    def is_late(self, sample: MeterSample, limits: MeterLimits) -> bool:
        """Whether the sample is one of those that a gap lacks."""
        below = limits.version >= 2 and not sample.fresh and sample.hours < self.level.hours
        return below and self.course.gap_around(sample.hours) is not None

    def confirm(self) -> None:
        """The last gain is no longer waited for."""
        if self.before and len(self.history) > 1:
            self.course.longest = max(self.course.longest, self.level.hours - self.before.hours)
        self.before = None

    def gain_to(self, sample: MeterSample, limits: MeterLimits) -> float | None:
        """What the hours have gained since the level, or None if that is implausible."""
        doubt = self.doubt
        if doubt and doubt.counter == "hours" and sample.hours == doubt.first.hours:
            return None  # The clock catches up with a stuck value in the end.
        gain = sample.hours - self.level.hours
        if 0.0 <= gain <= limits.slack + self.allowance.credit and not limits.own_pace:
            return gain  # It is allowed however little time has passed.
        return limits.gain(self.level.hours, sample.hours, self._allowed(sample, limits))

    def has_returned(self, sample: MeterSample, limits: MeterLimits) -> bool:
        """Whether the hours are those of the believed level."""
        if self.gain_to(sample, limits) is None:
            return False
        return self.doubt is None or not self._continues(self.doubt, sample, limits)

    def is_progress(
        self, reading: Reading, hours: float, flag: bool, elapsed: int, limits: MeterLimits
    ) -> bool:
        """Whether a reading with an old time follows from the level, and was not seen before."""
        gain = limits.gain(self.level.hours, hours, self.allowance.after(elapsed, limits))
        if gain != 0:
            return gain is not None and not self.has_seen(hours)
        if reading.failures is None:
            return bool(reading.failed) and not flag
        return 0 < limits.rise(self.level.failures, reading.failures) <= limits.step

    def doubts_a_failure(self) -> bool:
        doubt = self.doubt
        if doubt is None or doubt.quiet:
            return False
        return doubt.held[-1].failures > min(self.level.failures, doubt.held[0].failures)

    def rebase(self, sample: MeterSample) -> None:
        """Take the sample as the level, on an operator's word. Nothing counts for the jump."""
        self._close("operator")
        self.level, self.lowest, self.hasty, self.ahead = sample, None, False, 0.0
        self.before = self.former = None
        self.course.gaps.clear()
        self.history.append(sample.hours)

    def has_seen(self, hours: float) -> bool:
        return hours in self.history

    def _ends_hours_doubt(self, doubt: Doubt, sample: MeterSample, limits: MeterLimits) -> bool:
        return (
            limits.version >= 2 and doubt.counter == "hours" and self.has_returned(sample, limits)
        )

    def _continues(self, doubt: Doubt, sample: MeterSample, limits: MeterLimits) -> bool:
        """Whether the sample belongs to the held level. Late readings make no level."""
        return doubt.goes_on_with(sample, limits) and not self.is_late(doubt.held[-1], limits)

    def _allowed(self, sample: MeterSample, limits: MeterLimits) -> float:
        if limits.own_pace and limits.timed:
            return JUMP * self.course.expected(sample.moment)
        return self.allowance.after(sample.moment - self.level.moment, limits)

    def _follow(
        self, sample: MeterSample, gain: float, rise: int, limits: MeterLimits
    ) -> list[Step]:
        """Believe a sample that follows from the level."""
        level, course, first = self.level, self.course, not self.history
        if limits.version < 2:
            return [self._believe(sample, gain, rise, limits)]
        if rise and self.former and course.repeats_a_rise(level.hours, sample):
            jump = Jump(level.moment, 0.0, missing_failures=rise, is_new=False)
            return [replace(self._believe(sample, gain, 0, limits), jump=jump)]
        # A failure may have come without hours, and then shows no standstill.
        if not gain and limits.version >= 3 and not (rise and limits.version >= 5):
            course.idle += sample.moment - level.moment
        if self.before and (gain or not limits.own_pace):
            self.confirm()
        # A step like the one before is never hasty.
        usual = not gain or (gain <= course.step.last * GAP and not limits.own_pace)
        sure = gain if usual else self._sure_part(sample, gain, limits)
        early = limits.own_pace and limits.timed and not first and course.is_early(level, sample)
        # The step up to a first reading says nothing of the meter's habits.
        habit = 0.0 if first else gain
        after_gap = course.note(level, sample, habit, rise)
        if first:
            course.moved = sample.moment
        if sure < gain:
            *steps, last = self._believe_hasty(sample, gain, 0.0 if rise else sure, rise, limits)
            return [*steps, replace(last, early=early, after_gap=after_gap and limits.version >= 3)]
        if habit > course.longest:
            course.longest = habit
        step = self._believe(sample, gain, rise, limits)
        step.after_gap = after_gap and (sample.fresh or limits.rate < math.inf or limits.own_pace)
        step.early = early
        return [step]

    def _sure_part(self, sample: MeterSample, gain: float, limits: MeterLimits) -> float:
        if self.history or limits.own_pace:
            return self.course.sure_part(sample, gain, sample.moment - self.level.moment, limits)
        # The sampler has held this first reading against the test's start.
        return 0.0 if self.hasty else gain

    def _believe_hasty(
        self, sample: MeterSample, gain: float, sure: float, rise: int, limits: MeterLimits
    ) -> list[Step]:
        """The part that is not `sure` is a step of its own, which can be taken back."""
        steps: list[Step] = []
        if sure and sample.moment - 1 > self.level.moment:
            part = replace(sample, hours=self.level.hours + sure, moment=sample.moment - 1)
            steps.append(self._believe(part, sure, 0, limits))
            gain -= sure
        self.before, self.course.moved = self.level, sample.moment
        return [*steps, self._believe(sample, gain, rise, limits)]

    def _take_back(
        self, before: MeterSample, sample: MeterSample, limits: MeterLimits
    ) -> list[Step]:
        """Undo the last gain if the sample shows that it was not run."""
        level, course = self.level, self.course
        gained, since = level.hours - before.hours, sample.hours - level.hours
        denied = before.hours < sample.hours < level.hours and sample.failures >= level.failures
        # Or the meter goes on from there, at a pace that could never have made that gain.
        share = (sample.moment - level.moment) / max(1, level.moment - before.moment)
        goes_on = since > 0 and limits.own_pace and len(self.history) > 1
        if not (denied or (goes_on and gained * min(1.0, share) >= 2 * JUMP * since)):
            return []
        self.before, self.hasty = None, False
        self.allowance.credit += 0.0 if limits.rate == math.inf else gained
        course.run, course.step.last = course.run - gained, 0.0
        course.gaps[:] = [gap for gap in course.gaps if gap.high != level.hours]
        # The gain may have been true after all, and the meter have jumped.
        may_have_run = gained if not denied or len(self.history) < 2 else 0.0
        if limits.own_pace and not (may_have_run or course.longest):
            may_have_run = min(gained, HASTY * (sample.hours - before.hours))
        if denied:  # A failure that came with the gain stays counted.
            self.level = replace(level, hours=before.hours, moment=before.moment)
            self.history[-1] = before.hours
        back = Step(level, -gained, 0, jump=Jump(before.moment, may_have_run))
        return [back, *self.read(sample, limits)]

    def _believe(self, sample: MeterSample, gain: float, rise: int, limits: MeterLimits) -> Step:
        elapsed, history = sample.moment - self.level.moment, self.history
        if gain:
            self.unproven, self.hasty = False, gain > limits.rate * elapsed
            if self.ahead:
                gain, self.ahead = max(0.0, gain - self.ahead), max(0.0, self.ahead - gain)
        self.allowance.spend(gain, elapsed, limits)
        self.level = sample
        self.course.run += gain
        self.course.risen += rise
        if not history or history[-1] != sample.hours:
            history.append(sample.hours)
            if len(history) > limits.memory:
                forgotten = history.popleft()
                if self.lowest is None:
                    self.lowest = forgotten
        return Step(sample, gain, rise)

    def _close(self, outcome: Outcome) -> None:
        if self.doubt:
            self.doubt.outcome, self.doubt = outcome, None

    def _may_be_repeat(self, sample: MeterSample, limits: MeterLimits) -> bool:
        if sample.hours == self.level.hours:
            return sample.failures < self.level.failures
        if self.has_seen(sample.hours):
            return sample.hours > self.level.hours or sample.failures <= self.level.failures
        return (
            self.lowest is not None
            and limits.rate < math.inf
            and self.lowest <= sample.hours < self.history[0]
        )

    def _adopt(self, doubt: Doubt, limits: MeterLimits) -> list[Step]:
        """Count the held samples, if they have proved themselves."""
        first, *later = doubt.held
        if not later:
            return []
        gain = self.gain_to(first, limits)
        jump = (
            self._new_hours(doubt, limits) if gain is None else self._new_count(doubt, gain, limits)
        )
        if jump is None:
            return []
        if gain is None and limits.version >= 2:
            steps = [self._jump(doubt, *jump, limits)]
        else:
            if gain or not limits.own_pace:
                self.confirm()
            self.course.note(self.level, first, 0.0, jump[1])
            steps = [self._believe(first, *jump, limits)]
        return steps + [step for sample in later for step in self.read(sample, limits)]

    def _jump(self, doubt: Doubt, gain: float, rise: int, limits: MeterLimits) -> Step:
        """Adopt new hours, and say what that may get wrong."""
        level, first, course = self.level, doubt.held[0], self.course
        jump = self._return_to_former(first, limits)
        former = None if jump else (level, course.run, course.risen)
        if jump and self.former:
            old, run, risen = self.former
            gain = first.hours - old.hours - (course.run - run)
            rise = first.failures - old.failures - (course.risen - risen)
            jump = jump._replace(extra=max(0.0, -gain), false_failures=max(0, -rise))
        elif limits.own_pace and 0 < first.hours - level.hours <= JUMP * max(
            doubt.gains(limits), default=0
        ):
            gain = course.longest = first.hours - level.hours  # The pace itself has changed.
        else:
            if rise and course.repeats_a_rise(0.0, first):
                rise = 0
            jump = self._doubts_of_jump(doubt, gain, rise, limits)
        self.confirm()
        self.former, course.moved = former, first.moment
        course.gaps.clear()
        unseen = limits.top_rate * (first.moment - level.moment) if limits.rate < math.inf else gain
        step = self._believe(first, max(0.0, gain), max(0, rise), limits)
        return replace(step, jump=jump, after_gap=0 < GAP * course.step.value < unseen)

    def _return_to_former(self, sample: MeterSample, limits: MeterLimits) -> Jump | None:
        if self.former is None or self.former[0].hours < self.level.hours:
            return None
        old = self.former[0]
        allowed = limits.slack + limits.rate * (sample.moment - old.moment or 1)
        if limits.own_pace:
            allowed = JUMP * self.course.expected(self.course.moved + sample.moment - old.moment)
        follows = 0 <= sample.hours - old.hours <= allowed and sample.failures >= old.failures
        return Jump(old.moment, 0.0, returned=True) if follows else None

    def _doubts_of_jump(self, doubt: Doubt, gain: float, rise: int, limits: MeterLimits) -> Jump:
        level, first, usual = self.level, doubt.held[0], self.course.step
        step, elapsed = max(usual.value, usual.last), first.moment - level.moment
        could_run = limits.top_rate * elapsed if limits.rate < math.inf else None
        extra = 0.0 if could_run is None else max(0.0, gain - could_run)
        seen = could_run is None and first.hours > 0 and self.has_seen(first.hours)
        # After a standstill, the clock explains a spike too.
        may_be_spike = self.ahead or could_run is None or limits.version >= 5
        if seen or (self._falls_into_last_step(first) and may_be_spike):
            extra = level.hours - first.hours  # Old readings again, or the end of a spike.
        if self.before:
            extra = max(extra, level.hours - self.before.hours)
        missing = doubt.may_hide_a_failure(rise, unheard=(could_run or 0.0) > 2.5 * step)
        counts_on = doubt.outcome == "restart" and first.failures >= level.failures
        last = doubt.held[-1]
        ends = limits.stops and last.failures > level.failures  # Then later gains do not count.
        proving = (last.moment - first.moment, 0.0 if ends else sum(doubt.gains(limits)))
        since = (self.before or level).moment
        if limits.version >= 3:
            since = min(since, self.course.moved)  # It may have been frozen, and not idle.
        return Jump(since, step, extra, missing, 0 if counts_on else rise, proving=proving)

    def _falls_into_last_step(self, sample: MeterSample) -> bool:
        return len(self.history) > 1 and self.history[-2] <= sample.hours < self.level.hours

    def _new_count(
        self, doubt: Doubt, gain: float, limits: MeterLimits
    ) -> tuple[float, int] | None:
        """The gain and the failures up to the first held sample, whose hours are plausible."""
        first = doubt.held[0]
        rise = limits.rise(self.level.failures, first.failures)
        if rise < 0:
            # A count that fell proves itself by a failure that the next reading bears out.
            proved = doubt.held[-2].failures != first.failures or doubt.stays_low(limits)
        else:
            proved = rise <= limits.limit and is_news(first, doubt.held[-1], limits)
        if not proved:
            return None
        self._close("confirmed" if rise > 0 else "adopted")
        return gain, max(rise, 0)

    def _new_hours(self, doubt: Doubt, limits: MeterLimits) -> tuple[float, int] | None:
        """The same where the hours have jumped."""
        level, first, gains = self.level, doubt.held[0], doubt.gains(limits)
        near_zero = self._allowed(first, limits) if limits.rate < math.inf else sum(gains)
        restarted = first.hours <= min(near_zero, level.hours / 2) and level.hours > 0
        rise = self._rise_at_jump(first, limits, restarted=restarted)
        if limits.version >= 2 and 0 < first.failures < level.failures <= doubt.held[-1].failures:
            del doubt.held[0]  # Its count dipped, and did not start again.
            return None
        if rise > limits.limit or not self._is_proved(doubt, gains, rise, limits):
            return None
        if self.hasty and self._falls_into_last_step(first):
            self.ahead, restarted = self.ahead + level.hours - first.hours, False
        self._close("restart" if restarted else "adopted")
        self.lowest, self.hasty = None, False
        return (first.hours if restarted else 0.0), rise

    def _rise_at_jump(self, first: MeterSample, limits: MeterLimits, *, restarted: bool) -> int:
        rise = limits.rise(self.level.failures, first.failures)
        if rise < 0:
            return first.failures if restarted and first.failures <= limits.step else 0
        return 0 if self.unproven and not restarted else rise

    def _is_proved(self, doubt: Doubt, gains: list[float], rise: int, limits: MeterLimits) -> bool:
        """Whether the held level has risen twice at a plausible pace. A start too fast is cut."""
        first, last, run = doubt.held[0], doubt.held[-1], sum(gains)
        # A meter that stops with its unit never rises twice, so the failure must speak for it.
        failed = limits.stops and rise + limits.rise(first.failures, last.failures) == 1
        stopped_with_unit = failed and len(gains) < 2
        if len(gains) < 2 and not (failed and (gains or doubt.borne_out(3, limits))):
            return False
        # Two ticks of a coarse meter take as long as one. A backlog has earned its own credit.
        backlog = max(0.0, doubt.allowed - limits.slack) if limits.rate < math.inf else 0.0
        paced = 2 * limits.rate * (last.moment - first.moment or 1) + backlog
        outruns_clock = run > self.allowance.after(last.moment - self.level.moment, limits)
        erratic = limits.own_pace and max(gains, default=0) > JUMP * min(gains, default=0)
        if outruns_clock or erratic or (run > paced and not stopped_with_unit):
            del doubt.held[0]
            return False
        return True
