"""What a plan really does: its risks, its effort and its outlook, all without simulation."""

import math
from dataclasses import dataclass
from functools import lru_cache

from ..numerics import find_root
from ..state import Risks
from .table import Plan
from .walk import Walk, columns, walk


@dataclass(frozen=True)
class Performance:
    """A plan at one true MTBF. The median and the 90th percentile are of the test's length."""

    mtbf: float
    accept_probability: float
    expected_failures: float
    expected_exposure: float
    median_exposure: float
    p90_exposure: float


@lru_cache(maxsize=256)
def true_risks(plan: Plan) -> Risks:
    return Risks(
        producer=walk(plan, plan.upper_mtbf).reject_probability,
        consumer=walk(plan, plan.lower_mtbf).accept_probability,
    )


def outlook(plan: Plan, exposure: float, failures: int, mtbf: float) -> tuple[float, float]:
    """The probability of acceptance and the expected further exposure, from the given point.

    A point on or past a boundary has no exposure left. `mtbf` may be zero or infinite.
    """
    accept_at, reject_at, _ = columns(plan)
    if failures >= plan.max_failures or exposure <= reject_at[failures]:
        return 0.0, 0.0
    if exposure >= accept_at[failures]:
        return 1.0, 0.0
    if mtbf <= 0:
        return 0.0, 0.0
    # So far above the table, the formula below would multiply rounding errors by the MTBF.
    if mtbf > 1e8 * plan.max_exposure:
        return 1.0, float(accept_at[failures] - exposure)
    paths = walk(plan, mtbf, exposure, failures)
    # Wald's identity: expected exposure is the MTBF times the expected number of failures.
    return paths.accept_probability, mtbf * max(0.0, paths.expected_failures - failures)


def performance(plan: Plan, mtbf: float) -> Performance:
    """For a finite `mtbf` above zero."""
    paths = walk(plan, mtbf)
    return Performance(
        mtbf=mtbf,
        accept_probability=paths.accept_probability,
        expected_failures=paths.expected_failures,
        expected_exposure=mtbf * paths.expected_failures,
        median_exposure=_length_quantile(plan, mtbf, paths, 0.5),
        p90_exposure=_length_quantile(plan, mtbf, paths, 0.9),
    )


def most_open_failures(plan: Plan) -> int:
    """The highest count with which a test can go on. Tight limits put later rows out of reach."""
    accept_at, reject_at, _ = columns(plan)
    return next(r for r in range(plan.max_failures) if reject_at[r + 1] >= accept_at[r])


def longest_exposure(plan: Plan) -> float:
    """The worst case, which can be less than `max_exposure`."""
    return float(columns(plan)[0][most_open_failures(plan)])


def _length_quantile(plan: Plan, mtbf: float, paths: Walk, share: float) -> float:
    """The least exposure by which that share of tests has ended."""
    index = next(i for i, chance in enumerate(paths.still_open) if chance <= 1 - share)
    start, corner = paths.corners[index - 1 : index + 1]

    def excess(exposure: float) -> float:
        return walk(plan, mtbf, until=exposure).still_open[-1] - (1 - share)

    # Accepts come all at once at a corner; rejects come in between.
    just_before = math.nextafter(corner, 0)
    return corner if excess(just_before) > 0 else find_root(excess, start, just_before)
