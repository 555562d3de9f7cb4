"""The guesses that a meter's steps and doubts involve."""

import math
from dataclasses import replace

from ..metering.doubt import Doubt
from ..metering.limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample
from ..metering.meter import Former, Meter, Step
from ..metering.usual import GAP
from ..numerics import MAX_COUNTER
from ..plans.goal import NEARLY
from ..plans.kinds import rules_of
from ..spec import Spec
from ..text import number, plural
from .guesses import Guesses
from .station import Station


class MeterGuesses:
    """Says, for each thing that a meter took on trust, what the other reading of it would be."""

    def __init__(self, spec: Spec, guesses: Guesses) -> None:
        self._spec, self._guesses, self._note = spec, guesses, guesses.note
        self._rules = rules_of(spec.plan)
        # The score is the sum of the stations' hours, wherever their failures fall.
        self._only_sums = spec.replacement and self._rules.curved_over is None

    def of_step(
        self, station: Station, level: MeterSample, step: Step, limits: MeterLimits
    ) -> None:
        """Call it before the step is booked. `level` is the sample before."""
        sample, at = step.sample, step.sample.failed_at
        if self._spec.replacement and station.counters.sends_flags:
            if level.flag and sample.flag and (step.gain or step.jump) and not step.failures:
                text = f"ran on {self._span(level, sample)} while its failure flag stood"
                self._note(station, "standing_flag", text, extra=step.gain, missing=at is None)
            elif step.after_gap and not _is_on_time(station, level, sample, limits):
                meter = station.counters.meter if limits.version >= 3 else None
                self._of_gap(station, level, sample, meter.course.step.value if meter else 0.0)
        keeps_clock = (station.account.pace or 0.0) > 0.9 * limits.top_rate
        from_zero = 0 < level.hours < sample.hours <= limits.rate * (sample.moment - level.moment)
        if keeps_clock and from_zero:
            text = f"ran less than the clock {self._span(level, sample)}, as if it had restarted"
            lost = level.hours + station.account.hours_by_hand * (limits.version >= 4)
            self._note(station, "counter_jump", text, lost=lost * (not step.jump))
        named, meter = station.counters.failed_at, station.counters.meter
        if meter and step.after_gap and limits.version >= 5:
            self._of_standstill(station, level, step, limits)
            if meter.former:
                self._of_return(station, meter, meter.former)
        forgotten = limits.version >= 5 and meter and _names_a_cleared_failure(meter, level, at)
        if not step.failures and (forgotten or _names_a_new_failure(level, sample, named)):
            # If the failures so far came without one, the last of them may be this one.
            text = f"gave a new failed_at {self._span(level, sample)}, but no new failure"
            self._note(station, "missed_failure", text, missing=1, false=named is None)

    def _of_standstill(
        self, station: Station, level: MeterSample, step: Step, limits: MeterLimits
    ) -> None:
        """It ran for only a part of a gap, which may be the first part or the last."""
        stood = _could_run(station, step.sample.moment - level.moment, limits) - step.gain
        if station.name and self._spec.stations > 1 and stood > step.gain / 20:
            text = f"stood still at an unknown time {self._span(level, step.sample)}"
            hours = min(stood, step.gain)
            guess = self._guesses.about(station, "backlog", text, lost=hours, extra=hours)
            self._guesses.add(replace(guess, until=step.sample.moment))

    def _of_return(self, station: Station, meter: Meter, former: Former) -> None:
        """A meter that fell back and then leaps past its old level may only have been repeated."""
        old, run, risen = former
        if any(gap.low < old.hours <= gap.high for gap in meter.course.gaps[-1:]):
            text = f"leapt back past {number(old.hours, 9)} {self._spec.unit}, which it had left"
            twice = meter.course.run - run - (meter.level.hours - old.hours)
            false = meter.course.risen - risen - (meter.level.failures - old.failures)
            self._note(station, "counter_jump", text, old.moment, extra=twice, false=max(0, false))

    def of_wait(
        self, station: Station, meter: Meter, sample: MeterSample, limits: MeterLimits
    ) -> None:
        """Times show a gap where hours cannot: early on, or in a doubt. The sample is unread."""
        last = meter.doubt.held[-1] if meter.doubt else meter.level
        interval, by_hours = station.counters.interval, meter.course.step.value and not meter.doubt
        if interval.note(sample.moment - last.moment) and self._spec.replacement and not by_hours:
            usual_step = _could_run(station, round(interval.value), limits)
            gain = sample.hours - last.hours if meter.doubt else meter.gain_to(sample, limits)
            if gain and 0 < GAP * usual_step < gain:
                self._of_gap(station, last, sample, usual_step)

    def of_backlog(self, station: Station, level: MeterSample, step: Step, until: int) -> None:
        """The step's gain was run sooner than it is booked. So may the step before have been."""
        rises = station.counters.meter.course.rises if station.counters.meter else []
        if rises and rises[-1][:2] == (level.hours, level.hours):
            return  # The reading before brought only a failure, and has its own guess.
        failures = sum(new - old for _, hours, old, new in rises if hours > level.hours - step.gain)
        text = "reported hours later than they were run, and nothing says when that was"
        guess = self._guesses.about(
            station, "backlog", text, 0, lost=step.gain, earlier=max(0, failures)
        )
        if self._guesses.version >= 5 and not self._guesses.is_past_verdict(station, step.gain):
            guess.score = 0.0  # Only this gain has taken it past the verdict.
        self._guesses.add(replace(guess, until=until))

    def of_failure(self, station: Station, step: Step, since: int, limits: MeterLimits) -> None:
        """The step's failures were booked after the moment `since`."""
        sample, at, meter = step.sample, step.sample.failed_at, station.counters.meter
        if at is not None and at < (start := sample.hours - step.gain) * NEARLY:
            self._of_late_failure(station, at, start - at, since)
        elif meter and not step.gain:
            moved = meter.course.moved
            if moved > sample.moment and limits.version >= 3:
                moved = since  # The failure was in doubt, and the meter has gone on meanwhile.
            self._of_failure_at_rest(station, sample, moved, limits)

    def _of_failure_at_rest(
        self, station: Station, sample: MeterSample, moved: int, limits: MeterLimits
    ) -> None:
        """It came with the same hours that the meter has shown since it last `moved`."""
        at, stood = sample.failed_at, sample.moment - moved
        is_long = stood > REDELIVERY_S * SECOND
        if at != sample.hours:
            lost = _could_run(station, stood, limits) or (math.inf if limits.own_pace else 0.0)
            lost = at - sample.hours if at else lost if is_long else 0.0
            text = "had a failure after its hours were last seen to rise"
            since = moved if limits.version >= 3 else None
            guess = self._guesses.about(station, "failure_place", text, since, lost=lost)
            known = since is not None and (at or limits.version >= 5)
            if known and self._spec.replacement and not self._only_sums:
                guess.extra_life = guess.lost_life  # Those hours have gone to the next unit.
                guess.waits = not at and lost < math.inf
            until = sample.moment if since is None else _next_reading_by(station, sample)
            self._guesses.add(replace(guess, until=until) if self._only_sums else guess)
        elif is_long and limits.version >= 3:
            # It came when the meter stopped, and the other stations have run on since then.
            run = limits.top_rate * stood if limits.rate < math.inf else None
            run = (run or _could_run(station, stood, limits)) if limits.version >= 5 else 0.0
            self._of_late_failure(station, sample.hours, 0.0, None if run else moved, run)

    def of_told_late(self, station: Station, level: MeterSample, limits: MeterLimits) -> None:
        """A failure makes up for a lost count, but hours that came alone were booked before it."""
        lost_at = self._guesses.untold_since(station) if limits.version >= 3 else None
        if (
            lost_at is not None
            and lost_at < level.arrival > station.counters.told_at
            and not station.counters.sends_flags
        ):
            waited = round((station.account.counted_until - lost_at) * SECOND)
            text = "reported a failure that may have been in a reading that was lost"
            self.of_late_flag(station, text, _could_run(station, waited, limits), by_arrival=False)

    def of_dating(self, station: Station, sooner: int, since: int, limits: MeterLimits) -> None:
        """A failure was booked `sooner` than it arrived, by hours that are irregular."""
        text = "had a failure among irregular readings, whose hours may not show when it came"
        lost = _could_run(station, sooner, limits)
        guess = self._guesses.about(station, "backlog", text, since, lost=lost)
        self._guesses.add(replace(guess, units=self._spec.stations))

    def _of_late_failure(
        self, station: Station, at: float, early: float, since: int | None, others_run: float = 0.0
    ) -> None:
        """The station has run for `early` since the failure, or else the others for so long."""
        units, score = station.account.units, self._rules.unit_score
        text = f"reported a failure at {number(at, 9)} {self._spec.unit} only after later hours"
        extra = min(early, units.hours)
        guess = self._guesses.about(station, "late_failure", text, since, extra=extra, earlier=1)
        ahead = others_run * (station.account.factor or self._spec.fixed_factor)
        since_then = score(units.life + ahead) - score(max(0.0, units.life - guess.extra_life))
        guess.score = max(0.0, guess.score - self._spec.stations * since_then)
        if self._only_sums:
            guess.extra_life = 0.0
        elif self._spec.replacement and self._guesses.version >= 3:
            guess.lost_life = guess.extra_life  # The next unit is older by as much.
        self._guesses.add(replace(guess, waits=0 < early < units.hours))

    def of_late_flag(self, station: Station, text: str, late_by: float, by_arrival: bool) -> None:
        """On arrival time it may also be a meter that restarted, and the failure a later one."""
        older = late_by if self._spec.replacement and self._rules.curved_over else 0.0
        guess = self._guesses.about(
            station, "late_failure", text, 0, lost=older, extra=late_by, earlier=1, false=by_arrival
        )
        self._guesses.add(replace(guess, extra_life=0.0) if self._only_sums else guess)

    def of_late_value(self, station: Station, late_s: float, limits: MeterLimits) -> None:
        """A failure came without hours, and with an older rig time than hours that are booked."""
        if limits.version >= 5 and late_s > REDELIVERY_S:
            late_by = _could_run(station, round(late_s * SECOND), limits)
            text = "reported a failure in a message that came late"
            self.of_late_flag(station, text, late_by, by_arrival=False)

    def of_bad_flag(self, station: Station, hours: float | None) -> None:
        """It is set in a reading that is marked as bad. If that is late, so is its failure."""
        meter = station.counters.meter if self._guesses.version >= 4 else None
        if meter and hours and hours < meter.level.hours and not meter.has_seen(hours):
            text = "set its failure flag in a late reading that was marked as bad"
            self._note(station, "invalid", text, 0, missing=self._spec.replacement)

    def of_dropped_flag(self, station: Station) -> None:
        """Its reading has an old time, but hours that the meter has not reached."""
        if self._guesses.version >= 5:
            text = "set its failure flag in a late reading whose hours do not fit"
            self._note(station, "late_failure", text, 0, missing=self._spec.replacement)

    def of_open_doubt(self, station: Station, meter: Meter, doubt: Doubt) -> None:
        """A count that falls may take back failures that are counted, or forget a new one."""
        old, new = doubt.previous.failures, doubt.held[-1].failures
        # After the verdict, one low reading is no news unless it follows the rise.
        patient = self._guesses.decided and meter.course.just_rose_to(doubt.previous) is None
        if doubt.low_counts > patient and new < old:
            if not self._guesses.open("count_fell", station.name):
                self._of_fallen_count(station, meter, doubt.previous, new)
        elif new > old and doubt.held[-1].hours < doubt.previous.hours:
            text = "showed a new failure, and fewer hours than were counted"
            if not self._guesses.open("counter_doubt", station.name):
                self._guesses.add(
                    self._guesses.about(station, "counter_doubt", text, 0, missing=1), "open"
                )
        if doubt.has_lasted(self._spec.stale_after_s):
            self._guesses.changes += self._guesses.enabled  # A reject may not need it any more.

    def _of_fallen_count(
        self, station: Station, meter: Meter, level: MeterSample, count: int
    ) -> None:
        if count == 0 and self._guesses.is_past_verdict(station):
            return  # It is cleared for the next lot.
        text = f"lowered its failure count from {level.failures} to {count}"
        taken_back = meter.course.taken_back(level, count)
        missing = count == 0 or taken_back < level.failures - count
        # Those that came after its unit had failed were never counted.
        false = taken_back - max(0, meter.course.risen - station.account.counted_failures)
        guess = self._guesses.about(
            station, "count_fell", text, false=max(0, false), missing=missing
        )
        self._guesses.add(replace(guess, waits=True), "open")

    def of_earlier_doubt(
        self, station: Station, meter: Meter, doubt: Doubt, sample: MeterSample, limits: MeterLimits
    ) -> None:
        """The doubt was open before this sample."""
        glitch, previous = doubt.outcome == "glitch", doubt.previous
        if glitch and not doubt.quiet and (void := self._void_failures(doubt, sample)):
            text = "showed a failure in a reading whose hours did not fit"
            self._note(station, "missed_failure", text, 0, missing=void)
        jumped = doubt.counter == "hours" or doubt.held[-1].hours < previous.hours
        if station.account.is_counted and glitch and jumped and previous.hours <= sample.hours:
            # A meter that fell back a little passes its old value again, but stays behind.
            could_run = _could_run(station, sample.moment - previous.moment, limits)
            if (gains := doubt.gains(limits)) and not (doubt.echo or limits.own_pace):
                could_run = max(could_run, (len(gains) + 2) * min(gains))  # In a burst, too.
            if (lost := could_run - (sample.hours - previous.hours)) > could_run / 20:
                text = f"jumped from {number(previous.hours, 9)} to {number(doubt.first.hours, 9)}"
                self._note(station, "counter_jump", f"{text} {self._spec.unit}", lost=lost)
        at_rest = doubt.held[-1].hours == sample.hours > previous.hours
        if glitch and at_rest and sample.failures > previous.failures and limits.version >= 3:
            self._of_failure_at_rest(station, sample, doubt.held[-1].moment, limits)
        if doubt.outcome:
            self._guesses.close("counter_doubt", station.name, stands=False)
        if doubt.outcome and doubt.low_counts:
            lasted = doubt.low_counts > 1
            self._guesses.close("count_fell", station.name, stands=lasted or not glitch)
            if glitch:
                self._of_returned_count(station, meter, doubt, sample)

    def _of_returned_count(
        self, station: Station, meter: Meter, doubt: Doubt, sample: MeterSample
    ) -> None:
        """It may have been cleared and have risen anew. Or its last rise had come too soon."""
        low, previous = doubt.held[-1].failures, doubt.previous
        anew = low + 1 == previous.failures and (doubt.low_counts > 1 or low == 0)
        text = "lowered its failure count, and later raised it again"
        self._note(station, "count_fell", text, missing=anew)
        rose_at = meter.course.just_rose_to(previous)
        if rose_at is not None:
            guess = self._guesses.about(station, "count_fell", text, 0, lost=sample.hours - rose_at)
            self._guesses.add(replace(guess, units=self._spec.stations))

    def _void_failures(self, doubt: Doubt, closing: MeterSample) -> int:
        """How many doubtful readings showed a failure that the readings around them do not."""
        first, last = doubt.held[0], doubt.held[-1]
        if first.failures < min(last.failures, doubt.previous.failures) and not doubt.echo:
            return last.failures - first.failures  # Both counters may have started again.
        around = (doubt.previous, closing)
        known = {each.failed_at for each in around if each.flag}
        known -= {None} if self._spec.replacement else set()
        named = closing.failed_at if closing.failed_at != doubt.previous.failed_at else None
        return sum(
            each.failed_at not in known
            if each.flag
            else each.failures > closing.failures and each.failed_at == named is not None
            for each in {doubt.first, *doubt.held}
        )

    def of_unconfirmed(self, station: Station, before: MeterSample, level: MeterSample) -> None:
        gain = level.hours - before.hours
        text = f"gained {number(gain)} {self._spec.unit} at once, and no reading has borne that out"
        guess = self._guesses.about(station, "spike", text, before.moment, extra=gain)
        self._guesses.add(guess, "open" if self._guesses.version >= 5 else "")

    def of_jump(
        self, station: Station, level: MeterSample, step: Step, limits: MeterLimits
    ) -> None:
        """A new level was adopted. Call it once its first step is booked."""
        sample, jump = step.sample, step.jump
        assert jump is not None
        if jump.is_new:
            # What a unit ran before it failed is not made up when the old level returns.
            ended = limits.version >= 4 and not station.account.is_counted
            self._guesses.close("counter_jump", station.name, stands=ended or not jump.returned)
        elapsed, gain = sample.moment - level.moment + jump.proving[0], step.gain + jump.proving[1]
        could_run = max(_could_run(station, elapsed, limits) - gain, jump.usual_step - step.gain)
        if limits.own_pace:
            could_run = max(could_run, sample.hours - level.hours)
        text = f"went from {number(level.hours, 9)} to {number(sample.hours, 9)} {self._spec.unit}"
        if sample.failures != level.failures:
            text += f", and from {level.failures} to {plural(sample.failures, 'failure')}"
        restarted = sample.hours < level.hours
        guess = self._guesses.about(
            station,
            "counter_jump",
            text,
            jump.since,
            lost=0.0 if jump.returned else max(0.0, could_run),
            extra=jump.extra,
            missing=jump.missing_failures
            or (restarted and self._guesses.has_loss(station, level.arrival)),
            false=jump.false_failures,
        )
        self._guesses.add(guess, "open")

    def _of_gap(
        self, station: Station, level: MeterSample, sample: MeterSample, usual_step: float
    ) -> None:
        """Each reading that the gap lacks may have had a flag."""
        lacking = round((sample.hours - level.hours) / usual_step) - 1 if usual_step else 1
        text = f"was not heard {self._span(level, sample)}: a flag may have come and gone"
        self._note(station, "missed_failure", text, missing=max(1, lacking))

    def _span(self, level: MeterSample, sample: MeterSample) -> str:
        return f"between {number(level.hours, 9)} and {number(sample.hours, 9)} {self._spec.unit}"


