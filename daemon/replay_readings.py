"""Replaying plain readings. Their own `time` is the clock, so nobody falls silent."""

from collections.abc import Sequence
from statistics import median_low

from ..core.counting.rig_clock import is_unset
from ..core.inputs import End, Message, Start
from ..core.machine import Machine
from ..core.spec import Spec
from ..drivers.readings_file import Entry
from .replay import Replay


def replay_readings(spec: Spec, entries: Sequence[Entry], pair_within_s: float | None) -> Replay:
    times = [r.time for entry in entries for r in entry.readings if r.time is not None]
    replay = Replay(Machine(spec), timed=bool(times))
    replay.refuse(entries)
    untimed = sum(len(entry.readings) for entry in entries) - len(times)
    if untimed:
        which = f"{untimed} readings have no time. They" if times else "There are no times. Rows"
        replay.notes.append(f"{which} count in the file's order, with no clock checks.")
    elif _each_in_order(entries):
        # Station after station, the first one's whole path would have to wait for the last.
        single = (Entry(entry.place, (r,)) for entry in entries for r in entry.readings)
        entries = sorted(single, key=lambda entry: entry.readings[0].time or 0)
    sane = _sane(times)
    at = min(sane, default=0.0)
    replay.tell("the start", Start(at))
    for place, readings, _ in entries:
        if readings:
            at = max([at, *(r.time for r in readings if r.time is not None and r.time in sane)])
            clock = "none" if any(r.time is None for r in readings) else "rig"
            replay.tell(place, Message(at, readings, clock, False, pair_within_s))
    replay.tell("the end", End(at))
    return replay


def _each_in_order(entries: Sequence[Entry]) -> bool:
    """If not, a clock stepped or rows are repeated, and only the file's order shows which."""
    newest: dict[str | None, float] = {}
    for entry in entries:
        for reading in entry.readings:
            time = reading.time or 0.0
            if time < newest.get(reading.station, time):
                return False
            newest[reading.station] = time
    return True


def _sane(times: list[float]) -> set[float]:
    """Without those of a clock that was not set, unless all are such: seconds since the start."""
    if not times:
        return set()
    latest = max(times)
    typical = median_low(time for time in times if not is_unset(time, latest))
    return {time for time in times if not is_unset(time, typical)}
