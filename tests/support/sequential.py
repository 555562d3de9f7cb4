"""The worked example, and a simulation of boundary tables that shares no code with the product."""

from typing import NamedTuple

import numpy as np

from waldwatch.core.plans.wald import wald_plan

# From K. Reuter's workbook "Sequentielle Lebensdauerprüfung".
WORKED = wald_plan(2000, 500, 0.1, 0.1, max_exposure=7000, max_failures=9)


class Runs(NamedTuple):
    """One entry a test. `times[i, r]` is the exposure at failure r + 1, also past the verdict."""

    accepted: np.ndarray
    exposure: np.ndarray
    failures: np.ndarray
    times: np.ndarray


def simulate(plan, mtbf, count, seed, start=(0.0, 0)):
    exposure, failures = start
    gaps = np.random.default_rng(seed).exponential(mtbf, (count, plan.max_failures - failures))
    times = exposure + gaps.cumsum(axis=1)
    accept_at = np.array(plan.accept_at[failures:])
    reject_at = np.array([at or -1.0 for at in plan.reject_at[failures + 1 :]])
    accepts = times > accept_at
    step = (accepts | (times <= reject_at)).argmax(axis=1)
    accepted = accepts[np.arange(count), step]
    ends = np.where(accepted, accept_at[step], times[np.arange(count), step])
    return Runs(accepted, ends, failures + step + ~accepted, times)


def agrees(samples, mean):
    """Whether `mean` lies within four standard errors of the samples' mean."""
    return abs(np.mean(samples) - mean) <= 4 * np.std(samples) / np.sqrt(len(samples))
