"""Any plan as the one table that the judge reads."""

import math
from dataclasses import dataclass
from itertools import accumulate
from typing import Self

from ..life.success_run import prior_weight, required_weight
from ..plans.lifetime import LifePlan, SuccessRunPlan
from ..spec import AnyPlan

# Sums of decimal readings miss a round boundary by a rounding error.
NEARLY = 1 - 1e-12


@dataclass(frozen=True)
class Goal:
    """Boundaries on a score: the exposure, or for a success run the sum of (age/life)^shape.

    The last entry of each list holds for all higher failure counts.
    """

    accepts: tuple[float, ...]
    rejects: tuple[float, ...]
    max_failures: float
    max_score: float
    highest_rejects: tuple[float, ...] = (-math.inf,)

    @classmethod
    def of(cls, plan: AnyPlan) -> Self:
        if isinstance(plan, LifePlan):
            limit = plan.max_exposure or math.inf
            return cls((limit,), (-math.inf,), plan.max_failures or math.inf, limit)
        if isinstance(plan, SuccessRunPlan):
            needed = required_weight(plan.reliability, plan.confidence, plan.allowed_failures)
            return cls(
                (needed - known_weight(plan),), (-math.inf,), plan.allowed_failures + 1, math.inf
            )
        accepts = tuple(math.inf if at is None else at for at in plan.accept_at)
        rejects = tuple(-math.inf if at is None else at for at in plan.reject_at)
        highest = tuple(accumulate(rejects, max))
        return cls(accepts, rejects, plan.max_failures, plan.max_exposure, highest)

    def accept_at(self, failures: int) -> float:
        if failures >= self.max_failures:
            return math.inf
        return self.accepts[min(failures, len(self.accepts) - 1)]

    def reject_at(self, failures: int) -> float:
        return self._row(self.rejects, failures)

    def highest_reject_at(self, failures: int) -> float:
        """The highest score at which any of so many failures rejects."""
        return self._row(self.highest_rejects, failures)

    def _row(self, rows: tuple[float, ...], failures: int) -> float:
        return math.inf if failures >= self.max_failures else rows[min(failures, len(rows) - 1)]


def known_weight(plan: SuccessRunPlan) -> float:
    """What prior knowledge adds to a success run's score."""
    if plan.prior_reliability is None:
        return 0.0
    return prior_weight(plan.prior_reliability, plan.prior_weight)


def longest_run(plan: AnyPlan, stations: int) -> float:
    """The life that each station has run, at most, by the end of the test."""
    if isinstance(plan, SuccessRunPlan):
        weight = Goal.of(plan).accept_at(0) / stations
        return plan.required_life * max(1.0, weight) ** (1 / plan.shape)
    limit = (plan.max_exposure or math.inf) / stations
    return min(limit, plan.max_life or math.inf) if isinstance(plan, LifePlan) else limit
