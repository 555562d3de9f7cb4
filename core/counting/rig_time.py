"""A reading's moment, where the source says `clock = "rig"`."""

import math

from ..inputs import Reading
from .bench import Bench
from .meter import Meter
from .rig_clock import RigClock
from .rules import SECOND, Rules
from .station import Station


def moment_of(
    bench: Bench, station: Station, reading: Reading, hours: float, host_time: float, rules: Rules
) -> tuple[int, bool] | None:
    """The moment, and whether its time is the newest so far. None for a redelivery."""
    time, meter, clock = reading.time, station.meter, station.clock
    present = bench.rig_present
    if clock is None or meter is None:
        clock = station.clock = RigClock()
        first = bench.rig_start
        newest, then = present or first or (0, 0.0)
        span = first and (first[0], newest + round(max(0, host_time - then) * SECOND))
        fault = clock.start(time, host_time, span)
        bench.rig_start = first or (clock.moment, host_time)
    else:
        last = meter.doubt.held[-1] if meter.doubt else meter.level
        run = rules.gain(last.hours, hours, math.inf)
        if time is not None and clock.is_earlier(time, host_time):
            elapsed = round(max(host_time - clock.host_time, clock.interval_s) * SECOND)
            progress = _is_progress(station, meter, reading, hours, elapsed, rules)
            if not progress and not clock.went_back(time, host_time):
                return None
        fault = clock.read(time, host_time, (run or 0) / rules.pace / SECOND)
    if fault:
        text = f"The clock of {station.label} {fault}. Its hours are counted all the same."
        bench.voice.warn_sparingly("rig_clock", text, station=station.name)
        return clock.moment, False
    if present is None or clock.moment > present[0]:
        bench.rig_present = (clock.moment, host_time)
    if time is None or (clock.newest is not None and time <= clock.newest):
        return clock.moment, False
    clock.newest = time
    return clock.moment, True


def _is_progress(
    station: Station, meter: Meter, reading: Reading, hours: float, elapsed: int, rules: Rules
) -> bool:
    """Whether a reading with an old time follows from the level. A lie, too, can be redelivered."""
    level = meter.level
    gain = rules.gain(level.hours, hours, meter.allowance.after(elapsed, rules))
    if gain != 0:
        return gain is not None and not meter.has_seen(hours)
    if reading.failures is None:
        return bool(reading.failed) and not station.flag
    return 0 < rules.rise(level.failures, reading.failures) <= rules.step
