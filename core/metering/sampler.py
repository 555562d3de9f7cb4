"""From a reading to a sample that a meter can judge: its moment, and the values that it lacks."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ..event_log import EventLog
from ..inputs import Clock
from ..snapshot import stored
from ..spec import Spec
from ..text import label_of
from .counters import Counters
from .limits import INSTANT, SECOND, MeterLimits, MeterSample
from .meter import Meter
from .pairing import Arrived
from .rig_clock import RigClock

# A history without times is placed by its counters, squeezed so that the longest test takes this
# long. Its moments then keep their proportions, and yet end near the present.
_HISTORY_NS, _MOST_AHEAD_NS = 10 * SECOND, 60 * SECOND
_HISTORY_SQUEEZE = 1e-6


@stored("sampler")
@dataclass(slots=True)
class SamplerState:
    """The newest moment by arrival, and the first and newest on any rig's clock.

    Each of the latter two comes with the host's time. A history begins at `first_moment`.
    """

    moment: int = 0
    rig_start: tuple[int, float] | None = None
    rig_present: tuple[int, float] | None = None
    first_moment: int = 0


class Sampler:
    """Makes samples of the readings of all stations, and starts their meters."""

    def __init__(self, state: SamplerState, spec: Spec, log: EventLog, longest_run: float) -> None:
        self._state, self._spec, self._log = state, spec, log
        self._longest_run = longest_run / min(spec.fixed_factor, 1.0)
        self._not_before = 0
        self._baselines = {baseline.station: baseline for baseline in spec.baseline}

    def prepare(self, name: str | None, counters: Counters) -> None:
        """Give a new station the failure value that it is declared to begin with."""
        if baseline := self._baselines.get(name):
            counters.failures = counters.first_failures = baseline.failures
            counters.flag = counters.believed_flag = baseline.failed

    def next_moment(self) -> int:
        """The moment of a message that arrives now."""
        state = self._state
        now, soonest = round(self._log.clock.now * 1e9), state.moment + INSTANT
        state.moment = now if now > soonest else soonest
        return state.moment

    def begin_history(self, stations: Iterable[Counters]) -> None:
        """A message of history is no older than the last reading of any of its stations."""
        state = self._state
        state.first_moment = state.first_moment or state.moment
        levels = (counters.meter.level.moment for counters in stations if counters.meter)
        self._not_before = max(levels, default=0)

    def present(self) -> int:
        """The moment that it is now, on the rigs' clocks if they have any."""
        on_rigs = self._state.rig_present
        return on_rigs[0] if on_rigs else round(self._log.clock.now * SECOND)

    def sample(
        self, name: str | None, counters: Counters, arrived: Arrived, limits: MeterLimits
    ) -> MeterSample | None:
        """None for a redelivery, and while the station's hours are unknown."""
        reading, arrival, moment = arrived.reading, arrived.arrival, arrived.moment
        meter, failures, fresh = counters.meter, reading.failures, False
        if (hours := reading.hours) is None:
            hours = counters.hours
        if hours is not None and (arrived.retained or arrived.clock in {"rig", "history"}):
            if not (placed := self._place(name, counters, arrived, hours, limits)):
                return None
            moment, fresh = placed
        if meter and moment <= meter.level.moment:
            moment = meter.level.moment + INSTANT
        if failures is None:
            bare = None if hours is None else MeterSample(moment, arrival, hours, 0, fresh=fresh)
            failures = counters.count_of(reading, bare, limits)
        if counters.first_failures is None:
            counters.first_failures = failures if reading.failed is None else 0
        counters.hours, counters.failures = hours, failures
        if hours is None:
            return None
        at, temp_c, flag = reading.failed_at, reading.temp_c, counters.flag
        return MeterSample(moment, arrival, hours, failures, at, temp_c, fresh, flag)

    def start(
        self,
        name: str | None,
        counters: Counters,
        first: MeterSample,
        limits: MeterLimits,
        clock: Clock,
        *,
        paused: bool,
    ) -> Meter:
        """The meter, at the level to count from. Call it until the meter has believed a sample."""
        meter, zero = counters.meter, self._zero_of(name, counters)
        run = (
            None if zero is None else limits.gain(zero, first.hours, self._most_run(first, limits))
        )
        if meter:
            # All readings so far are in doubt. One that breaks with them may be the first true one.
            follows = meter.doubt is None or meter.doubt.leads_to(first, limits.slack, limits)
            if meter.unproven or follows or run is None:
                return meter
        elif zero is None or counters.rebasing:
            meter = Meter(replace(first, failures=counters.first_failures or 0), unproven=True)
        else:
            meter = Meter(first)
        if zero is not None and not meter.unproven:
            failures = 0 if self._spec.counters == "from-zero" else counters.first_failures or 0
            origin = replace(first, hours=zero, failures=failures)
            self._reach_back(meter, origin, run or 0.0, limits, clock, paused)
        if clock == "arrival" and limits.rate < math.inf:
            # The first reading may head a backlog as old as the test.
            unexplained = self._watched(first) - (first.moment - meter.level.moment)
            meter.allowance.credit += limits.rate * max(0, unexplained)
        counters.meter = meter
        return meter

    def _reach_back(
        self,
        meter: Meter,
        first: MeterSample,
        run: float,
        limits: MeterLimits,
        clock: Clock,
        paused: bool,
    ) -> None:
        """The meter stood at the values of `first` as long ago as the run took."""
        elapsed, since = round(run / limits.pace), first.arrival
        if paused and limits.rate < math.inf:
            # The run may lie on both sides of a pause, whose hours the ledger is to leave out.
            elapsed = max(elapsed, round(self._watched(first)))
            since = self._log.clock.started or 0
        meter.level = MeterSample(first.moment - elapsed, since, first.hours, first.failures)
        meter.hasty = limits.version >= 2 and run > limits.slack + self._clock_allows(first, limits)
        meter.allowance.credit = max(0.0, run - limits.rate * (elapsed or 1))
        if clock == "history":
            began = first.moment - (self._squeezed(run, limits) or INSTANT)
            meter.level = replace(meter.level, moment=began)

    def _zero_of(self, name: str | None, counters: Counters) -> float | None:
        """What the life counter showed at the test's start, if that is known."""
        if self._spec.counters == "from-zero" or counters.totals:
            return 0.0
        declared = self._baselines[name].hours if name in self._baselines else None
        return counters.first_hours if declared is None else declared

    def _most_run(self, first: MeterSample, limits: MeterLimits) -> float:
        """The bench may have started before the daemon, but not by twice the longest test."""
        return max(2 * self._longest_run, limits.slack + self._clock_allows(first, limits))

    def _clock_allows(self, first: MeterSample, limits: MeterLimits) -> float:
        return limits.rate * (self._watched(first) + 1)

    def _watched(self, sample: MeterSample) -> float:
        """Nanoseconds from the test's start to the sample's arrival."""
        return (sample.arrival - (self._log.clock.started or 0)) * SECOND

    def _place(
        self,
        name: str | None,
        counters: Counters,
        arrived: Arrived,
        hours: float,
        limits: MeterLimits,
    ) -> tuple[int, bool] | None:
        """The moment of a reading that is not new as it arrives, and whether it is `fresh`."""
        reading, meter = arrived.reading, counters.meter
        if arrived.clock == "rig":
            return self._on_rig_clock(name, counters, arrived, hours, limits)
        if arrived.clock == "history":
            return self._by_counter(name, counters, hours, limits), False
        if meter is None:
            return arrived.moment, False
        # When a retained message was sent is unknown: take the earliest that the counter allows.
        level = meter.level
        run = limits.gain(level.hours, hours, math.inf)
        has_failure = reading.failures not in (None, level.failures) or reading.failed
        if run is None or not (run or has_failure):
            return None
        return min(arrived.moment, level.moment + round(run / limits.pace)), False

    def _by_counter(
        self, name: str | None, counters: Counters, hours: float, limits: MeterLimits
    ) -> int:
        """As long after the station's last reading as its run took, and in the message's order."""
        state, meter, zero = self._state, counters.meter, self._zero_of(name, counters)
        since = meter.level.moment if meter else state.first_moment
        before = meter.level.hours if meter else zero
        run = None if before is None else limits.gain(before, hours, math.inf)
        latest = round(self._log.clock.now * SECOND) + _MOST_AHEAD_NS
        # A spike must not use up all the room.
        took = min(self._squeezed(run or 0.0, limits), _HISTORY_NS)
        self._not_before = max(self._not_before, min(since + took, latest))
        state.moment = max(state.moment, self._not_before)
        return self._not_before

    def _squeezed(self, run: float, limits: MeterLimits) -> int:
        at_most = _HISTORY_NS / self._longest_run or math.inf
        return round(run * min(_HISTORY_SQUEEZE / limits.pace, at_most))

    def _on_rig_clock(
        self,
        name: str | None,
        counters: Counters,
        arrived: Arrived,
        hours: float,
        limits: MeterLimits,
    ) -> tuple[int, bool] | None:
        state, meter, clock = self._state, counters.meter, counters.clock
        time, host_time = arrived.reading.time, arrived.host_time
        if clock is None or meter is None:
            clock = counters.clock = RigClock()
            fault = self._start_clock(clock, time, host_time)
        else:
            if time is not None and clock.is_earlier(time, host_time):
                elapsed = round(max(host_time - clock.host_time, clock.interval_s) * SECOND)
                progress = meter.is_progress(arrived.reading, hours, counters.flag, elapsed, limits)
                if not progress and not clock.went_back(time, host_time):
                    return None
            last = meter.doubt.held[-1] if meter.doubt else meter.level
            run = limits.gain(last.hours, hours, math.inf)
            fault = clock.read(time, host_time, (run or 0) / limits.pace / SECOND, limits.version)
        if fault:
            text = f"The clock of {label_of(name)} {fault}. Its hours are counted all the same."
            self._log.warn_sparingly("rig_clock", text, station=name)
            return clock.moment, False
        if state.rig_present is None or clock.moment > state.rig_present[0]:
            state.rig_present = (clock.moment, host_time)
        return clock.moment, clock.note_newest(time)

    def _start_clock(self, clock: RigClock, time: float | None, host_time: float) -> str | None:
        state, first = self._state, self._state.rig_start
        newest, then = state.rig_present or first or (0, 0.0)
        span = first and (first[0], newest + round(max(0, host_time - then) * SECOND))
        fault = clock.start(time, host_time, span)
        state.rig_start = first or (clock.moment, host_time)
        return fault
