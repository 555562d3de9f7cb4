"""From a reading to what it counts: its moment, its missing values, and the meter's judgement."""

import math
from typing import get_args

from ..errors import InputError
from ..inputs import Clock, Message, Reading
from ..judging.goal import Goal
from . import doubts
from .bench import Bench
from .first_reading import start_again, start_meter
from .ledger import Ledger
from .origin import note_start
from .pairing import Arrived
from .rig_time import moment_of
from .roster import Roster
from .rules import INSTANT, SECOND, Rules, Sample
from .station import Station


class Intake:
    def __init__(self, bench: Bench, roster: Roster, ledger: Ledger, goal: Goal) -> None:
        self._bench, self._roster, self._ledger = bench, roster, ledger
        spec = bench.spec
        self._rules = {
            (whole, clock): Rules.of(
                spec, goal.max_failures, spec.stations if whole else 1, timed=clock != "none"
            )
            for whole in (False, True)
            for clock in get_args(Clock)
        }

    def rules(self, station: Station, clock: Clock = "arrival") -> Rules:
        return self._rules[station.name is None, clock]

    def take(self, message: Message) -> list[str]:
        """Count a message, and return why any of its readings were refused."""
        bench, roster, voice = self._bench, self._roster, self._bench.voice
        _, readings, clock, retained, pair_within_s = message
        now, at = voice.now, voice.at
        moment = bench.moment = max(round(now * SECOND), bench.moment + INSTANT)
        refusals: list[str] = []
        for reading in readings:
            name, hours, failures, _, _, temp_c, flag = reading
            bare = hours is None and failures is None and flag is None
            if bare and name is None:
                if temp_c is not None and not retained:
                    bench.chamber_temp_c = (temp_c, now)
                continue
            if retained and not self._may_use_retained(reading, paired=pair_within_s is not None):
                continue
            try:
                station = roster.get(name)
            except InputError as error:
                refusals.append(str(error))
                continue
            if not retained:
                roster.hear(station)
            if bare:
                if temp_c is not None:
                    station.temp_c = (temp_c, now)
            elif pair_within_s is None:
                self._read(station, reading, now, at, moment, clock, retained)
            else:
                self._pair(
                    station, Arrived(reading, now, at, moment, clock, retained), pair_within_s
                )
        bench.updated_at = at
        return refusals

    def expire(self, now: float) -> None:
        """Count the halves that have waited in vain for their other half."""
        for index, arrived in self._bench.pairing.expire(now):
            self._read_paired(self._bench.stations[index], arrived)

    def allow_for_outage(self, seconds: float) -> None:
        """Time has passed that the host's clock did not show, so a backlog may come."""
        for station in self._bench.stations:
            rate = self.rules(station).rate
            if station.meter and rate < math.inf:
                station.meter.allowance.credit += rate * seconds * SECOND

    def _may_use_retained(self, reading: Reading, *, paired: bool) -> bool:
        """Until its station is heard it may be the last lot's, and must not even take a place.

        Only a failure value that travels alone cannot be had from the next reading.
        """
        if reading.hours is None:
            if reading.failures is None and reading.failed is None:
                return False
            if paired:
                return True
        station = self._roster.find(reading.station)
        return station is not None and station.heard_at is not None

    def _pair(self, station: Station, new: Arrived, within_s: float) -> None:
        reading = new.reading
        changed = station.failures is None or reading.failures not in (None, station.failures)
        changed |= reading.failed not in (None, station.flag)
        for arrived in self._bench.pairing.offer(station.index, new, within_s, changed=changed):
            self._read_paired(station, arrived)

    def _read_paired(self, station: Station, arrived: Arrived) -> None:
        reading = arrived.reading
        if station.failures is None and reading.failures is None and reading.failed is None:
            station.hours = reading.hours
            text = (
                f"{station.title} sends hours, but no failure value so far. Its hours count once "
                "it does, or once an operator rebases it. Check the source's mapping."
            )
            voice = self._bench.voice
            voice.warn_sparingly("no_failure_value", text, every_s=3600, station=station.name)
            return
        if reading.hours is None and station.meter and station.failures is not None:
            same = reading.failures in (None, station.failures)
            if same and reading.failed in (None, station.flag) and not station.meter.doubt:
                return  # The hours are old, so this says nothing of the present.
        self._read(station, *arrived)

    def _read(
        self,
        station: Station,
        reading: Reading,
        arrival: float,
        host_time: float,
        moment: int,
        clock: Clock,
        retained: bool,
    ) -> None:
        meter, rules = station.meter, self._rules[station.name is None, clock]
        _, hours, failures, _, failed_at, temp_c, flag = reading
        fresh = False
        if hours is None:
            hours = station.hours
        if clock == "rig" and hours is not None:
            placed = moment_of(self._bench, station, reading, hours, host_time, rules)
            if placed is None:
                return
            moment, fresh = placed
        elif retained and meter and hours is not None:
            # When it was sent is unknown: take the earliest that the counter allows.
            level = meter.level
            run = rules.gain(level.hours, hours, math.inf)
            if run is None or not (run or failures not in (None, level.failures) or flag):
                return
            moment = min(moment, level.moment + round(run / rules.pace))
        if meter and moment <= meter.level.moment:
            moment = meter.level.moment + INSTANT
        if failures is None:
            bare = None if hours is None else Sample(moment, arrival, hours, 0, fresh=fresh)
            failures = _count_of(station, bare, flag, rules)
        if station.first_failures is None:
            station.first_failures = 0 if flag is not None else failures
        station.hours, station.failures = hours, failures
        if hours is None:
            return
        sample = Sample(moment, arrival, hours, failures, failed_at, temp_c, fresh)
        first = meter is None or not meter.history
        if meter is None:
            meter = station.meter = start_meter(self._bench, station, sample, rules, clock)
        elif first:
            start_again(self._bench, meter, sample, rules, clock)
        if station.rebasing:
            station.rebasing = False
            meter.rebase(sample)
        before, level = meter.doubt, meter.level
        steps = meter.read(sample, rules)
        if before:
            doubts.announce(self._bench, station, before, rules)
        if first and (steps or station.index in self._bench.path.tracks):
            self._ledger.begin(station, level)
        for step in steps:
            self._ledger.count(station, step, rules)
        if first and self._bench.spec.counters == "from-zero":
            stopped = rules.stops and station.ended == "failed" and failed_at == hours
            note_start(self._bench, station.index, stopped=stopped)
        if meter.doubt:
            doubts.announce(self._bench, station, meter.doubt, rules)
            doubts.check_unit(self._bench, station, meter.doubt, sample)


def _count_of(station: Station, sample: Sample | None, flag: bool | None, rules: Rules) -> int:
    """The failure count of a reading that has none: each rise of the flag adds one."""
    count, meter = station.failures or 0, station.meter
    if flag is None:
        return count
    if meter and sample:
        if meter.doubt is None:
            station.believed_flag = station.flag
        elif meter.doubt.counter == "hours" and meter.has_returned(sample, rules):
            count, station.flag = meter.level.failures, station.believed_flag
        if not sample.fresh and sample.hours < meter.level.hours and meter.has_seen(sample.hours):
            return count
    rose, station.flag = flag and not station.flag, flag
    return count + rose
