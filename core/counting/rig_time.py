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
) -> int | None:
    """None for a reading that is already past."""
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
            if run:
                news = _is_new(meter, hours, run, max(0, host_time - clock.host_time), clock, rules)
            else:
                flagged = reading.failed and not station.flag
                news = run == 0 and ((reading.failures or 0) > last.failures or flagged)
            if not news and not clock.went_back(time, host_time):
                return None
        fault = clock.read(time, host_time, (run or 0) / rules.pace / SECOND)
    if fault:
        text = f"The clock of {station.label} {fault}. Its hours are counted all the same."
        bench.voice.warn_sparingly("rig_clock", text, station=station.name)
    elif present is None or clock.moment > present[0]:
        bench.rig_present = (clock.moment, host_time)
    return clock.moment


def _is_new(
    meter: Meter, hours: float, run: float, waited_s: float, clock: RigClock, rules: Rules
) -> bool:
    """Whether higher hours at an old time are progress. A spike, too, can be redelivered."""
    elapsed = round(max(waited_s, clock.interval_s) * SECOND)
    return not meter.has_seen(hours) and run <= meter.allowance.after(elapsed, rules)
