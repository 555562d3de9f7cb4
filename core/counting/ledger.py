"""Books what the meters believe: hours onto the path, and failures as marks on it."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal

from ..event_log import EventLog
from ..metering.limits import SECOND, MeterLimits, MeterSample
from ..metering.meter import Step
from ..plans.goal import NEARLY
from ..plans.kinds.rules import PlanRules
from ..snapshot import stored
from ..spec import MeasuredArrhenius, Spec
from ..state import Life
from ..text import number, tidy
from .guesses import Guesses
from .heat import heat_of
from .path import Mark, Path, Track
from .roster import Roster, names_of
from .station import Failure, Station
from .timing import (
    backlog_moment,
    hours_after_failure,
    most_unpaused,
    start_of_trial,
    stopped_at,
    unpaused_share,
)
from .unit_ages import UnitAges

# A score that is curved in time is booked in pieces. Pieces this short, as a share of the life
# that it bends over, keep a straight line within about a millionth of it.
_PIECE = 0.002
_MOST_PIECES = 1000
# Starts that differ by less are one, and moving the stations again would be wasted work.
_ROUNDING = SECOND // 100_000


@stored("ledger")
@dataclass(slots=True)
class LedgerState:
    """The test's totals, and their course in time."""

    path: Path
    failures: list[Failure] = field(default_factory=list[Failure])
    exposure: float = 0.0
    relevant_failures: int = 0
    # The earliest start of a station, and those that had stopped before their first reading.
    origin: int | None = None
    stopped_unheard: list[int] = field(default_factory=list[int])


