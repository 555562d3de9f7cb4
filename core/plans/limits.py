"""Two-sided confidence limits for the MTBF. None stands for no limit on that side."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

from ..errors import InputError
from ..numerics import chi2_quantile, find_root
from ..state import Limits
from .risk import longest_exposure, most_open_failures
from .table import Plan
from .walk import columns, walk


def running_limits(exposure: float, failures: int, confidence: float = 0.9) -> Limits:
    """The χ² limits of a test that was to stop at this exposure: they ignore the stopping rule."""
    tail = _tail(confidence)
    if exposure <= 0:
        return Limits(None, None, confidence, exact=False)
    lower = 2 * exposure / chi2_quantile(1 - tail, 2 * failures + 2)
    upper = 2 * exposure / chi2_quantile(tail, 2 * failures) if failures else None
    return Limits(lower, upper, confidence, exact=False)


@lru_cache(maxsize=256)
def exact_limits(
    plan: Plan, verdict: str, exposure: float, failures: int, confidence: float = 0.9
) -> Limits:
    """The limits after "accept" or "reject", exact for the stopping rule (Bryant and Schmee).

    Outcomes are ordered: any accept beats any reject, an accept with fewer failures is better,
    and so is a later reject. The lower limit is the MTBF at which an outcome at least this good
    is just too rare, and the upper the one at which an outcome at least this bad is.
    """
    tail = _tail(confidence)
    if verdict == "accept":
        count = min(failures, most_open_failures(plan))
        end = float(columns(plan)[0][count])

        def accepted_with_under(limit: int) -> Callable[[float], float]:
            return lambda mtbf: float(walk(plan, mtbf, until=end).accepted[:limit].sum())

        lower = _invert(accepted_with_under(count + 1), tail, end, count)
        upper = _invert(accepted_with_under(count), 1 - tail, end, count) if count else None
        return Limits(lower, upper, confidence, exact=True)
    if verdict != "reject":
        raise InputError(f"exact limits need the verdict accept or reject, not {verdict}")
    if exposure <= 1e-200:
        return Limits(None, None, confidence, exact=True)
    end = min(exposure, longest_exposure(plan))

    def not_yet_rejected(mtbf: float) -> float:
        return 1 - walk(plan, mtbf, until=end).reject_probability

    lower, upper = (_invert(not_yet_rejected, level, end, failures) for level in (tail, 1 - tail))
    return Limits(lower, upper, confidence, exact=True)


def _tail(confidence: float) -> float:
    if not 0 < confidence <= 0.999999:
        raise InputError(f"the confidence must lie above 0 and up to 0.999999, not {confidence}")
    return (1 - confidence) / 2


def _invert(
    probability: Callable[[float], float], level: float, exposure: float, failures: int
) -> float:
    """The MTBF at which a probability that rises with it reaches `level`."""

    @cache
    def excess(log_mtbf: float) -> float:
        return probability(math.exp(log_mtbf)) - level

    near = math.log(exposure / (failures + 1))
    step = math.copysign(2 / math.sqrt(failures + 1), -excess(near))
    while excess(near + step) * step < 0:
        near, step = near + step, 1.5 * step
    # Counted from `near` − 1, so that the root finder's relative tolerance means the same anywhere.
    origin = min(near, near + step) - 1
    return math.exp(origin + find_root(lambda x: excess(origin + x), 1, 1 + abs(step)))