def _could_run(station: Station, elapsed: int, limits: MeterLimits) -> float:
    """At the station's own pace, or at `max_rate` if that is less or the pace is unknown."""
    meter, pace = station.counters.meter, station.account.pace
    pace = min(max(pace, meter.course.mean_pace) if pace and meter else math.inf, limits.top_rate)
    return pace * elapsed if limits.timed and pace < math.inf else 0.0


def _is_on_time(
    station: Station, level: MeterSample, sample: MeterSample, limits: MeterLimits
) -> bool:
    """A long step at the usual interval is no gap: the station has sped up."""
    interval = station.counters.interval.value if limits.version >= 4 and limits.timed else 0.0
    return interval / GAP < sample.moment - level.moment <= interval * GAP


def _next_reading_by(station: Station, sample: MeterSample) -> int | None:
    """The moment that its longest step takes it to, if its pace is known."""
    course = station.counters.meter and station.counters.meter.course
    if not (course and course.longest and course.mean_pace > 0):
        return None
    return sample.moment + round(min(course.longest / course.mean_pace, MAX_COUNTER))


def _names_a_cleared_failure(meter: Meter, level: MeterSample, at: float | None) -> bool:
    """Whether it lies within this test's hours, though the meter has shown no failure at all."""
    start = max(0.0, meter.level.hours - meter.course.run)
    is_new = at != level.failed_at and not meter.course.risen
    return at is not None and is_new and start < at * NEARLY and at < level.hours


def _names_a_new_failure(level: MeterSample, sample: MeterSample, named: float | None) -> bool:
    """`named` is the newest failure's `failed_at`. One that merely follows the hours names none."""
    at = sample.failed_at
    if at is None or at == level.failed_at or at <= (level.hours if named is None else named):
        return False
    if at > sample.hours:  # It came without hours, or is a register's idle value.
        return named is not None or 0 < sample.hours == level.hours
    return at < sample.hours or level.failed_at != level.hours