class Ledger:
    """The one writer of the totals, the path and each station's `Account`.

    `absent` has the running stations that have no track yet, by index. `moves` grows whenever
    something that was booked moves to another moment.
    """

    def __init__(
        self,
        state: LedgerState,
        spec: Spec,
        rules: PlanRules[Any],
        log: EventLog,
        roster: Roster,
        guesses: Guesses,
    ) -> None:
        self.state, self.path, self.failures, self.moves = state, state.path, state.failures, 0
        self._spec, self._rules, self._log, self._roster = spec, rules, log, roster
        self._guesses, self._pauses = guesses, roster.state.pauses
        self._pace, self._factor = MeterLimits.of(spec, 1, 1, 1).pace, spec.fixed_factor
        least_age = rules.min_unit_life
        self._ages = UnitAges(least_age, spec.stations, self.path) if least_age else None
        running = (station.index for station in roster.stations if not station.account.ended)
        self.absent = {index for index in running if index not in self.path.tracks}
        acceleration = spec.acceleration
        self._measured = acceleration if isinstance(acceleration, MeasuredArrhenius) else None

    def admit(self, name: str | None) -> Station:
        station = self._roster.admit(name)
        if name is None:
            self.absent.clear()
        self.absent.add(station.index)
        return station

    def begin(self, station: Station, level: MeterSample) -> None:
        """The station's track starts at the level."""
        station.account.counted_until = level.arrival
        if station.account.is_counted:
            self._track(station, level.moment)

    def note_start(self, station: Station, *, stopped: bool) -> None:
        """Call it once a station's first reading is counted. What is judged cannot move.

        A first reading of a meter that has `stopped` at its failure may be any age. That station
        is taken to have begun with the earliest of all, which may become known only later.
        """
        state, tracks = self.state, self.path.tracks
        if self.path.cursor is not None or station.index not in tracks:
            return
        start = tracks[station.index].points[0][0]
        earlier = state.origin is None or start < state.origin - _ROUNDING
        origin = state.origin = start if state.origin is None or earlier else state.origin
        if stopped:
            state.stopped_unheard.append(station.index)
        if state.stopped_unheard and (stopped or earlier):
            self._shift({i: max(0, tracks[i].points[0][0] - origin) for i in state.stopped_unheard})

    def count(
        self, station: Station, step: Step, limits: MeterLimits, temp_c: float | None, hasty: bool
    ) -> None:
        """Book what a meter believes. The cursor does not pass a `hasty` gain for now.

        `temp_c` is needed where the acceleration is measured.
        """
        account, sample = station.account, step.sample
        gain, failures, jump = step.gain, step.failures, step.jump
        since, account.counted_until = account.counted_until, sample.arrival
        if account.failed_by_hand or account.hours_by_hand:
            gain, failures = account.beyond_hand(gain, failures)
        if not account.is_counted:
            return
        track = self.path.tracks.get(station.index)
        if track is None or track.released:
            track = self._track(station, track.end if track else sample.moment)
        start, mature, factor = track.points[-1][0], account.mature, self._factor
        # A pause that has ended since the last reading explains both a long wait and little gain.
        if limits.by_arrival and not (self._pauses and (self._pauses[-1][1] or since) > since):
            outage = not account.interval_s and self._had_outage(since, sample.arrival)
            sample = backlog_moment(account, start, sample, since, gain, limits.pace, outage)
        share = self._share(station, sample, since, gain, limits) if self._pauses else 1.0
        if self._measured:
            run_s = min(gain / limits.pace, sample.moment - start) / SECOND
            factor = self._measured_factor(station, self._measured, temp_c, gain, run_s)
        if failures > 0:
            step = Step(sample, gain, failures)
            gain -= self._run_to_failures(station, track, step, share, factor, limits)
        if failures <= 0 or (account.units.running and (gain or sample.moment > track.end)):
            self._run(station, track, sample.moment, gain * share, factor)
        self._close_step(station, 0.0 if jump else gain, sample.moment - start)
        if hasty or account.held:
            undoable = failures <= 0 and mature == account.mature
            self._hold(station, start, (gain * share, factor) if undoable else (1.0, 0.0), hasty)

    def expect(self, station: Station, hours: float) -> None:
        """These hours are booked before the meter has shown them, and must not count again."""
        station.account.hours_by_hand += hours

    def confirm(self, station: Station) -> None:
        """The cursor may pass the station's hasty gain."""
        if station.account.held:
            station.account.held = self.path.tracks[station.index].held_at = None

    def take_back_gain(self, station: Station) -> bool:
        """Undo the station's hasty gain, unless more has happened on the strength of it."""
        account, total = station.account, self.path.total
        if account.held is None or not account.held[1]:
            self.confirm(station)
            return False
        (hours, factor), account.held = account.held, None
        self.state.exposure += account.units.run(-hours, factor)
        self.path.take_back(self.path.tracks[station.index])
        account.score, account.pace = account.score - (total - self.path.total), None
        self.moves += 1
        return True

    def pace_of(self, station: Station) -> float:
        """The most that the station's meter is taken to gain in a nanosecond."""
        return self._pace if self._spec.max_rate else station.account.pace or self._pace

    def fail_late(self, station: Station, *, by_hand: bool) -> Mark:
        """Count a failure that came at some time in the past. Returns its mark."""
        known = self.path.tracks.get(station.index)
        track = self._track(station, known.end if known else self.path.cursor or 0)
        self.confirm(station)
        self._fail(station, track, track.end, None, by_hand=by_hand)
        return Mark(track.end, True, len(self.failures), True, True)

    def label(self, station: Station, serial: str | None) -> None:
        """Name the unit that runs there, or else the one that failed there last."""
        last = next((f for f in reversed(self.failures) if f.station == station.name), None)
        station.account.serial = serial
        if last and not station.account.units.running:
            last.serial = serial

    def classify(self, failure: Failure, **words: str | None) -> None:
        """An empty word removes the old one, and None leaves it."""
        for key, word in words.items():
            if word is not None:
                setattr(failure, key, word.strip() or None)

    def add_by_hand(
        self, station: Station, present: int, hours: float | None = None, failures: int = 0
    ) -> Track:
        """Raise the station's hours on an operator's word, and then let units fail.

        Nobody saw the temperature of these hours, if that is measured.
        """
        gain = max(0.0, (hours or 0.0) - station.account.units.hours)
        took = round(gain / self._pace)
        self.confirm(station)
        known = self.path.tracks.get(station.index)
        track = self._track(station, known.end if known else present - took)
        self._run(
            station, track, min(track.end + took, max(present, track.end)), gain, self._factor
        )
        for _ in range(failures):
            self._fail(station, track, track.end, None, by_hand=True)
        return track

    def fail_by_hand(
        self, station: Station, present: int, hours: float | None, missed: bool
    ) -> None:
        """A failure that may have been `missed` will not come from the rig any more."""
        account, counted = station.account, station.account.units.hours
        absent = station.presence.silent or station.counters.meter is None
        track = self.add_by_hand(station, present, hours, 1)
        # The rig's next reading may bring this failure too, and will bring these hours.
        account.failed_by_hand += not missed
        account.hours_by_hand += account.units.hours - counted
        track.released |= absent

    def retire_one(self, station: Station) -> None:
        station.account.units.retired.append((self._take_out(station, replace=False), 1))

    def end(self, station: Station, how: Literal["failed", "suspended"]) -> None:
        station.account.ended = station.account.ended or how
        self._roster.unwatch(station)
        self.absent.discard(station.index)
        self.path.release(station.index)
        self.confirm(station)
        if self._ages:
            self._ages.stop(station, self._roster.stations)

    def take_back(self, station: Station, present: int) -> None:
        station.account.ended = None
        self._roster.watch(station)
        self.add_by_hand(station, present)
        if self._ages:
            self._ages.resume(station)

    def discount(self, failure: Failure) -> None:
        failure.discounted = True
        self.state.relevant_failures -= 1

    def place(self, mark: Mark, score: float) -> None:
        """The test's score at a failure has become known."""
        failure = self.failures[mark.failure - 1]
        if self._rules.reports_score:
            failure.exposure, failure.placed = score, True
        elif self._guesses.enabled:
            failure.score = score

    def lives(self) -> list[Life]:
        """A discounted failure is a suspension. A unit that has not run says nothing."""
        lives = [
            Life(f.station, tidy(f.age), False, serial=f.serial)
            if f.discounted
            else Life(f.station, tidy(f.age), True, 1, f.after and tidy(f.after), f.mode, f.serial)
            for f in self.failures
        ]
        for station in self._roster.stations:
            account = station.account
            for age, count in account.units.retired + account.units.ages():
                age = tidy(min(age, account.max_age or age))
                lives.append(Life(station.name, age, False, count, serial=account.serial))
        return [life for life in lives if life.time > 0 or life.failed]

    def _hold(self, station: Station, start: int, gain: tuple[float, float], hasty: bool) -> None:
        if not hasty or station.account.ended:
            self.confirm(station)
        elif gain[0]:
            self.path.tracks[station.index].held_at, station.account.held = start, gain

    def _shift(self, shifts: dict[int, int]) -> None:
        by_name = {self._roster.stations[index].name: shift for index, shift in shifts.items()}
        for failure in self.failures:
            failure.moment -= by_name.get(failure.station, 0)
        self.path.shift(shifts, {f.number: by_name.get(f.station, 0) for f in self.failures})
        self.moves += 1

    def _had_outage(self, since: float, until: float) -> bool:
        """Whether the daemon restarted, or a station fell silent, between two of its readings."""
        return since < self._roster.state.watched_since or until - since > self._spec.stale_after_s

    def _close_step(self, station: Station, gain: float, elapsed: int) -> None:
        account, units = station.account, station.account.units
        if gain and elapsed > 0:
            account.pace = gain / elapsed
        if account.max_age is not None and units.age >= account.max_age * NEARLY:
            units.retire()
        if account.ended or not units.running:
            self.end(station, "suspended")

    def _run_to_failures(
        self,
        station: Station,
        track: Track,
        step: Step,
        share: float,
        factor: float,
        limits: MeterLimits,
    ) -> float:
        """Book a step up to its newest failure. Returns the part of the gain that this took."""
        sample, gain, failures, start = step.sample, step.gain, step.failures, track.end
        after = hours_after_failure(station.account, step, limits)
        before = gain if after is None else max(0.0, gain - after)
        part = 1.0 if after is None or not gain else before / gain
        moment = start + round((sample.moment - start) * part)
        if after == 0 and limits.stops:
            timed = bool(self._spec.hours_per_unit)
            moment = min(moment, stopped_at(station.account, start, sample, gain, limits, timed))
        if not self._spec.replacement:
            failures = min(failures, station.account.units.running)
        in_one_trial = 0 < before <= self._rules.trial
        unplaced = 0 if in_one_trial else failures - (after is not None)
        self._guess_idle_hours(station, sample.moment - start, before * share, unplaced, limits)
        if self._run(station, track, moment, before * share, factor) or after is None:
            for place in range(failures):
                if place < unplaced:
                    self._fail(station, track, start, before * share * factor)
                else:
                    self._fail(
                        station,
                        track,
                        start_of_trial(start, moment, before, self._rules.trial),
                        None,
                    )
        if self._ages and unplaced and not gain and limits.version >= 4:
            unread = (sample.moment - start) * self.pace_of(station)
            self._ages.replaced_later(station, unread * factor * self._spec.replacement)
        return before

    def _guess_idle_hours(
        self, station: Station, elapsed: int, hours: float, units: int, limits: MeterLimits
    ) -> None:
        """Units that failed at an unknown time count as running up to the reading."""
        if not units or (self._spec.replacement and self._rules.curved_over is None):
            return
        pace = min(station.account.pace or 0.0, limits.pace) if limits.rate < math.inf else 0.0
        if limits.stops and hours < 0.98 * elapsed * pace:
            return  # The meter has stopped with its unit.
        text = "had a failure between two readings, and its hours up to the second are counted"
        guess = self._guesses.about(station, "failure_place", text, extra=hours * units)
        # A bench that is reported only once, at its end, has no more readings to wait for.
        guess.units, guess.waits = 1, station.account.units.hours > 0
        self._guesses.add(guess)

    def _run(
        self, station: Station, track: Track, moment: int, hours: float, factor: float
    ) -> bool:
        """Let the units run up to the moment. False if they reach their greatest age before."""
        account, rules, within = station.account, self._rules, True
        units = account.units
        if account.max_age is not None:
            room = max(0.0, account.max_age - units.age) / factor
            if hours * NEARLY > room:
                moment = track.end + round((moment - track.end) * room / hours)
                hours, within = room, False
        if self._ages:
            self._ages.run(station, track.end, moment, hours * factor)
        if rules.curved_over is None:
            gained = units.run(hours, factor)
            self.state.exposure += gained
            self.path.extend(track, moment, gained)
            return within
        start = track.end
        pieces = min(_MOST_PIECES, 1 + int(hours * factor / rules.curved_over / _PIECE))
        for piece in range(1, pieces + 1):
            self.state.exposure += units.run(hours / pieces, factor)
            score = account.past_score + sum(n * rules.unit_score(age) for age, n in units.ages())
            gained, account.score = max(0.0, score - account.score), score
            self.path.extend(track, start + (moment - start) * piece // pieces, gained)
        return within

    def _fail(
        self,
        station: Station,
        track: Track,
        earliest: int,
        span: float | None,
        *,
        by_hand: bool = False,
    ) -> None:
        """A unit fails at the track's end, or somewhere in a `span` of life since `earliest`."""
        state, account, units, exact = (
            self.state,
            station.account,
            station.account.units,
            span is None,
        )
        age = self._take_out(station, replace=self._spec.replacement)
        fatal = age < self._rules.required_life * NEARLY
        count, moment = len(self.failures) + 1, track.end
        self.failures.append(
            Failure(
                count, station.name, self._log.clock.at, moment, units.hours, age, state.exposure,
                exact, by_hand, fatal, serial=account.serial,
                after=None if span is None or not self._guesses.enabled else max(0.0, age - span),
            )
        )  # fmt: skip
        if self._spec.replacement:
            account.serial = None
            if self._ages:
                self._ages.replace(station, earliest, moment, span or 0.0)
        state.relevant_failures += 1
        account.counted_failures += 1
        at_one_moment = exact and earliest >= moment
        self.path.mark(Mark(moment, False, count, at_one_moment, True))
        if not at_one_moment:
            self.path.mark(Mark(earliest, True, count, True, False))
        place = f"{'at' if exact else 'by'} {number(units.hours, 7)} {self._spec.unit}"
        self._log.emit(
            "failure",
            f"Failure {count}: {station.label}, {place}.",
            number=count,
            station=station.name,
            hours=units.hours,
            exact=exact,
            exposure=state.exposure,
            failures=state.relevant_failures,
        )
        if not units.running:
            account.ended = "failed"
            self.end(station, "failed")
        if self._rules.group_size:
            self._stop_group(station, age, self._rules.group_size)
        if span is not None:
            self._warn_if_maybe_early(station, span)

    def _take_out(self, station: Station, *, replace: bool) -> float:
        age = station.account.units.take_out(replace=replace)
        if self._rules.curved_over is not None:
            station.account.past_score += self._rules.unit_score(age)
        return age

    def _warn_if_maybe_early(self, station: Station, interval: float) -> None:
        """A success run allows the newest failure, though it may have come before the life."""
        rules, failure = self._rules, self.failures[-1]
        allowed = rules.required_life and not failure.fatal and rules.goal.max_failures > 1
        if allowed and failure.age - interval < rules.required_life * NEARLY:
            text = (
                f"Failure {failure.number} of {station.label} may have come before the required "
                "life: the unit reached it between two readings. The failure counts as an allowed "
                "one. Check the rig's own record, or let it send failed_at."
            )
            details = {"code": "maybe_early", "station": station.name, "number": failure.number}
            self._log.emit("warning", text, **details)

    def _track(self, station: Station, moment: int) -> Track:
        self.absent.discard(station.index)
        return self.path.open(station.index, moment)

    def _stop_group(self, failed: Station, age: float, size: int) -> None:
        group = failed.index // size
        members = self._roster.stations[group * size : (group + 1) * size]
        stopped = [station for station in members if not station.account.ended]
        for station in members:
            station.account.max_age = min(age, station.account.max_age or age)
        for station in stopped:
            station.account.catching_up = True
            self.end(station, "suspended")
        if stopped:
            names = names_of(stopped)
            text = f"Group {group + 1} has had its failure: switch off {', '.join(names)}."
            self._log.emit("suspended", text, group=group + 1, stations=names)

    def _share(
        self, station: Station, sample: MeterSample, since: float, gain: float, limits: MeterLimits
    ) -> float:
        """The share of the gain that counts, where there have been pauses."""
        start = self.path.tracks[station.index].end
        share = unpaused_share(self._pauses, sample, since, start, gain, limits)
        if share < 1:
            most = most_unpaused(self._pauses, since, sample.arrival, gain, limits.top_rate)
            text = "may have run just before or after a pause, and those hours are left out"
            self._guesses.note(station, "pause", text, lost=max(0.0, most - gain * share * 1.001))
        return share

    def _measured_factor(
        self,
        station: Station,
        model: MeasuredArrhenius,
        temp_c: float | None,
        gain: float,
        run_s: float,
    ) -> float:
        account = station.account
        heat = heat_of(model, temp_c, account.factor, unwatched=run_s > self._spec.stale_after_s)
        account.factor = heat.present
        if heat.fault and run_s:
            text = f"{station.title} {heat.fault}. Those hours earn no acceleration."
            self._log.warn_sparingly("temperature", text, every_s=3600, station=station.name)
            lost = gain * max(0.0, heat.most - heat.counted) / heat.present
            self._guesses.note(station, "temperature", heat.fault, lost=lost)
        return heat.counted
