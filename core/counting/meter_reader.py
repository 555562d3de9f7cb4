"""Takes one reading to its station's meter, and what that believes to the ledger."""

import math
from dataclasses import dataclass, field, replace

from ..event_log import EventLog
from ..inputs import Clock, Reading
from ..metering.doubt import Doubt
from ..metering.limits import REDELIVERY_S, SECOND, MeterLimits, MeterSample
from ..metering.meter import Meter, Step
from ..metering.pairing import Arrived
from ..metering.sampler import Sampler
from ..metering.usual import GAP
from ..snapshot import stored
from ..spec import MeasuredArrhenius, Spec
from ..text import number
from .audit import Audit, Auditor
from .disturbances import Disturbance, Disturbances
from .doubt_events import OUTCOMES, cause_of, change_of, wrong_unit
from .gaps import Gaps
from .guesses import Guesses
from .ledger import Ledger
from .meter_guesses import MeterGuesses
from .roster import Roster
from .shortfalls import Shortfalls
from .station import Station

_MOST_TYPED = 100_000


@stored("meter reader")
@dataclass(slots=True)
class MeterReaderState:
    """How many doubts there have been, and the chamber's temperature with its arrival.

    Audits and disturbances are by the station's index.
    """

    doubts: int = 0
    chamber_temp_c: tuple[float, float] | None = None
    audits: dict[int, Audit] = field(default_factory=dict[int, Audit])
    disturbances: dict[int, Disturbance] = field(default_factory=dict[int, Disturbance])


