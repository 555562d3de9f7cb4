"""Gaps in hindsight, for a rig whose lost messages the next one does not make up for.

A gap shows at once only where the rig's interval is known. So its waits are kept until they are
regular, and held against those of them that agree.
"""

import math
from collections.abc import Callable, Iterator
from statistics import fmean, median_high, median_low
from typing import NamedTuple

from ..snapshot import stored
from .limits import SECOND, MeterSample
from .meter import Step
from .usual import GAP, SHORTEST_GAP_S

AGREEING = 3
# Times jitter on their way. A meter that is read at a steady interval gains much the same.
_SAME_TIME, _SAME_GAIN = 0.1, 0.01
_MOST_TURNS = 10**6


@stored("wait")
class Wait(NamedTuple):
    """The time before a reading, and its gain.

    The time before the first reading is not known, nor is the gain of a meter that jumped. A wait
    that is `at_failure` may have been cut short by a reading out of turn. If that came at its end,
    the wait `goes_on` with the next.
    """

    elapsed: int | None
    gain: float | None
    at_failure: bool
    goes_on: bool = False


class Lacking(NamedTuple):
    """How many readings were lost, and the usual gain of one. The `first` wait lacks some."""

    readings: int = 0
    gain: float = 0.0
    first: int = 0


def waits_of(before: MeterSample | None, steps: list[Step], version: int) -> list[Wait]:
    """Of the steps that a meter has taken since the sample `before`, if there was one."""
    waits: list[Wait] = []
    for step in steps:
        elapsed = step.sample.moment - before.moment if before else None
        at_failure = step.failures > 0 or bool(before and before.flag)
        goes_on = step.failures > 0 and version >= 5
        waits.append(Wait(elapsed, None if step.jump else step.gain, at_failure, goes_on))
        before = step.sample
    return waits


def are_regular(waits: list[Wait]) -> bool:
    times = [wait.elapsed or 0 for wait in waits]
    return len(times) > AGREEING and max(times) <= (1 + _SAME_TIME) * min(times)


def lacking_readings(waits: list[Wait], silence: float, *, of_gains: bool) -> Lacking:
    """A rig with a meter has lost readings where both its time and its hours leap.

    A rig of gains has where only its time does, unless it makes up for that afterwards.
    """
    like = _usual_waits(waits, silence, of_gains=of_gains)
    like = like or _usual_waits(list(_joined(waits)), math.inf, of_gains=of_gains)
    if not like:
        return Lacking()
    times = [wait.elapsed or 1 for wait in like]
    # Those of a backlog came faster than they were sent.
    usual = median_high([time for time in times if time >= SHORTEST_GAP_S * SECOND] or times)
    usual_gain = fmean(wait.gain or 0 for wait in like)
    if of_gains:  # It may have stood still in some of them, or in all.
        usual_gain = max(wait.gain or 0 for wait in like) or max(wait.gain or 0 for wait in waits)
    lacking = first = 0
    for place, (elapsed, gain, *_) in enumerate(waits):
        first = first if lacking else place
        by_gain = gain / usual_gain if gain and usual_gain else 0.0 if gain == 0 else math.inf
        by_time = by_gain if elapsed is None else elapsed / usual
        turns = min(by_time, math.inf if of_gains else by_gain, _MOST_TURNS)
        if turns > GAP and turns * usual >= SHORTEST_GAP_S * SECOND:
            lacking += round(turns - (min(max(by_gain, 1), turns) if of_gains else 1))
        elif of_gains:
            lacking -= round(min(lacking, max(0.0, by_gain - by_time)))
    return Lacking(lacking, usual_gain, first)


def _joined(waits: list[Wait]) -> Iterator[Wait]:
    """The waits as they would be without the failures' readings."""
    parts: list[Wait] = []
    for wait in waits:
        parts.append(wait)
        if not wait.goes_on:
            elapsed = sum(part.elapsed or 0 for part in parts)
            yield Wait(elapsed, sum(part.gain or 0 for part in parts), False) if parts[1:] else wait
            parts.clear()


def _usual_waits(waits: list[Wait], silence: float, *, of_gains: bool) -> list[Wait]:
    """Those that agree in gain, or else in time. Beside a rare `silence`, all others will do."""
    like = [] if of_gains else _agreeing(waits, lambda wait: wait.gain or 0, _SAME_GAIN)
    like = like or _agreeing(waits, lambda wait: wait.elapsed or 0, _SAME_TIME)
    heard = [wait for wait in waits if wait.elapsed and wait.elapsed <= silence]
    silent = sum((wait.elapsed or 0) > silence for wait in waits)
    return like or (heard if 0 < silent <= len(heard) else [])


def _agreeing(waits: list[Wait], measure: Callable[[Wait], float], within: float) -> list[Wait]:
    """Those that are like the middle one of the whole waits, if there are enough of them."""
    timed = [wait for wait in waits if wait.elapsed]
    whole = [measure(wait) for wait in timed if not wait.at_failure]
    middle = median_low(whole) if whole else 0
    like = [wait for wait in timed if abs(measure(wait) - middle) < within * middle]
    # The two parts of a wait that a failure has cut may be alike by chance.
    sure = sum(not wait.at_failure for wait in like) > 1
    return like if sure and len(like) >= max(AGREEING, len(whole) / 2) else []
