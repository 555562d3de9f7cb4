"""Counters that lie, each with the right totals.

One station with a lifetime meter. A reading is (clock hour, hours, failures).
"""

from typing import NamedTuple


class Case(NamedTuple):
    readings: list
    exposure: float
    failures: int
    replacement: bool = True


def hourly(hours, failures=None, clock=None):
    failures = failures or [0] * len(hours)
    return list(zip(clock or range(len(hours)), hours, failures, strict=True))


CASES = {
    "one spurious zero": Case(hourly([1000, 1001, 0, 1003, 1004]), 4, 0),
    "zeros while the controller boots": Case(hourly([1000, 1001, 0, 0, 0, 1005]), 5, 0),
    "zeros before the first true reading": Case(hourly([0, 0, 1000, 1001, 1002]), 2, 0),
    "true reset": Case(hourly([1000, 1001, 0.5, 1.5, 2.5]), 3.5, 0),
    "rollback to a saved value": Case(hourly([1000, 1001, 1002, 900, 901, 902, 903]), 5, 0),
    "meter swapped for a used one": Case(hourly([1000, 1001, 5000, 5001, 5002]), 3, 0),
    "one spike": Case(hourly([1000, 1001, 65535, 1003]), 3, 0),
    "stuck at all ones": Case(hourly([1000, 1001, 65535, 65535, 65535, 1005]), 5, 0),
    "redelivered window": Case(
        hourly([1000, 1001, 1002, 1001, 1002, 1003], [0, 0, 1, 0, 1, 1], [0, 1, 2, 1, 2, 3]), 3, 1
    ),
    "idle station": Case(hourly([1000, 1001, 1001, 1001, 1002]), 2, 0),
    "failure counter dips": Case(hourly([1000, 1001, 1002, 1003, 1004], [0, 1, 0, 1, 1]), 4, 1),
    "failure counter spikes": Case(hourly([1000, 1001, 1002, 1003, 1004], [0, 0, 255, 0, 0]), 4, 0),
    "two failures between readings": Case(hourly([1000, 1001, 1002, 1003], [0, 0, 2, 2]), 3, 2),
    "both counters reset, then a failure": Case(
        hourly([1000, 1001, 0.5, 1.5, 2.5], [2, 3, 0, 1, 1]), 3.5, 2
    ),
    "meter restarts with each new unit": Case(
        hourly([1000, 1001, 0.5, 1.5, 2.5], [0, 1, 1, 1, 1]), 3.5, 1
    ),
    "meter runs on after the failure": Case(
        hourly([1000, 1001, 1002, 1003, 1004], [0, 0, 1, 1, 1]), 2, 1, False
    ),
    "a jump stays stuck until the clock catches up": Case(hourly([1000, *[1005] * 8]), 0, 0),
    "a glitch in the middle of a restart": Case(hourly([1000, 0.5, 65535, 2.5, 3.5, 4.5]), 4.5, 0),
    "a restart hides one failure behind another": Case(
        hourly([1000, 1001, 0.5, 1.5, 2.5], [0, 1, 0, 1, 1]), 3.5, 2
    ),
    "a spike carries a failure": Case(hourly([1000, 65535, 1002], [0, 1, 0]), 2, 0),
    "failure counter dips for long": Case(
        hourly([1000, 1001, 1002, 1003, 1004, 1005], [0, 1, 0, 0, 0, 1]), 5, 1
    ),
    "failure counter alone is cleared": Case(
        hourly([1000, 1001, 1002, 1003, 1004], [5, 0, 0, 1, 1]), 4, 1
    ),
    "failure counter stuck at all ones": Case(
        hourly([1000, 1001, 1002, 1003, 1004], [0, 255, 255, 255, 0]), 4, 0
    ),
    "zeros before a lifetime failure count": Case(
        hourly([0, 1000, 1001, 1002], [0, 5, 5, 5]), 2, 0
    ),
    "the first reading is a spike": Case(hourly([65535, 1001, 1002, 1003]), 2, 0),
    "a young meter restarts and passes its old level": Case(
        hourly([0, 1, 2, 0.5, 1.5, 2.5]), 4.5, 0
    ),
    "failure counter alone is cleared, and nothing fails": Case(
        hourly([1000 + hour for hour in range(14)], [5] + [0] * 13), 13, 0
    ),
    "failure counter is cleared, and much later shows its old value": Case(
        hourly([1000 + hour for hour in range(20)], [0, 1] + [0] * 16 + [1, 1]), 19, 2
    ),
    "a spike small enough to be believed": Case(
        hourly(
            [1000, 1000.125, 1001.125, *(1000 + i / 8 for i in range(3, 13))],
            clock=[i / 8 for i in range(13)],
        ),
        1.5,
        0,
    ),
    "a reset, then the meter stops with its unit": Case(
        hourly([1000, 1001, 0.5, 0.75], [0, 0, 0, 1]), 1.75, 1, False
    ),
    "a failure resets the meter": Case(
        hourly([1000, 1001, 0.25, 0.25, 0.25], [0, 0, 1, 1, 1]), 1.25, 1, False
    ),
    "a failure resets the meter after its first reading": Case(
        hourly([1000, 0.25, 0.25, 0.25], [0, 1, 1, 1]), 0.25, 1, False
    ),
    "a rollback, then the meter stops with its unit": Case(
        hourly([1000, 1001, 900, 900, 900, 900], [0, 0, 0, 1, 1, 1]), 1, 1, False
    ),
    "a swap, then the meter stops with its unit": Case(
        hourly([1000, 1001, 5000, 5000.5], [0, 0, 0, 1]), 1.5, 1, False
    ),
    "a short spike carries the only failure": Case(
        hourly([1000, 1001, 65535, 65535, 1004], [0, 0, 1, 1, 0]), 4, 0, False
    ),
    "two failures twice": Case(hourly([1000, 1001, 1002, 1003], [0, 2, 4, 4]), 3, 4),
}
