"""What a lot's verdict must be, from the rig's true failures and Wald's formulas alone."""

import math
from typing import NamedTuple

UPPER, LOWER, RISK, MAX_EXPOSURE, MAX_FAILURES = 2000, 500, 0.1, 7000, 9

_K = 1 / LOWER - 1 / UPPER
_SLOPE = math.log(UPPER / LOWER) / _K
_HEIGHT = math.log((1 - RISK) / RISK) / _K
# Rig times are floats of Unix seconds, and a second is many bench hours.
TOLERANCE = 0.01


class Outcome(NamedTuple):
    """A verdict at an exposure from `least` to `most`."""

    verdict: str
    failures: int
    least: float
    most: float

    def covers(self, decision):
        same = (decision["verdict"], decision["failures"]) == self[:2]
        return same and self.least - TOLERANCE <= decision["exposure"] <= self.most + TOLERANCE


def outcomes(places):
    """Each way the test can end, if each failure lies between a least and a most exposure.

    Where the two are the same, there is one way.
    """
    leasts, mosts = ([*sorted(place[end] for place in places), math.inf] for end in (0, 1))
    found = []
    for before, (least, most) in enumerate(zip(leasts, mosts, strict=True)):
        accept_at = min(_HEIGHT + _SLOPE * before, MAX_EXPOSURE)
        if most > accept_at:
            found.append(Outcome("accept", before, accept_at, accept_at))
        if least > accept_at:
            break
        count = before + 1
        reject_at = math.inf if count == MAX_FAILURES else _SLOPE * count - _HEIGHT
        if least <= reject_at:
            found.append(Outcome("reject", count, least, min(most, reject_at)))
        if min(most, accept_at) <= reject_at:
            break
    return found


def true_outcome(rig, until_h):
    (outcome,) = outcomes([(failure.exposure,) * 2 for failure in rig.failures(until_h)])
    return outcome


def open_outcomes(rig, until_h, heard, placed):
    """The ends that the readings leave open, which is only the true one if they place each failure.

    `placed` has the bench hours of those that they do, and `heard` the hours at which each station
    was heard. Any other failure lies between two readings of its station, and at each of those
    the other stations lie between two of theirs.
    """
    places = []
    for failure in rig.failures(until_h):
        if failure.hour in placed:
            places.append((failure.exposure, failure.exposure))
            continue
        own = heard[None if rig.whole_rig else failure.station]
        last, next_ = _around(own, math.nextafter(failure.hour, 0), failure.hour, until_h)
        spans = [_around(hours, last, next_, until_h) for hours in heard.values()]
        earliest, latest = min(span[0] for span in spans), max(span[1] for span in spans)
        places.append((rig.exposure(earliest), rig.exposure(latest)))
    return outcomes(places)


def _around(hours, start, end, until_h):
    before = max((hour for hour in hours if hour <= start), default=0)
    return before, min((hour for hour in hours if hour >= end), default=until_h)
