"""Do the failures contradict the constant failure rate that a sequential test assumes?"""

import math
from collections.abc import Sequence
from itertools import groupby


def laplace_statistic(failure_exposures: Sequence[float], end: float) -> float:
    """Standard normal if the failures fall evenly between 0 and `end`; positive if they crowd late.

    U = (mean of tᵢ/end − ½)·√(12n). Where a failure ended the watch, pass it as `end` only.
    """
    count = len(failure_exposures)
    mean = math.fsum(exposure / end for exposure in failure_exposures) / count
    return (mean - 0.5) * math.sqrt(12 * count)


def trend_alarm(failure_exposures: Sequence[float]) -> float | None:
    """The Laplace statistic if it calls for a warning, from the sorted exposures at all failures.

    Positive means a rising failure rate, negative a falling one. The threshold grows with the
    count, so that a look after every failure raises a false alarm in under 1% of tests.
    """
    places = _places(failure_exposures)
    if len(places) < 2:
        return None
    statistic = laplace_statistic(places[:-1], places[-1])
    return statistic if abs(statistic) > alarm_threshold(len(places)) else None


def alarm_threshold(failures: int) -> float:
    return math.sqrt(7 + 2 * math.log(failures))


def _places(failure_exposures: Sequence[float]) -> list[float]:
    """Where the failures lie, allowing for coarse readings.

    Failures that share an exposure came in one reading, so they are spread over the stretch
    before it. More may then follow for the newest exposure, which is left for the next look.
    Failures at zero have no such stretch, and are left out.
    """
    groups = [(at, len(list(same))) for at, same in groupby(failure_exposures) if at > 0]
    if any(count > 1 for _, count in groups):
        groups.pop()
    places: list[float] = []
    previous = 0.0
    for at, count in groups:
        places += [at - (at - previous) * (later / count) for later in reversed(range(count))]
        previous = at
    return places
