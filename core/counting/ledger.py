"""Books what the meters believe: hours onto the path, and failures as marks on it."""

import math
from typing import Literal

from ..judging.goal import NEARLY
from ..judging.path import Mark, Track
from ..plans.lifetime import LifePlan, SuccessRunPlan
from ..spec import MeasuredArrhenius
from ..text import number
from .bench import Bench
from .heat import earned_factor
from .meter import Step
from .roster import Roster, names_of
from .rules import SECOND, Rules, Sample
from .station import Failure, Station

# A success run's score is curved in time. Pieces this short, as a share of the required life,
# keep a straight line within about a millionth of it.
_PIECE = 0.002
_MOST_PIECES = 1000


class Ledger:
    def __init__(self, bench: Bench, roster: Roster) -> None:
        self._bench, self._roster = bench, roster
        plan, acceleration = bench.spec.plan, bench.spec.acceleration
        self._success_run = plan if isinstance(plan, SuccessRunPlan) else None
        self._group_size = plan.group_size if isinstance(plan, LifePlan) else None
        self._measured = acceleration if isinstance(acceleration, MeasuredArrhenius) else None
        self._factor = 1.0 if isinstance(acceleration, MeasuredArrhenius) else acceleration

    def begin(self, station: Station, level: Sample) -> None:
        """The station's track starts at the level."""
        station.counted_until = level.arrival
        if station.is_counted:
            self._track(station, level.moment)

    def count(self, station: Station, step: Step, rules: Rules) -> None:
        bench, (sample, gain, failures) = self._bench, step
        since, station.counted_until = station.counted_until, sample.arrival
        by_hand, station.failed_by_hand = station.failed_by_hand, 0
        if station.hours_by_hand:
            known = min(gain, station.hours_by_hand)
            gain, station.hours_by_hand = gain - known, station.hours_by_hand - known
        if not station.is_counted:
            return
        track = bench.path.tracks.get(station.index)
        if track is None or track.released:
            track = self._track(station, track.end if track else sample.moment)
        share = self._unpaused(sample, since, track, gain, rules) if bench.pauses else 1.0
        factor = self._factor
        if self._measured:
            run_s = min(gain / rules.pace, sample.moment - track.end) / SECOND
            factor = earned_factor(bench, station, sample, run_s, self._measured)
        start, after = track.end, None
        failures -= by_hand
        if failures > 0:
            if sample.failed_at is not None:
                after = rules.gain(sample.failed_at, sample.hours, math.inf)
            # One from before the previous reading is left over from an earlier failure.
            if after is not None and after > gain and station.counted_failures:
                after = None
            before = gain if after is None else max(0.0, gain - after)
            part = 1.0 if after is None or not gain else before / gain
            moment = start + round((sample.moment - start) * part)
            if after == 0 and rules.stops:
                moment = min(moment, self._stopped_at(station, start, sample, gain, rules))
            within = self.run(station, track, moment, before * share, factor)
            if not bench.spec.replacement:
                failures = min(failures, station.units.running)
            if within or after is None:
                for left in reversed(range(failures)):
                    exact = after is not None and not left
                    self.fail(station, track, start, exact=exact)
                    if not exact:
                        self._warn_if_maybe_early(station, before * share * factor)
            gain -= before
        if failures <= 0 or (station.units.running and (gain or sample.moment > track.end)):
            self.run(station, track, sample.moment, gain * share, factor)
        if gain and sample.moment > start:
            station.pace = gain / (sample.moment - start)
        if station.max_age is not None and station.units.age >= station.max_age * NEARLY:
            station.units.retire()
        if station.ended or not station.units.running:
            self.end(station, "suspended")

    def add_by_hand(self, station: Station, gain: float) -> Track:
        """Count hours on an operator's word. Nobody saw their temperature, if that is measured."""
        bench = self._bench
        pace = Rules.of(bench.spec, 1, 1, timed=True).pace
        present = bench.rig_present[0] if bench.rig_present else round(bench.voice.now * SECOND)
        known = bench.path.tracks.get(station.index)
        track = self._track(station, known.end if known else present - round(gain / pace))
        moment = min(track.end + round(gain / pace), max(present, track.end))
        self.run(station, track, moment, gain, self._factor)
        return track

    def run(self, station: Station, track: Track, moment: int, hours: float, factor: float) -> bool:
        """Let the units run up to the moment. False if they reach their greatest age before."""
        bench, units, within = self._bench, station.units, True
        if station.max_age is not None:
            room = max(0.0, station.max_age - units.age) / factor
            if hours * NEARLY > room:
                moment = track.end + round((moment - track.end) * room / hours)
                hours, within = room, False
        plan = self._success_run
        if plan is None:
            gained = units.run(hours, factor)
            bench.exposure += gained
            bench.path.extend(track, moment, gained)
            return within
        start = track.end
        pieces = min(_MOST_PIECES, 1 + int(hours * factor / plan.required_life / _PIECE))
        for piece in range(1, pieces + 1):
            bench.exposure += units.run(hours / pieces, factor)
            weight = station.past_weight
            weight += sum(count * plan.weight(age) for age, count in units.ages())
            gained, station.weight = max(0.0, weight - station.weight), weight
            bench.path.extend(track, start + (moment - start) * piece // pieces, gained)
        return within

    def fail(
        self, station: Station, track: Track, earliest: int, *, exact: bool, by_hand: bool = False
    ) -> None:
        """A unit fails at the track's end or, unless that is `exact`, since `earliest`."""
        bench, spec, units, plan = self._bench, self._bench.spec, station.units, self._success_run
        age = self.take_out(station, replace=spec.replacement)
        fatal = plan is not None and age < plan.required_life * NEARLY
        count, moment = len(bench.failures) + 1, track.end
        bench.failures.append(
            Failure(
                count, station.name, bench.voice.at, moment, units.hours, age, bench.exposure,
                exact, by_hand, fatal,
            )
        )  # fmt: skip
        bench.relevant_failures += 1
        station.counted_failures += 1
        bench.owes_continue = True
        bench.path.mark(Mark(moment, False, count, exact, True))
        if not exact:
            bench.path.mark(Mark(earliest, True, count, True, False))
        place = f"{'at' if exact else 'by'} {number(units.hours, 7)} {spec.unit}"
        bench.voice.say(
            "failure",
            f"Failure {count}: {station.label}, {place}.",
            number=count,
            station=station.name,
            hours=units.hours,
            exact=exact,
            exposure=bench.exposure,
            failures=bench.relevant_failures,
        )
        if not units.running:
            station.ended = "failed"
            self.end(station, "failed")
        if self._group_size:
            self._stop_group(station, age, self._group_size)

    def take_out(self, station: Station, *, replace: bool) -> float:
        age = station.units.take_out(replace=replace)
        if self._success_run:
            station.past_weight += self._success_run.weight(age)
        return age

    def end(self, station: Station, how: Literal["failed", "suspended"]) -> None:
        station.ended = station.ended or how
        self._roster.end(station)
        if track := self._bench.path.tracks.get(station.index):
            track.released = True

    def _stopped_at(
        self, station: Station, start: int, sample: Sample, gain: float, rules: Rules
    ) -> int:
        """A meter that stops with its unit ran at its usual pace until then, and not on and on."""
        pace = station.pace
        if self._bench.spec.hours_per_unit or rules.rate < math.inf:
            pace = min(pace or rules.pace, rules.pace)
        elif not sample.fresh:
            pace = None  # Readings may be pasted at any speed.
        return start + round(min(gain / pace, sample.moment - start)) if pace else sample.moment

    def _warn_if_maybe_early(self, station: Station, interval: float) -> None:
        """A success run allows the newest failure, though it may have come before the life."""
        plan, failure = self._success_run, self._bench.failures[-1]
        if plan is None or failure.fatal or not plan.allowed_failures:
            return
        if failure.age - interval < plan.required_life * NEARLY:
            text = (
                f"Failure {failure.number} of {station.label} may have come before the required "
                "life: the unit reached it between two readings. The failure counts as an allowed "
                "one. Check the rig's own record, or let it send failed_at."
            )
            details = {"code": "maybe_early", "station": station.name, "number": failure.number}
            self._bench.voice.say("warning", text, **details)

    def _track(self, station: Station, moment: int) -> Track:
        self._roster.absent.discard(station.index)
        return self._bench.path.open(station.index, moment)

    def _stop_group(self, failed: Station, age: float, size: int) -> None:
        bench, group = self._bench, failed.index // size
        members = bench.stations[group * size : (group + 1) * size]
        stopped = [station for station in members if not station.ended]
        for station in members:
            station.max_age = min(age, station.max_age or age)
        for station in stopped:
            station.catching_up = True
            self.end(station, "suspended")
        if stopped:
            names = names_of(stopped)
            text = f"Group {group + 1} has had its failure: switch off {', '.join(names)}."
            bench.voice.say("suspended", text, group=group + 1, stations=names)

    def _unpaused(
        self, sample: Sample, since: float, track: Track, gain: float, rules: Rules
    ) -> float:
        """The share of the gain, since the arrival `since`, that cannot have been in a pause."""
        paused_s, heard_in_pause = 0.0, False
        for start, end in reversed(self._bench.pauses):
            if start <= sample.arrival and (end is None or sample.arrival < end):
                return 0.0
            if end is not None and end <= since:
                break
            if end is not None and end <= sample.arrival:
                paused_s += end - max(start, since)
                heard_in_pause = start <= since
        if not paused_s or not gain:
            return 1.0
        if rules.rate == math.inf:
            return float(heard_in_pause)
        unpaused = max(0.0, sample.moment - track.end - paused_s * SECOND)
        return min(1.0, unpaused * rules.top_rate / gain)
