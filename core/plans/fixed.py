"""The fixed-duration test, and the least that any test needs in order to hold its risks."""

import math
from bisect import bisect_right

import numpy as np

from ..numerics import chi2_quantile, find_root
from .hypotheses import Hypotheses, check_limits
from .table import MAX_FAILURES, Plan
from .walk import Floats, log_factorials


def fixed_plan(
    upper_mtbf: float,
    lower_mtbf: float,
    producer_risk: float,
    consumer_risk: float,
    *,
    max_exposure: float | None = None,
    max_failures: int | None = None,
) -> Plan:
    """Accept at `max_exposure`, reject at `max_failures`.

    Given one limit, the other is chosen to hold the consumer's risk.
    """
    asked = Hypotheses(upper_mtbf, lower_mtbf, producer_risk, consumer_risk)
    check_limits(max_exposure, max_failures)
    if max_failures is None and max_exposure is not None:
        counts = range(1, MAX_FAILURES + 1)
        max_failures = max(1, bisect_right(counts, max_exposure, key=lambda r: _duration(asked, r)))
    max_failures = max_failures or asked.fixed_failures
    end = max_exposure or _duration(asked, max_failures)
    return asked.plan("fixed", [end] * max_failures, [0.0] * max_failures, end)


def fixed_exposure(asked: Hypotheses) -> float:
    """The length of the fixed test that holds both risks."""
    return _duration(asked, asked.fixed_failures)


def least_exposure(asked: Hypotheses) -> float:
    """No test that always ends before this exposure holds both risks.

    By Neyman and Pearson the best one rejects on r_f failures, and sometimes on one fewer.
    """
    count = asked.fixed_failures
    longest = fixed_exposure(asked)
    if count == 1:
        return longest

    def excess(exposure: float) -> float:
        upper = _poisson(exposure / asked.upper_mtbf, count)
        lower = _poisson(exposure / asked.lower_mtbf, count)
        spare = asked.producer_risk - (1 - upper.sum())
        return float(lower.sum() - lower[-1] * spare / upper[-1]) - asked.consumer_risk

    shortest = _duration(asked, count - 1)
    if excess(shortest) <= 0 or excess(longest) >= 0:
        return longest
    return find_root(excess, shortest, longest)


def _duration(asked: Hypotheses, max_failures: int) -> float:
    return asked.lower_mtbf * chi2_quantile(1 - asked.consumer_risk, 2 * max_failures) / 2


def _poisson(mean: float, count: int) -> Floats:
    return np.exp(np.arange(count) * math.log(mean) - mean - log_factorials(count))