class MeterReader:
    """Drives the stations' meters, and tells of their doubts."""

    def __init__(
        self,
        state: MeterReaderState,
        spec: Spec,
        log: EventLog,
        sampler: Sampler,
        roster: Roster,
        ledger: Ledger,
        guesses: Guesses,
        limits: list[MeterLimits],
    ) -> None:
        """`limits` are those of one station's meter, and of a whole rig's."""
        self._state, self._spec, self._log, self.sampler = state, spec, log, sampler
        self._roster, self._ledger, self._guesses = roster, ledger, guesses
        self._note, self._gaps = MeterGuesses(spec, guesses), Gaps(spec, guesses)
        self._auditor = Auditor(state.audits, spec, roster, ledger, guesses)
        self._shortfalls = Shortfalls(spec, log.clock, roster, ledger, guesses)
        self._disturbed = Disturbances(state.disturbances, spec, ledger, guesses, self._shortfalls)
        self._measures = isinstance(spec.acceleration, MeasuredArrhenius)
        # A backlog can be dated by its hours only where they keep the clock's pace.
        by_arrival = guesses.enabled and limits[0].top_rate <= 2 * limits[0].pace
        untimed = [each.without_clock() for each in limits]
        self._limits = {
            "rig": limits,
            "arrival": [replace(each, by_arrival=by_arrival) for each in limits],
            "none": untimed,
            "history": untimed,
            "typed": [
                replace(u, step=_MOST_TYPED, limit=_MOST_TYPED, own_pace=False) for u in untimed
            ],
        }
        # The stations whose first reading shows more than the clock explains.
        self.hasty_starts = [s for s in roster.stations if _has_hasty_start(s)]

    def limits_of(self, station: Station) -> MeterLimits:
        return self._limits["arrival"][station.name is None]

    def read(self, station: Station, arrived: Arrived, *, typed: bool = False) -> None:
        counters, reading = station.counters, arrived.reading
        limits = self._limits["typed" if typed else arrived.clock][station.name is None]
        has_count = reading.failures is not None
        if tells := has_count or reading.failed is not None:
            counters.sends_flags = not has_count
            if counters.sends_flags or counters.vouched or counters.failures is None:
                self._note_failure_value(station, arrived)
        late_s = _late_by(station, arrived) if reading.hours is None else 0.0
        if sample := self.sampler.sample(station.name, counters, arrived, limits):
            counted = station.account.counted_failures
            self._take(station, sample, limits, arrived.clock, tells)
            if late_s and station.account.counted_failures > counted:
                self._note.of_late_value(station, late_s, limits)
        elif counters.meter and reading.hours and limits.version >= 3 and not arrived.retained:
            self._shortfalls.check_old(station, counters.meter, reading.hours, reading.failures)
            self._disturbed.note(station, "order")
            if reading.failed and reading.hours > counters.meter.level.hours:
                self._note.of_dropped_flag(station)
        if station.index in self._disturbed.by_index and counters.meter:
            self._disturbed.go_on(station, counters.meter, told=tells)
        if tells and not (counters.meter and counters.meter.doubt):
            counters.told_at = arrived.arrival

    def _take(
        self, station: Station, sample: MeterSample, limits: MeterLimits, clock: Clock, tells: bool
    ) -> None:
        counters = station.counters
        meter = counters.meter
        first = meter is None or not meter.history
        if meter is None or first:
            paused = bool(self._roster.state.pauses)
            meter = self.sampler.start(station.name, counters, sample, limits, clock, paused=paused)
            counters.failed_at = meter.level.failed_at if meter.unproven else None
        if counters.rebasing:
            counters.rebasing = False
            meter.rebase(sample)
            self._auditor.end(station)
        if counters.sends_flags and not first and limits.version >= 3:
            self._note.of_wait(station, meter, sample, limits)
        level = meter.level
        steps = self._count(station, meter, sample, limits, first)
        may_lose = not tells or counters.sends_flags or counters.totals or counters.waits
        if may_lose and limits.version >= 4 and limits.timed:
            self._gaps.look(station, None if first else level, steps, meter.level, told=tells)
        if first:
            self._after_first(station, meter, sample, limits)
        if meter.doubt:
            self._in_doubt(station, meter, meter.doubt, sample, limits)
        elif meter.before and sample.moment - meter.course.moved > REDELIVERY_S * SECOND:
            self.stop_waiting([station])  # It has stood still since its hasty gain.

    def note_gap(self, stations: list[Station]) -> None:
        """They have fallen silent, or a reading of theirs is lost."""
        for station in sorted(stations, key=lambda station: station.index):
            self._disturbed.note(station, "gap")

    def note_bad(self, station: Station, reading: Reading) -> None:
        if reading.failed:
            self._note.of_bad_flag(station, reading.hours)

    def note_temperature(self, station: Station | None, temp_c: float | None) -> None:
        """One that came alone: a station's, or with None the chamber's."""
        if temp_c is not None and station:
            station.counters.temp_c = (temp_c, self._log.clock.now)
        elif temp_c is not None:
            self._state.chamber_temp_c = (temp_c, self._log.clock.now)

    def stop_waiting(self, stations: list[Station]) -> None:
        """No further reading of these stations will settle anything for now."""
        if self._guesses.version >= 3:  # Their order may be another after a restart.
            stations = sorted(stations, key=lambda station: station.index)
        for station in stations:
            self._guesses.stop_waiting("count_fell", station.name)
            self._guesses.stop_waiting("readings_lost", station.name)
            self._guesses.stop_waiting("backlog", station.name, "disturbed")
            meter = station.counters.meter
            if meter and meter.before and station.account.is_counted:
                # The end of a file says nothing against a station's first rows.
                if meter.course.longest or not self._roster.state.ended:
                    self._note.of_unconfirmed(station, meter.before, meter.level)
                meter.confirm()
                self._ledger.confirm(station)

    def trust_first_readings(self) -> None:
        """Let a bench that ran before the daemon have its verdict at once, with a caveat."""
        if not (self._ledger.absent or self._roster.nameless):
            self.stop_waiting(list(filter(_has_hasty_start, self.hasty_starts)))
            self.hasty_starts.clear()

    def doubt_the_host(self, step_s: float) -> None:
        for station in self._roster.stations:
            if station.counters.clock:
                station.counters.clock.doubt_the_host(step_s)

    def allow_for_outage(self, seconds: float) -> None:
        """Time has passed that the host's clock did not show, so a backlog may come."""
        for station in self._roster.stations:
            rate = self.limits_of(station).rate
            if station.counters.meter and rate < math.inf:
                station.counters.meter.allowance.credit += rate * seconds * SECOND

    def doubt_in_words(self, station: Station) -> str | None:
        doubt = station.counters.meter.doubt if station.counters.meter else None
        if doubt is None or station.status != "doubt":
            return None
        _, reason = cause_of(doubt, self._spec, self.limits_of(station))
        return f"{change_of(doubt).capitalize()}, {reason}."

    def close_doubt(self, station: Station) -> bool:
        """Take the newest reading as the level, if there is a doubt."""
        meter = station.counters.meter
        if meter is None or meter.doubt is None:
            return False
        doubt = meter.doubt
        meter.rebase(doubt.held[-1])
        self._auditor.end(station)
        self._guesses.close("count_fell", station.name, stands=False)
        self._announce(station, doubt, self.limits_of(station))
        return True

    def rebase_at_next_reading(self, station: Station) -> None:
        station.counters.rebasing = True

    def vouch_for_failures(self, station: Station) -> bool:
        """Let hours count though no failure value was ever sent. False if one was."""
        counters = station.counters
        lacks_it = counters.failures is None and counters.hours is not None
        if lacks_it:
            counters.failures, counters.vouched = 0, self._guesses.enabled
        return lacks_it

    def _note_failure_value(self, station: Station, arrived: Arrived) -> None:
        """A flag, or a station's first count."""
        counters, reading = station.counters, arrived.reading
        if reading.failures is None:
            if reading.failed:
                self._count_if_late(station, arrived)
        elif counters.vouched or (counters.failures is None and counters.first_hours is not None):
            counters.vouched = False
            if self._spec.counters == "from-first-reading":
                self._take_first_count(station, reading.failures, arrived.retained)

    def _take_first_count(self, station: Station, count: int, retained: bool) -> None:
        """A lifetime count that comes long after the hours may have been sent for a failure."""
        counters = station.counters
        if counters.meter:
            counters.meter.level = replace(counters.meter.level, failures=count)
        counters.first_failures = count
        if count and not retained:
            text = (
                f"sent its first failure count, {count}, only after it had run for a time. That "
                "is taken as its count before the test, but it may have been sent for a failure"
            )
            self._guesses.note(station, "no_baseline", text, 0, missing=1)
            text = (
                f"{station.title} {text}. If so, use the act `fail`. `baseline` avoids the doubt."
            )
            self._log.warn_sparingly("no_baseline", text, key=station.label, station=station.name)

    def _count_if_late(self, station: Station, arrived: Arrived) -> None:
        """A flag in a late message is a failure that no later reading brings."""
        meter, clock, reading = station.counters.meter, station.counters.clock, arrived.reading
        if meter is None or reading.hours is None or not station.account.is_counted:
            return
        earlier = clock is None or clock.is_earlier(reading.time, arrived.host_time)
        if reading.hours >= meter.level.hours:
            return
        # A row of late messages can pass for a clock that was set back.
        if not (earlier or (self._guesses.version >= 5 and meter.has_seen(reading.hours))):
            if self._guesses.version >= 4 and meter.course.gap_around(reading.hours):
                text = "set its failure flag in a reading whose hours fit an earlier gap"
                self._guesses.note(station, "late_failure", text, 0, missing=self._spec.replacement)
            return
        if meter.has_seen(reading.hours):
            if self._spec.replacement and meter.course.had_no_failure_at(reading.hours):
                text = "set its failure flag in a reading with old hours"
                self._guesses.note(station, "missed_failure", text, missing=1)
            return
        gap, hours = meter.course.gap_around(reading.hours), number(reading.hours, 9)
        text = f"set its failure flag at {hours} {self._spec.unit} in a message that came late"
        if gap and not gap.known:
            gap.known = True
            self._ledger.fail_late(station, by_hand=False)
            self._note.of_late_flag(station, text, meter.level.hours - reading.hours, clock is None)
        elif self._spec.replacement and (gap or clock):
            self._guesses.note(station, "late_failure", text, 0, missing=1)

    def _after_first(
        self, station: Station, meter: Meter, sample: MeterSample, limits: MeterLimits
    ) -> None:
        if meter.before:
            self.hasty_starts.append(station)
        if self._spec.counters == "from-zero":
            failed = station.account.ended == "failed" and sample.failed_at == sample.hours
            self._ledger.note_start(station, stopped=limits.stops and failed)
        elif meter.unproven and sample.flag and station.account.counted_failures:
            text = "showed a failure in its first reading, which may be from before the test"
            self._guesses.note(station, "standing_flag", text, false=1)

    def _in_doubt(
        self, station: Station, meter: Meter, doubt: Doubt, sample: MeterSample, limits: MeterLimits
    ) -> None:
        self._announce(station, doubt, limits)
        self._note.of_open_doubt(station, meter, doubt)
        if limits.version >= 3:
            count = None if station.counters.sends_flags else sample.failures
            self._shortfalls.check_old(station, meter, sample.hours, count)
        if finding := wrong_unit(doubt, sample, self._spec, limits):
            text = f"{station.title} {finding}"
            self._log.warn_sparingly("wrong_unit", text, every_s=3600, station=station.name)

    def _count(
        self, station: Station, meter: Meter, sample: MeterSample, limits: MeterLimits, first: bool
    ) -> list[Step]:
        before, level, moved = meter.doubt, meter.level, meter.course.moved
        last, last_step = before.held[-1] if before else level, meter.course.step.last
        steps = meter.read(sample, limits)
        if (meter.doubt or (steps and (steps[0].after_gap or steps[0].failures))) and limits.timed:
            self._disturbed.note_wait(station, meter.course, last_step, sample.moment - last.moment)
            if meter.doubt:
                self._disturbed.note_doubted(station, meter, sample, limits)
        if (meter.doubt or meter.before or limits.own_pace) and limits.version >= 3:
            self._auditor.begin_if_irregular(
                station, meter, level, moved or level.moment, steps, limits
            )
        if before:
            self._announce(station, before, limits)
            self._note.of_earlier_doubt(station, meter, before, sample, limits)
        if first and (steps or station.index in self._ledger.path.tracks):
            self._ledger.begin(station, level)
        self._book(station, meter, level, steps, limits)
        if station.index in self._auditor.audits:
            self._auditor.go_on(station, meter, sample, steps, limits)
        return steps

    def _book(
        self,
        station: Station,
        meter: Meter,
        level: MeterSample,
        steps: list[Step],
        limits: MeterLimits,
    ) -> None:
        for step in steps:
            taken, gain = step.sample, step.gain
            if gain < 0.0:
                self._take_back(station, step, limits)
                continue
            hours = taken.hours
            may_be_new = 0.0 < level.hours < hours <= limits.rate * (taken.moment - level.moment)
            if step.after_gap or may_be_new or taken.flag or taken.failed_at != level.failed_at:
                self._note.of_step(station, level, step, limits)
            temp_c = self._temperature(station, taken) if self._measures else None
            hasty = meter.before is not None and step is steps[-1]
            if step.failures or step.early or limits.own_pace or gain > limits.slack:
                self._count_with_care(station, level, step, limits, temp_c, hasty)
            else:
                self._ledger.count(station, step, limits, temp_c, hasty)
            if step.jump:
                self._note.of_jump(station, level, step, limits)
            level = taken

    def _count_with_care(
        self,
        station: Station,
        level: MeterSample,
        step: Step,
        limits: MeterLimits,
        temp_c: float | None,
        hasty: bool,
    ) -> None:
        """Book a step whose failures or hours may belong to another time than its own."""
        sample, counters, account = step.sample, station.counters, station.account
        flag_again = False
        if step.failures and self._guesses.enabled:
            if sample.failed_at == counters.failed_at:  # It is left over from the last failure.
                step = replace(step, sample=replace(sample, failed_at=None))
                flag_again = sample.flag and sample.failed_at and limits.version >= 4
            else:
                counters.failed_at = sample.failed_at or counters.failed_at
        track = self._ledger.path.tracks.get(station.index)
        since, failures = track.end if track else 0, account.counted_failures
        if ahead := _hours_to_failure(station, step, limits):
            at_failure = replace(step.sample, hours=step.sample.failed_at)
            step = replace(step, sample=at_failure, gain=step.gain + ahead)
        self._ledger.count(station, step, limits, temp_c, hasty)
        self._ledger.expect(station, ahead)
        if account.counted_failures > failures:
            self._note.of_failure(station, step, since, limits)
            self._note.of_told_late(station, level, limits)
            if flag_again:
                text = "set its failure flag again, with the failed_at of the failure before"
                self._guesses.note(station, "standing_flag", text, false=1)
            if track and station.index in self._auditor.audits:
                self._note.of_dating(station, sample.moment - track.end, since, limits)
        # A meter that runs on after its unit has failed may still show that it was late.
        runs_on = account.ended == "failed" and limits.version >= 5
        if track and ((took := track.end - since) > 0 or runs_on):
            if account.ended:  # Its track ends at the failure, and the step may go beyond.
                took = max(took, sample.moment - since) if limits.version >= 3 else math.inf
            too_fast = step.gain > limits.slack + limits.rate * took
            queued = limits.own_pace and self._follows_a_restart(level, sample)
            if step.early or too_fast or queued:
                self._note.of_backlog(station, level, step, track.end)

    def _follows_a_restart(self, level: MeterSample, sample: MeterSample) -> bool:
        """Whether a slow station's last reading came just as the daemon was back: from a queue."""
        back = self._roster.state.watched_since
        just_back = back != self._log.clock.started and 0 <= level.arrival - back < REDELIVERY_S
        return just_back and not sample.fresh and sample.arrival - level.arrival > REDELIVERY_S

    def _take_back(self, station: Station, step: Step, limits: MeterLimits) -> None:
        spike, gain = step.sample, -step.gain
        previous = replace(spike, hours=spike.hours - gain, moment=spike.moment - 1)
        doubt = Doubt(previous, spike, "hours", 0.0, [], quiet=False, outcome="glitch")
        self._announce(station, doubt, limits)
        text = f"showed {number(spike.hours, 9)} {self._spec.unit}, which its next reading denies"
        if not self._ledger.take_back_gain(station):
            self._guesses.note(station, "spike", text, 0, extra=gain)
            last = next((f for f in self._ledger.failures[::-1] if f.station == station.name), None)
            if last and step.jump and last.moment > step.jump.since and limits.version >= 5:
                self._note.of_dating(station, spike.moment - last.moment, 0, limits)
        elif step.jump:
            self._guesses.note(station, "spike", text, 0, lost=step.jump.usual_step)
        self._disturbed.note(station, "hours")

    def _temperature(self, station: Station, sample: MeterSample) -> float | None:
        """The reading's own, or else one that came alone a short time ago."""
        if sample.temp_c is not None:
            return sample.temp_c
        for apart in (station.counters.temp_c, self._state.chamber_temp_c):
            if apart and sample.arrival - apart[1] <= self._spec.stale_after_s:
                return apart[0]
        return None

    def _announce(self, station: Station, doubt: Doubt, limits: MeterLimits) -> None:
        """Say that the doubt has opened or closed, unless that is said or it was a redelivery."""
        if doubt.quiet or station.account.ended:
            return
        counter, opening = doubt.counter, doubt.number is None
        previous, value = getattr(doubt.previous, counter), getattr(doubt.first, counter)
        setting, reason = cause_of(doubt, self._spec, limits)
        if opening:
            self._state.doubts = doubt.number = self._state.doubts + 1
        details = {"code": "counter_doubt", "doubt": doubt.number, "station": station.name}
        details |= {"counter": counter, "previous": previous, "value": value, "setting": setting}
        change = f"{station.title}: {change_of(doubt)}"
        if opening:
            text = (
                f"{change}, {reason}. Nothing of it counts, and the station holds a verdict back."
            )
            self._log.emit("warning", text, **details)
        if doubt.outcome:
            text = f"{change}; {OUTCOMES[doubt.outcome]}."
            self._log.emit("recovered", text, outcome=doubt.outcome, **details)


def _hours_to_failure(station: Station, step: Step, limits: MeterLimits) -> float:
    """A failure that comes without hours shows by its `failed_at` how far the meter has got."""
    sample, meter = step.sample, station.counters.meter
    if limits.version < 3 or not (meter and step.failures and sample.failed_at) or step.gain:
        return 0.0
    course, ahead = meter.course, sample.failed_at - sample.hours
    most = limits.slack + limits.rate * (sample.moment - course.moved)
    most = GAP * course.expected(sample.moment) if limits.own_pace else most
    return ahead if 0 < ahead <= most < math.inf else 0.0


def _late_by(station: Station, arrived: Arrived) -> float:
    """The seconds by which a reading's rig time is older than the station's last."""
    clock, time = station.counters.clock, arrived.reading.time
    if clock and clock.time and time and clock.is_earlier(time, arrived.host_time):
        return clock.time - time
    return 0.0


def _has_hasty_start(station: Station) -> bool:
    meter = station.counters.meter
    return bool(meter and meter.before and len(meter.history) == 1)
