"""What the optimal plan saves, and what it and the live figures cost to compute.

    python benchmarks/optimal.py

Costs are also given in walks: one exact calculation of the same table, timed in the same run.
"""

import time
from functools import partial

from waldwatch.core.plans.fixed import fixed_plan, least_exposure
from waldwatch.core.plans.hypotheses import Hypotheses
from waldwatch.core.plans.limits import exact_limits
from waldwatch.core.plans.optimal import optimal_plan
from waldwatch.core.plans.risk import performance, true_risks
from waldwatch.core.plans.wald import wald_plan
from waldwatch.core.plans.walk import walk

# d, both risks, and max_exposure over the least that holds them. A tight limit is the hard case.
SEARCHES = [
    (3, 0.1, None),
    (2, 0.1, None),
    (1.5, 0.1, None),
    (1.5, 0.01, None),
    (1.5, 1e-6, None),
    (1.5, 0.1, 1.001),
    (1.5, 0.01, 1.001),
    (1.5, 1e-6, 1.001),
    (1.1, 0.1, None),
]


def timed(call, repeats=1):
    start = time.process_time()
    for _ in range(repeats):
        result = call()
    return (time.process_time() - start) / repeats, result


def one_walk(plan):
    return timed(partial(walk, plan, plan.lower_mtbf), repeats=10)[0]


def mean_exposure(plan):
    mtbfs = (plan.upper_mtbf, plan.lower_mtbf)
    return sum(performance(plan, mtbf).expected_exposure for mtbf in mtbfs) / 2


def searches():
    print("    d   risks  limit  mean exposure  of fixed  true/asked  seconds  walks")
    for ratio, risk, room in SEARCHES:
        asked = Hypotheses(ratio, 1, risk, risk)
        limit = room and room * least_exposure(asked)
        seconds, plan = timed(partial(optimal_plan, *asked.arguments, max_exposure=limit))
        risks, mean = true_risks(plan), mean_exposure(plan)
        print(
            f"{ratio:5} {risk:7g} {'tight' if room else 'usual':>6} {mean:14.3f} "
            f"{mean / mean_exposure(fixed_plan(*asked.arguments)):9.3f} "
            f"{max(risks.producer, risks.consumer) / risk:11.6f} "
            f"{seconds:8.2f} {seconds / one_walk(plan):6.0f}"
        )


def live_figures():
    print("\nWald plan, d  failures  one outlook (ms)  exact limits (walks)")
    for ratio in (4, 2, 1.5, 1.1):
        plan = wald_plan(ratio, 1, 0.1, 0.1)
        last, walk_s = plan.max_failures - 1, one_walk(plan)
        seconds, _ = timed(partial(exact_limits, plan, "accept", plan.accept_at[last], last))
        print(f"{ratio:12} {plan.max_failures:9} {1000 * walk_s:17.2f} {seconds / walk_s:21.0f}")


if __name__ == "__main__":
    searches()
    live_figures()
